//! Limits on guessing that success does not lift.

use std::time::Duration;

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use futures_util::future::join_all;
use serde_json::json;

use crate::helpers::{claim_of, ending, refused, staff_with_clock};
use crate::support::{People, photo};

const QUARTER_DAY: Duration = Duration::from_secs(6 * 3600);

fn by(visitor: &str, session: NewSession) -> NewSession {
    NewSession { visitor: Some(visitor.into()), ..session }
}

#[tokio::test(flavor = "multi_thread")]
async fn four_guesses_and_a_login_repeated_come_to_an_end() {
    let (mut flame, people, clock) = staff_with_clock(json!({})).await;
    for guess in 1..=50 {
        assert_eq!(people.log_in(Kind::Verify, 1, 9).await, Outcome::Rejected);
        if guess % 4 == 0 {
            assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
        }
    }
    flame.restart(Role::Gateway).await;
    let subject = people.about(1).await;
    assert_eq!((subject.misses_left, subject.locked, subject.retry_at.is_some()), (0, false, true));

    for _ in 0..4 {
        let wait =
            refused(people.opening(claim_of(Kind::Verify, 1)), 429, "too_many_attempts").await;
        assert!(wait.retry_after() <= QUARTER_DAY.as_secs() && wait.retry_after() > 5 * 3600);
        clock.advance(QUARTER_DAY);
        assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
        assert_eq!(people.log_in(Kind::Verify, 1, 9).await, Outcome::Rejected);
    }
    people.client.unlock("staff", "person 1").await.unwrap();
    assert_eq!(people.about(1).await.misses_left, 50);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_visitors_misses_and_duplicates_share_a_budget() {
    let settings = json!({"unique": true, "limits": {"miss_budget": 3}});
    let (_flame, people, clock) = staff_with_clock(settings).await;
    let run = async |session, shown| {
        people.run(&by("198.51.100.7", session), &people.template(shown, 1)).await.outcome
    };
    assert_eq!(run(NewSession::identify(1), 9).await, Outcome::Rejected);
    assert_eq!(run(claim_of(Kind::Enroll, 2), 1).await, Outcome::Duplicate);
    assert_eq!(run(NewSession::identify(1), 1).await, Outcome::Accepted);
    assert_eq!(run(claim_of(Kind::Verify, 1), 9).await, Outcome::Rejected);
    for session in [NewSession::identify(1), claim_of(Kind::Enroll, 2), claim_of(Kind::Verify, 1)] {
        refused(people.opening(by("198.51.100.7", session.clone())), 429, "too_many_attempts")
            .await;
        people.client.open("staff", &by("another", session)).await.unwrap();
    }
    clock.advance(QUARTER_DAY);
    assert_eq!(run(NewSession::identify(1), 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_visitor_gains_nothing_by_opening_many_sessions_first() {
    let settings = json!({"unique": true, "limits": {"miss_budget": 3}});
    let (_flame, people, _) = staff_with_clock(settings).await;
    let open = async |session| people.client.open("staff", &by("eve", session)).await.unwrap();
    let guesses = join_all((0..10).map(|_| open(NewSession::identify(1)))).await;
    let late = [
        (NewSession::identify(1), 1),
        (claim_of(Kind::Enroll, 2), 1),
        (claim_of(Kind::Enroll, 3), 3),
    ];
    let late = join_all(late.map(async |(session, shown)| (open(session).await, shown))).await;

    let results = join_all(guesses.iter().map(|session| people.finish(session, 9))).await;
    assert_eq!(results.iter().filter(|result| result.reason.is_none()).count(), 3);
    for (session, shown) in &late {
        let result = people.finish(session, *shown).await;
        assert_eq!(ending(&result), (Outcome::Rejected, Some("too_many_attempts")));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_surge_of_misses_is_counted_once_a_minute() {
    let (flame, people, clock) =
        staff_with_clock(json!({"limits": {"miss_alarm_per_minute": 3}})).await;
    for (misses, surges) in [(2, 0), (5, 1), (3, 2)] {
        clock.advance(Duration::from_secs(60));
        for _ in 0..misses {
            people.run(&NewSession::identify(1), &people.template(9, 1)).await;
        }
        flame.comes_to_rest().await;
        assert_eq!(flame.metric(Role::Gateway, "flame_miss_surges_total").await, surges);
    }
    assert_eq!(flame.metric(Role::Gateway, "flame_misses_total{collection=\"staff\"}").await, 10);
}

#[tokio::test(flavor = "multi_thread")]
async fn identify_names_no_locked_subject_at_any_place() {
    let (_flame, people, _) = staff_with_clock(json!({"limits": {"lock_after": 1}})).await;
    for (twin, shot) in [(2, 2), (3, 3)] {
        people.run(&claim_of(Kind::Enroll, twin), &people.template(1, shot)).await;
    }
    people.log_in(Kind::Verify, 2, 9).await;
    let result = people.run(&NewSession::identify(3), &people.template(1, 0)).await;
    let names: Vec<_> = result.matches.into_iter().map(|found| found.subject).collect();
    assert_eq!(names, [1, 3].map(People::subject));
}

/// The attacker owns person 1, and asks which side of it a stranger's template lies on.
#[tokio::test(flavor = "multi_thread")]
async fn the_third_nearer_subject_stops_authenticate_until_it_is_unlocked() {
    let (flame, people, _) = staff_with_clock(json!({"threshold": 0.3})).await;
    people.enrol(2).await;
    let between =
        photo(64, 1, 0).into_iter().zip(photo(64, 2, 0)).map(|(own, other)| own + 1.5 * other);
    let between = people.space.normalise(&between.collect::<Vec<_>>()).unwrap();
    let authenticate = claim_of(Kind::Authenticate, 1);

    let only_the_stranger = people.run(&authenticate, &people.template(2, 1)).await;
    assert_eq!(ending(&only_the_stranger), (Outcome::Rejected, None));
    for _ in 0..3 {
        assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
        let result = people.run(&authenticate, &between).await;
        assert_eq!(ending(&result), (Outcome::Rejected, Some("nearer_subject")));
    }
    refused(people.opening(&authenticate), 429, "subject_locked").await.names("verify still works");
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
    let subject = people.about(1).await;
    assert_eq!(
        (subject.nearer_subjects, subject.authenticate_locked, subject.locked),
        (3, true, false)
    );
    assert_eq!(flame.metric(Role::Gateway, "flame_nearer_subject_locks_total").await, 1);
    assert_eq!(flame.events("authenticate_locked").await.len(), 1);

    people.client.unlock("staff", "person 1").await.unwrap();
    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
}
