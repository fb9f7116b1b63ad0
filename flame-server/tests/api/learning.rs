//! Templates that keep up with a face, and cannot be led away from it.

use std::time::Duration;

use flame_core::template::Template;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::clock::Clock;
use flame_server::base::role::Role;
use flame_server::net::wire::Request;
use serde_json::{Value, json};

use crate::helpers::{claim_of, eventually, guarded};
use crate::support::device::{BrowserKey, claim_on, run_on, upload};
use crate::support::{Deployment, People};
use crate::tap::Tap;

const DAY: Duration = Duration::from_secs(86_400);

/// Person 1, enrolled on a device at an angle of 0. The threshold allows 36.9 degrees.
struct Account {
    flame: Deployment,
    people: People,
    clock: Clock,
    key: BrowserKey,
}

impl Account {
    async fn open(mut settings: Value) -> Self {
        settings["learn"] = true.into();
        let (flame, people, clock) = guarded(settings).await;
        let account = Self { flame, people, clock, key: BrowserKey::generate() };
        account.run(&claim_of(Kind::Enroll, 1), &account.key, 0.0).await;
        account
    }

    fn face(&self, degrees: f64) -> Template {
        let mut embedding = [0.0; 64];
        (embedding[0], embedding[1]) = degrees.to_radians().sin_cos();
        self.people.space.normalise(&embedding).unwrap()
    }

    /// Returns once the probe has been learned or given up.
    async fn run(&self, session: &NewSession, key: &BrowserKey, degrees: f64) -> Outcome {
        let result = run_on(&self.flame.client, "staff", session, key, &self.face(degrees)).await;
        self.flame.no_row_is_pending().await;
        result.unwrap().outcome
    }

    async fn log_in_next_day(&self, degrees: f64) -> Outcome {
        self.clock.advance(DAY);
        self.run(&claim_of(Kind::Verify, 1), &self.key, degrees).await
    }

    async fn learned(&self) -> Vec<String> {
        self.people.about(1).await.learned_template_ids
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_ever_less_similar_faces_cannot_move_an_account() {
    let account = Account::open(json!({})).await;
    let mut farthest = 0;
    for degrees in (5..=120).step_by(5) {
        if account.log_in_next_day(degrees.into()).await == Outcome::Accepted {
            farthest = degrees;
        }
    }
    // 35 degrees is the last face that the enrolled one vouches for, and 70 the last that it matches.
    assert_eq!(farthest, 70);
    assert_eq!(account.flame.events("template_learned").await.len(), 7);
    assert_eq!(account.log_in_next_day(-35.0).await, Outcome::Accepted);
    account.flame.both_parties_come_to_hold(3).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn one_a_day_two_at_most_and_the_oldest_goes_without_undoing_a_login() {
    let account = Account::open(json!({})).await;
    let client = &account.flame.client;
    let concealed = NewSession { conceal: Some(true), ..claim_of(Kind::Verify, 1) };
    for session in [&concealed, &claim_of(Kind::Verify, 1), &concealed] {
        assert_eq!(account.run(session, &account.key, 10.0).await, Outcome::Accepted);
    }
    assert_eq!(account.learned().await.len(), 1);
    account.log_in_next_day(20.0).await;
    let before = account.learned().await;

    account.clock.advance(DAY);
    let session = account.people.open(Kind::Verify, 1).await;
    let grant = claim_on(client, &session.client_token, &account.key).await.unwrap();
    upload(client, &grant, &account.face(30.0)).await.unwrap();
    eventually("it is learned", async || account.learned().await != before).await;
    assert_eq!(client.redeem(&session.id).await.unwrap().outcome, Outcome::Accepted);
    let after = account.learned().await;
    assert_eq!((after.len(), &after[0]), (2, &before[1]));
    assert_eq!(account.people.about(1).await.templates, 3);
    account.flame.both_parties_come_to_hold(3).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_learned_from_a_miss_a_terminal_a_new_device_or_another_subjects_face() {
    let account = Account::open(json!({"unique": true})).await;
    let door = BrowserKey::generate();
    account.people.add_terminal(&door).await;
    let login = claim_of(Kind::Verify, 1);
    let adding = NewSession { add_device: Some(true), ..login.clone() };
    assert_eq!(account.run(&login, &account.key, 90.0).await, Outcome::Rejected);
    assert_eq!(account.run(&login, &door, 10.0).await, Outcome::Accepted);
    assert_eq!(account.run(&adding, &BrowserKey::generate(), 10.0).await, Outcome::Accepted);

    assert_eq!(account.run(&claim_of(Kind::Enroll, 2), &door, 60.0).await, Outcome::Enrolled);
    assert_eq!(account.log_in_next_day(30.0).await, Outcome::Accepted);
    assert!(account.learned().await.is_empty());
    account.flame.both_parties_come_to_hold(2).await;
    account.log_in_next_day(-30.0).await;
    assert_eq!(account.learned().await.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn learned_templates_outlast_a_restart_and_go_with_an_enrolled_one() {
    let mut account = Account::open(json!({})).await;
    let first = account.people.about(1).await.template_ids.remove(0);
    account.run(&claim_of(Kind::Enroll, 1), &account.key, 180.0).await;
    account.log_in_next_day(30.0).await;
    account.flame.restart(Role::Party0).await;
    assert_eq!(account.log_in_next_day(60.0).await, Outcome::Accepted);

    account.flame.client.delete_template("staff", "person 1", &first).await.unwrap();
    assert_eq!(account.log_in_next_day(30.0).await, Outcome::Rejected);
    account.flame.both_parties_come_to_hold(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn authenticate_learns_nothing_so_that_every_run_has_everyones_rows() {
    let (flame, tap) = Tap::deploy().await;
    let settings = json!({"learn": true, "unique": true, "devices": {"mode": "required"}});
    let people = People::create(&flame.client, "staff", settings).await;
    let key = BrowserKey::generate();
    let run = async |kind, person, shot| {
        let face = people.template(person, shot);
        let result = run_on(&flame.client, "staff", &claim_of(kind, person), &key, &face).await;
        flame.no_row_is_pending().await;
        result.unwrap().outcome
    };
    for person in 1..=3 {
        assert_eq!(run(Kind::Enroll, person, 0).await, Outcome::Enrolled);
    }
    // With a learned template, a further one needs a run against the enrolled one alone.
    assert_eq!(run(Kind::Verify, 1, 1).await, Outcome::Accepted);
    assert_eq!(people.about(1).await.templates, 2);

    for person in 1..=3 {
        let before = tap.seen().len();
        assert_eq!(run(Kind::Authenticate, person, 2).await, Outcome::Accepted);
        let seen = tap.seen().into_iter().skip(before);
        let to_party = seen.filter(|sent| (sent.from, sent.to) == (Role::Gateway, Role::Party0));
        let runs = to_party.filter_map(|sent| match Request::decode(&sent.bytes) {
            Ok((Request::Load { rows, .. }, _)) => Some(rows.len()),
            _ => None,
        });
        assert_eq!(Vec::from_iter(runs), [4]);
    }
    flame.both_parties_come_to_hold(4).await;
}
