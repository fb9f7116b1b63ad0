use std::time::Duration;

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client;
use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};

use crate::browsers::{claim, describe};
use crate::helpers::{call, claim_of, code, ending, eventually, refused, staff, staff_with_clock};
use crate::support::People;
use crate::tap::Tap;

fn redeem(people: &People, id: &str) -> reqwest::RequestBuilder {
    people.client.request(Method::POST, &["v1", "sessions", id, "redeem"])
}

#[tokio::test(flavor = "multi_thread")]
async fn the_only_person_enrolled_gets_in_and_a_stranger_does_not() {
    let (_flame, people) = staff().await;
    for kind in [Kind::Verify, Kind::Authenticate] {
        assert_eq!(people.log_in(kind, 1, 1).await, Outcome::Accepted);
        assert_eq!(people.log_in(kind, 1, 2).await, Outcome::Rejected);
    }
    let known = people.run(&NewSession::identify(1), &people.template(1, 1)).await;
    assert_eq!((known.outcome, known.subject), (Outcome::Accepted, Some(People::subject(1))));
    let stranger = people.run(&NewSession::identify(1), &people.template(2, 1)).await;
    assert_eq!((stranger.outcome, stranger.subject), (Outcome::Rejected, None));
    assert!(stranger.matches.is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_requests_for_a_session_are_refused_by_name() {
    let (flame, people) = staff().await;
    for (body, cause) in [
        (json!({}), "kind"),
        (json!({"kind": "login"}), "authenticate"),
        (json!({"kind": "verify"}), "needs a subject"),
        (json!({"kind": "verify", "subject": 7}), "subject"),
        (json!({"kind": "enroll", "subject": ""}), "0 bytes"),
        (json!({"kind": "enroll", "subject": "é".repeat(128)}), "256 bytes"),
        (json!({"kind": "enroll", "subject": "a", "reference": "r".repeat(129)}), "129 bytes"),
        (json!({"kind": "enroll", "subject": "a", "embedding": [1]}), "embedding"),
        (json!({"kind": "verify", "subject": "a", "k": 1}), "k is for identify"),
        (json!({"kind": "identify", "subject": "a"}), "no subject"),
        (json!({"kind": "identify", "reference": "r"}), "reference is for enroll"),
        (json!({"kind": "identify", "k": 0}), "1 to 10"),
        (json!({"kind": "identify", "k": 11}), "1 to 10"),
    ] {
        refused(people.opening(body), 400, "invalid_request").await.names(cause);
    }
    let elsewhere = call(&flame.client, Method::POST, "/v1/collections/guests/sessions");
    refused(elsewhere.json(&NewSession::identify(1)), 404, "collection_not_found").await;
    for id in ["x", "ses_", &format!("ses_{}", "0".repeat(32))] {
        refused(redeem(&people, id), 404, "session_not_found").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_result_is_given_once_and_holds_no_score() {
    let (_flame, people) = staff().await;
    let opened = people.opening(claim_of(Kind::Verify, 1)).send().await.unwrap();
    assert_eq!(opened.status(), 201);
    let session: flame_server::api::OpenedSession = opened.json().await.unwrap();
    refused(redeem(&people, &session.id), 409, "session_pending").await;
    people.show(&session, 1).await;

    let racing = (0..8).map(|_| client::json::<Value>(redeem(&people, &session.id)));
    let (mut given, late): (Vec<_>, _) =
        join_all(racing).await.into_iter().partition(Result::is_ok);
    assert_eq!(Vec::from_iter(late.into_iter().map(code)), [Some(Code::AlreadyRedeemed); 7]);
    refused(redeem(&people, &session.id), 409, "already_redeemed").await;
    let mut result = given.remove(0).unwrap();
    let stats = result["stats"].take();
    let expected = json!({
        "outcome": "accepted", "kind": "verify", "collection": "staff", "subject": "person 1",
        "matches": [], "template": null, "reason": null, "retry_at": null, "device": null, "stats": null,
    });
    assert_eq!(result, expected);
    assert_eq!((&stats["rows"], &stats["rounds"]), (&json!(1), &json!(3)));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_result_outlives_the_gateway_and_is_still_given_once() {
    let (mut flame, people) = staff().await;
    let (decided, waiting) =
        (people.open(Kind::Verify, 1).await, people.open(Kind::Verify, 1).await);
    people.show(&decided, 1).await;
    flame.decided(&decided).await;
    flame.restart(Role::Gateway).await;
    assert_eq!(flame.client.redeem(&decided.id).await.unwrap().outcome, Outcome::Accepted);
    assert_eq!(flame.client.redeem(&waiting.id).await.unwrap().outcome, Outcome::Unavailable);
    flame.restart(Role::Gateway).await;
    assert_eq!(code(flame.client.redeem(&decided.id).await), Some(Code::AlreadyRedeemed));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_expires_an_acceptance_lapses_and_a_session_is_forgotten() {
    let (flame, people, clock) = staff_with_clock(json!({})).await;
    let (unused, accepted) =
        (people.open(Kind::Enroll, 2).await, people.open(Kind::Verify, 1).await);
    people.show(&accepted, 1).await;
    flame.decided(&accepted).await;

    clock.advance(Duration::from_secs(120));
    let (client, token) = (&flame.client, &unused.client_token);
    refused(describe(client, token), 410, "token_expired").await;
    refused(claim(client, token, "0123456789abcdef"), 410, "token_expired").await;
    let result = client.redeem(&unused.id).await.unwrap();
    assert_eq!(ending(&result), (Outcome::Expired, Some("no_upload")));
    assert_eq!(code(client.subject("staff", "person 2").await), Some(Code::SubjectNotFound));

    clock.advance(Duration::from_secs(181));
    let result = client.redeem(&accepted.id).await.unwrap();
    assert_eq!(ending(&result), (Outcome::Expired, Some("not_redeemed")));

    clock.advance(Duration::from_secs(720));
    let forgotten = async || code(client.redeem(&accepted.id).await) == Some(Code::SessionNotFound);
    eventually("the session to be forgotten", forgotten).await;
    refused(describe(client, token), 401, "invalid_token").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn opening_and_uploading_do_not_wait_for_the_material_but_redeeming_does() {
    let (flame, tap) = Tap::deploy().await;
    let people = People::create(&flame.client, "staff", json!({})).await;
    people.enrol(1).await;
    tap.hold_material();
    let session = people.open(Kind::Authenticate, 1).await;
    eventually("dealing to begin unasked", async || tap.held() == 2).await;
    people.show(&session, 1).await;

    let mut redeeming = std::pin::pin!(flame.client.redeem(&session.id));
    assert!(tokio::time::timeout(Duration::from_millis(200), &mut redeeming).await.is_err());
    tap.release();
    assert_eq!(redeeming.await.unwrap().outcome, Outcome::Accepted);
}
