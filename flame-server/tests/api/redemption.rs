//! Asking again for a result whose answer was lost.

use std::time::Duration;

use flame_server::api::{Kind, OpenedSession, Outcome, SessionResult};
use flame_server::base::role::Role;
use flame_server::store::gateway::keys::{self, KeyHash};
use flame_server::tools::client::{self, Client};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::helpers::{ending, refused, staff_with_clock};

fn redeem(client: &Client, session: &OpenedSession, key: Option<&str>) -> RequestBuilder {
    let request = client.request(Method::POST, &["v1", "sessions", &session.id, "redeem"]);
    match key {
        Some(key) => request.header("Idempotency-Key", key),
        None => request,
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_same_caller_with_the_same_key_gets_the_result_again() {
    let (mut flame, people, _) = staff_with_clock(json!({})).await;
    let client = &people.client;
    let db = flame.cluster.service(Role::Gateway).db();
    db.write(|sql| keys::create(sql, 0, KeyHash::of(b"another"), "another", None)).await.unwrap();
    let another = Client::new(client.url.as_str(), "another").unwrap();

    let session = people.open(Kind::Verify, 1).await;
    refused(redeem(client, &session, Some("too early")), 400, "invalid_request").await;
    refused(redeem(client, &session, Some("early")), 409, "session_pending").await;
    people.show(&session, 1).await;
    let first: Value = client::json(redeem(client, &session, Some("mine"))).await.unwrap();
    flame.restart(Role::Gateway).await;
    assert_eq!(client::json::<Value>(redeem(client, &session, Some("mine"))).await.unwrap(), first);
    for (client, key) in [(client, None), (client, Some("early")), (&another, Some("mine"))] {
        refused(redeem(client, &session, key), 409, "already_redeemed").await;
    }

    let keyless = people.open(Kind::Verify, 1).await;
    people.finish(&keyless, 1).await;
    refused(redeem(client, &keyless, Some("mine")), 409, "already_redeemed").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_repeated_acceptance_lapses_like_a_first_one() {
    let (_flame, people, clock) = staff_with_clock(json!({})).await;
    let session = people.open(Kind::Verify, 1).await;
    people.show(&session, 1).await;
    let ask = async || -> SessionResult {
        client::json(redeem(&people.client, &session, Some("k"))).await.unwrap()
    };
    assert_eq!(ask().await.outcome, Outcome::Accepted);
    clock.advance(Duration::from_secs(301));
    assert_eq!(ending(&ask().await), (Outcome::Expired, Some("not_redeemed")));
}
