//! Limits on guessing.

use std::time::Duration;

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use futures_util::future::join_all;
use serde_json::json;

use crate::helpers::{claim_of, ending, refused, staff, staff_with_clock};
use crate::support::People;

const DELAY: Duration = Duration::from_secs(30);

async fn fail(people: &People, times: usize) {
    for kind in [Kind::Verify, Kind::Authenticate].into_iter().cycle().take(times) {
        assert_eq!(people.log_in(kind, 1, 9).await, Outcome::Rejected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn five_failures_bring_a_delay_and_fifty_a_lock_that_outlasts_a_restart() {
    let (mut flame, people, clock) = staff_with_clock(json!({})).await;
    people.enrol(2).await;
    let subject = async || people.client.subject("staff", "person 1").await.unwrap();
    fail(&people, 5).await;
    for failures in 5..50 {
        if failures == 5 {
            flame.restart(Role::Gateway).await;
            assert!(subject().await.retry_at.is_some());
        }
        let wait =
            refused(people.opening(claim_of(Kind::Verify, 1)), 429, "too_many_attempts").await;
        assert!((1..=30).contains(&wait.retry_after()));
        clock.advance(Duration::from_secs(wait.retry_after()));
        fail(&people, 1).await;
    }
    clock.advance(1000 * DELAY);
    flame.restart(Role::Gateway).await;
    let locked = subject().await;
    assert_eq!((locked.failures, locked.locked, locked.retry_at), (50, true, None));
    for kind in [Kind::Verify, Kind::Authenticate] {
        refused(people.opening(claim_of(kind, 1)), 429, "subject_locked").await;
    }
    let by_face = people.run(&NewSession::identify(1), &people.template(1, 1)).await;
    assert_eq!(
        (ending(&by_face), &by_face.subject),
        ((Outcome::Rejected, Some("subject_locked")), &None)
    );
    people.enrol(1).await;
    assert!(subject().await.locked, "enrolling again does not unlock");
    assert_eq!(people.log_in(Kind::Verify, 2, 2).await, Outcome::Accepted);

    people.client.unlock("staff", "person 1").await.unwrap();
    assert_eq!(people.failures(1).await, 0);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_success_clears_the_count() {
    let (_flame, people, clock) = staff_with_clock(json!({"limits": {"delay_after": 2}})).await;
    fail(&people, 2).await;
    clock.advance(DELAY);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
    fail(&people, 2).await;
    assert_eq!(people.failures(1).await, 2);
}

#[tokio::test(flavor = "multi_thread")]
async fn many_sessions_at_once_and_never_redeeming_gain_no_tries() {
    let (flame, people, _) = staff_with_clock(json!({"limits": {"delay_seconds": 3600}})).await;
    let sessions = join_all((0..20).map(|_| people.open(Kind::Verify, 1))).await;
    let (lucky, guesses) = sessions.split_first().unwrap();
    assert_eq!(people.failures(1).await, 0, "opening is free");
    join_all(guesses.iter().map(|session| people.show(session, 9))).await;
    join_all(guesses.iter().map(|session| flame.decided(session))).await;
    assert_eq!(people.failures(1).await, 5);
    refused(people.opening(claim_of(Kind::Verify, 1)), 429, "too_many_attempts").await;

    // Past the limit, the right face gets the very answer that a wrong one gets.
    let refusal = (Outcome::Rejected, Some("too_many_attempts"));
    assert_eq!(ending(&people.finish(lucky, 1).await), refusal);
    let results = join_all(guesses.iter().map(|session| flame.client.redeem(&session.id))).await;
    let unheard = results.iter().filter(|result| ending(result.as_ref().unwrap()) == refusal);
    assert_eq!(unheard.count(), guesses.len() - 5);
    assert_eq!(people.failures(1).await, 5);
}

#[tokio::test(flavor = "multi_thread")]
async fn sessions_opened_before_a_lock_do_not_get_past_it() {
    let (_flame, people, _) = staff_with_clock(json!({"limits": {"lock_after": 1}})).await;
    let early = people.open(Kind::Authenticate, 1).await;
    fail(&people, 1).await;
    assert_eq!(
        ending(&people.finish(&early, 1).await),
        (Outcome::Rejected, Some("subject_locked"))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_outage_costs_no_try() {
    let (mut flame, people) = staff().await;
    fail(&people, 4).await;
    for role in Role::ALL {
        let claimed = people.claim(&claim_of(Kind::Verify, 1)).await;
        let upload = people.template(9, 1).share(&claimed.seed);
        flame.restart(role).await;
        let _ = flame.client.upload(&claimed.grant, upload).await;
        assert_eq!(flame.client.redeem(&claimed.id).await.unwrap().outcome, Outcome::Unavailable);
    }
    assert_eq!(people.failures(1).await, 4);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn searches_have_a_rate_in_each_collection() {
    let settings = json!({"limits": {"searches_per_minute": 3}});
    let (mut flame, people, clock) = staff_with_clock(settings.clone()).await;
    let search =
        async |people: &People| people.client.open(&people.id, &NewSession::identify(1)).await;
    let opened = join_all((0..10).map(|_| search(&people))).await;
    assert_eq!(opened.iter().flatten().count(), 3);
    flame.restart(Role::Gateway).await;
    let wait = refused(people.opening(NewSession::identify(1)), 429, "too_many_searches").await;
    assert!((1..=60).contains(&wait.retry_after()));

    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
    people.enrol(2).await;
    search(&People::create(&flame.client, "guests", settings).await).await.unwrap();
    // De-duplication tells whether a face is enrolled, as a search does.
    people.change(json!({"unique": true})).await;
    refused(people.opening(claim_of(Kind::Enroll, 3)), 429, "too_many_searches").await;

    clock.advance(Duration::from_secs(wait.retry_after()));
    search(&people).await.unwrap();
}
