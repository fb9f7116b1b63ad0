//! A concealed session tells the browser nothing of its subject.

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client;
use serde_json::{Value, json};

use crate::helpers::{claim_of, ending, guarded, refused, staff, staff_with_clock};
use crate::support::device::{BrowserKey, CLAIM_ID, Device, NoDevice, claiming};

fn concealed(kind: Kind, person: u64) -> NewSession {
    NewSession { conceal: Some(true), ..claim_of(kind, person) }
}

#[tokio::test(flavor = "multi_thread")]
async fn unknown_waiting_and_locked_subjects_run_like_any_other_and_end_with_the_true_reason() {
    let limits = json!({"delay_after": 1, "delay_seconds": 3600, "lock_after": 2});
    let (_flame, people, clock) = staff_with_clock(json!({"limits": limits})).await;
    people.enrol(2).await;
    people.enrol(3).await;
    people.log_in(Kind::Verify, 3, 9).await;
    clock.advance(std::time::Duration::from_secs(3600));
    people.log_in(Kind::Verify, 3, 9).await;
    people.log_in(Kind::Verify, 2, 9).await;

    for kind in [Kind::Verify, Kind::Authenticate] {
        let real = people.run_on(&concealed(kind, 1), &NoDevice, 1).await.unwrap();
        assert_eq!(real.outcome, Outcome::Accepted);
        let real = real.stats.unwrap();
        for (person, reason) in
            [(2, "too_many_attempts"), (3, "subject_locked"), (4, "subject_not_found")]
        {
            let result = people.run_on(&concealed(kind, person), &NoDevice, person).await.unwrap();
            assert_eq!(ending(&result), (Outcome::Rejected, Some(reason)));
            assert_eq!(result.retry_at.is_some(), person == 2);
            let decoy = result.stats.unwrap();
            assert_eq!(
                (decoy.rounds, decoy.bytes_sent),
                (real.rounds, real.bytes_sent),
                "it does the same work"
            );
        }
    }
    assert_eq!(people.failures(2).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn neither_rounds_nor_a_partys_memory_show_how_many_templates_a_name_has() {
    let (flame, people) = staff().await;
    for _ in 0..3 {
        people.enrol(3).await;
    }
    let mut seen = Vec::new();
    for (person, outcome, rows) in
        [(404, Outcome::Rejected, 1), (1, Outcome::Accepted, 1), (3, Outcome::Accepted, 3)]
    {
        flame.comes_to_rest().await;
        let session = flame.client.open("staff", &concealed(Kind::Verify, person)).await.unwrap();
        let reserved = flame.metric(Role::Party1, "flame_material_bytes").await;
        let result = people.finish(&session, person).await;
        let stats = result.stats.unwrap();
        assert_eq!((result.outcome, stats.rows), (outcome, rows));
        seen.push((reserved, stats.rounds));
    }
    assert!(seen.iter().all(|one| *one == seen[0]), "{seen:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_strangers_browser_gets_the_same_answers_for_every_subject() {
    let (flame, people, _) = guarded(json!({"limits": {"delay_after": 1}})).await;
    let own = BrowserKey::generate();
    people.enrol_on(1, &own).await;
    people.enrol_on(2, &own).await;
    people.run_on(&claim_of(Kind::Verify, 2), &own, 9).await.unwrap();

    let stranger = BrowserKey::generate();
    let mut answers = Vec::new();
    for person in 1..=3 {
        let opened = flame.client.open("staff", &concealed(Kind::Verify, person)).await.unwrap();
        let token = &opened.client_token;
        let describing = flame.client.http.get(flame.client.route(&["v1", "client", "session"]));
        let mut description: Value = client::json(describing.bearer_auth(token)).await.unwrap();
        description["expires_at"].take();
        let claim = claiming(&flame.client, token, stranger.proof(token, CLAIM_ID));
        answers.push((
            token.len(),
            description,
            refused(claim, 403, "device_not_recognised").await.detail,
        ));
    }
    assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:?}");

    // Only the result, which the backend gets, lets a known device be told how long to wait.
    let waiting = people.run_on(&concealed(Kind::Verify, 2), &own, 2).await.unwrap();
    assert_eq!(ending(&waiting), (Outcome::Rejected, Some("too_many_attempts")));
    assert!(waiting.device.is_some());
    assert_eq!(waiting.retry_at, people.about(2).await.retry_at);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_decoy_costs_its_visitor_as_much_as_a_real_miss() {
    let (_flame, people, _) = staff_with_clock(json!({"limits": {"miss_budget": 2}})).await;
    for person in [1, 404] {
        let session = NewSession {
            visitor: Some(format!("after {person}")),
            ..concealed(Kind::Verify, person)
        };
        for _ in 0..2 {
            people.run_on(&session, &NoDevice, 9).await.unwrap();
        }
        refused(people.opening(&session), 429, "too_many_attempts").await.names("visitor");
    }
}
