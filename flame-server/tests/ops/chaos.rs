//! Roles are killed at random while clients enrol, log in and delete, and rows are rotated.
//! `FLAME_CHAOS_KILLS` sets how often, and `FLAME_CHAOS_SEED` the victims, pauses and requests.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::time::Duration;

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use futures_util::future::join_all;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::harness::{
    Site, Storage, all_log_in, attempt, enrol_all, eventually, is_outage, setting,
};
use crate::support::People;

/// Enrolled first and never deleted, so they go through every rotation.
const VETERANS: std::ops::Range<u64> = 0..30;
const CLIENTS: u64 = 4;

/// For each kind of request, how many were answered and how many an outage ended.
type Tally = RefCell<BTreeMap<&'static str, [usize; 2]>>;

/// A client with people of its own, and what the service has acknowledged about them.
struct Visitor<'a> {
    people: &'a People,
    tally: &'a Tally,
    random: StdRng,
    next_person: u64,
    enrolled: Vec<u64>,
    deleted: Vec<u64>,
    /// Their enrolment or deletion got no answer.
    doubtful: Vec<u64>,
}

impl Visitor<'_> {
    async fn count(&self, request: &'static str, answered: bool) {
        self.tally.borrow_mut().entry(request).or_default()[usize::from(!answered)] += 1;
        while !answered && self.people.client.ready().await.is_err() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    }

    async fn expect(&self, session: NewSession, shown: u64, expected: Outcome) -> bool {
        let outcome =
            attempt(self.people, &session, shown, u64::from(session.kind != Kind::Enroll)).await;
        assert!(
            [expected, Outcome::Unavailable].contains(&outcome),
            "{session:?} by {shown} gave {outcome:?}"
        );
        self.count(session.kind.name(), outcome == expected).await;
        outcome == expected
    }

    async fn delete(&mut self, person: u64, known: bool) {
        let answered =
            match self.people.client.delete_subject("staff", &People::subject(person)).await {
                Ok(()) => true,
                Err(error) if error.code() == Some(Code::SubjectNotFound) && !known => true,
                Err(error) if is_outage(&error) => false,
                Err(error) => panic!("person {person} was enrolled, but: {error}"),
            };
        self.count("delete", answered).await;
        if answered { &mut self.deleted } else { &mut self.doubtful }.push(person);
    }

    /// A doubtful person is wholly there or not at all.
    async fn resolve(&mut self, person: u64) {
        match self.people.client.subject("staff", &People::subject(person)).await {
            Ok(_) => {
                _ = self.expect(session_for(Kind::Verify, person), person, Outcome::Accepted).await
            }
            Err(error) => assert!(is_outage(&error) || error.code() == Some(Code::SubjectNotFound)),
        }
        self.delete(person, false).await;
    }

    async fn step(&mut self) {
        let kind = *[Kind::Verify, Kind::Authenticate].choose(&mut self.random).unwrap();
        let veteran = self.random.random_range(VETERANS);
        let own = self.enrolled.choose(&mut self.random).copied().unwrap_or(veteran);
        match self.random.random_range(0..8) {
            0..2 => {
                let person = self.next_person;
                self.next_person += CLIENTS;
                let acknowledged =
                    self.expect(session_for(Kind::Enroll, person), person, Outcome::Enrolled).await;
                if acknowledged { &mut self.enrolled } else { &mut self.doubtful }.push(person);
            }
            2..5 if self.enrolled.len() > 5 => {
                // Whoever goes has lived through some kills, and must still be able to log in.
                if self
                    .expect(
                        session_for(Kind::Verify, self.enrolled[0]),
                        self.enrolled[0],
                        Outcome::Accepted,
                    )
                    .await
                {
                    let person = self.enrolled.remove(0);
                    self.delete(person, true).await;
                }
            }
            2..5 => _ = self.expect(session_for(kind, own), own, Outcome::Accepted).await,
            5 => {
                _ = self
                    .expect(session_for(kind, veteran), self.next_person, Outcome::Rejected)
                    .await
            }
            6 => _ = self.expect(NewSession::identify(1), veteran, Outcome::Accepted).await,
            _ => {
                let gone = self.deleted.last().copied().unwrap_or(self.next_person);
                self.expect(NewSession::identify(1), gone, Outcome::Rejected).await;
            }
        }
        if let Some(person) = self.doubtful.pop() {
            self.resolve(person).await;
        }
    }
}

fn session_for(kind: Kind, person: u64) -> NewSession {
    NewSession::of(kind, &People::subject(person))
}

async fn kill_at_random(site: &mut Site, people: &People, mut random: StdRng, kills: usize) {
    for _ in 0..kills {
        site[Role::Gateway].flame(&["rotate", "--no-wait"]).await.ok();
        tokio::time::sleep(Duration::from_millis(random.random_range(0..600))).await;
        let victim = *Role::ALL.choose(&mut random).unwrap();
        site[victim].kill().await;
        tokio::time::sleep(Duration::from_millis(random.random_range(0..100))).await;
        site[victim].start();
        let login = session_for(Kind::Verify, 0);
        eventually("service resumes", async || {
            attempt(people, &login, 0, 1).await == Outcome::Accepted
        })
        .await;
    }
}

async fn survives(storage: Storage) {
    let kills = setting("FLAME_CHAOS_KILLS", 10);
    let seed = setting("FLAME_CHAOS_SEED", 1);
    let mut site = Site::start(storage).await;
    let people = site.people("staff", 128).await;
    enrol_all(&people, VETERANS).await;

    let tally = Tally::default();
    let over = Cell::new(false);
    let mut seeds = StdRng::seed_from_u64(seed);
    let visitors: Vec<_> = (0..CLIENTS)
        .map(|number| Visitor {
            people: &people,
            tally: &tally,
            random: StdRng::from_rng(&mut seeds),
            next_person: VETERANS.end + number,
            enrolled: vec![],
            deleted: vec![],
            doubtful: vec![],
        })
        .collect();
    let clients = visitors.into_iter().map(async |mut visitor| {
        while !over.get() || !visitor.doubtful.is_empty() || visitor.deleted.is_empty() {
            visitor.step().await;
        }
        visitor
    });
    let (visitors, ()) = tokio::join!(join_all(clients), async {
        kill_at_random(&mut site, &people, seeds, kills).await;
        over.set(true);
    });

    site[Role::Gateway].flame(&["rotate"]).await.ok();
    let enrolled: Vec<_> =
        visitors.iter().flat_map(|visitor| visitor.enrolled.clone()).chain(VETERANS).collect();
    all_log_in(&people, Kind::Authenticate, enrolled.clone()).await;
    for &person in visitors.iter().flat_map(|visitor| &visitor.deleted) {
        let found = people.client.subject("staff", &People::subject(person)).await;
        assert_eq!(found.unwrap_err().code(), Some(Code::SubjectNotFound));
    }
    site.erasures_done().await;
    site.assert_in_step(enrolled.len()).await;
    let rotations =
        site.audit().await.iter().filter(|event| event["event"] == "rotation_finished").count();
    let tally = tally.take();
    println!(
        "{storage:?}, seed {seed}: {kills} kills, {rotations} rotations; [answered, cut short]: {tally:?}"
    );
    assert!(tally.values().any(|[_, cut_short]| *cut_short > 0), "no kill met a request");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn on_sqlite() {
    survives(Storage::Sqlite).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn on_postgresql() {
    survives(Storage::Postgres).await;
}
