//! The routes that a page calls, from another origin.

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::gateway::Token;
use flame_server::tools::client::{self, Client, send};
use flame_server::tools::dev::Options;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::helpers::{refused, staff, staff_with};
use crate::support::{API_KEY, deploy};

const CLAIM_ID: &str = "0123456789abcdef";

pub fn describe(client: &Client, token: &str) -> RequestBuilder {
    client.http.get(client.route(&["v1", "client", "session"])).bearer_auth(token)
}

pub fn claim(client: &Client, token: &str, claim_id: &str) -> RequestBuilder {
    let request = client.http.post(client.route(&["v1", "client", "claim"]));
    request.bearer_auth(token).json(&json!({"claim_id": claim_id}))
}

#[tokio::test(flavor = "multi_thread")]
async fn pages_may_call_the_browser_routes_and_no_others() {
    let flame = deploy(Default::default()).await;
    let from_a_page = |method, role, path| {
        let url = format!("{}{path}", flame.cluster.url(role));
        flame.client.http.request(method, url).header("origin", "https://app.example")
    };
    let preflight = async |method: &Method, role, path| {
        let request = from_a_page(Method::OPTIONS, role, path)
            .header("access-control-request-method", method.as_str())
            .header("access-control-request-headers", "authorization,content-type");
        request.send().await.unwrap()
    };
    for (method, role, path, code) in [
        (Method::GET, Role::Gateway, "/v1/client/session", "invalid_token"),
        (Method::POST, Role::Gateway, "/v1/client/claim", "invalid_token"),
        (Method::GET, Role::Gateway, "/v1/client/passkey", "invalid_token"),
        (Method::POST, Role::Party0, "/v1/upload", "unauthorized"),
        (Method::POST, Role::Party1, "/v1/upload", "unauthorized"),
    ] {
        let answer = preflight(&method, role, path).await.error_for_status().unwrap();
        assert_eq!(answer.headers()["access-control-allow-origin"], "*");
        assert_eq!(answer.headers()["access-control-allow-headers"], "authorization,content-type");
        assert!(!answer.headers().contains_key("access-control-allow-credentials"));
        // The page can read why it was refused.
        let refusal = refused(from_a_page(method, role, path), 401, code).await;
        assert_eq!(refusal.headers["access-control-allow-origin"], "*");
    }
    for path in ["/v1/collections", "/v1/sessions/x/redeem", "/metrics"] {
        let plain = from_a_page(Method::GET, Role::Gateway, path).bearer_auth(API_KEY);
        for answer in
            [preflight(&Method::POST, Role::Gateway, path).await, plain.send().await.unwrap()]
        {
            assert!(!answer.headers().contains_key("access-control-allow-origin"), "{path}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_page_of_another_origin_cannot_use_or_spend_a_token() {
    let settings =
        json!({"allowed_origins": ["HTTPS://App.Example:443/", "http://localhost:3000"]});
    let (flame, people) = staff_with(Options::default(), settings).await;
    let token = people.open(Kind::Verify, 1).await.client_token;
    let (client, token) = (&flame.client, &token);
    for origin in ["https://app.example.net", "http://app.example", "http://localhost:3001", "null"]
    {
        for request in [describe(client, token), claim(client, token, "another-claim-id")] {
            refused(request.header("origin", origin), 403, "origin_not_allowed")
                .await
                .names(origin);
        }
    }
    send(describe(client, token).header("origin", "http://localhost:3000")).await.unwrap();
    send(claim(client, token, CLAIM_ID).header("origin", "https://app.example")).await.unwrap();

    people.change(json!({"allowed_origins": null})).await;
    send(claim(client, token, CLAIM_ID).header("origin", "https://any.example")).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_is_traded_once_and_only_its_claimant_can_ask_again() {
    let (flame, people) = staff().await;
    let session = people.open(Kind::Verify, 1).await;
    let (client, token) = (&flame.client, &session.client_token);
    let expected = json!({
        "version": 1, "kind": "verify", "dim": 64, "metric": "cosine", "min_norm": null,
        "max_norm": null, "center": null, "model": null, "expires_at": session.expires_at,
        "directions": null, "device": null, "liveness": null,
    });
    assert_eq!(client::json::<Value>(describe(client, token)).await.unwrap(), expected);
    for bad in ["short", &"a".repeat(65), "sixteen letters!"] {
        refused(claim(client, token, bad), 400, "invalid_request").await.names("claim_id");
    }

    let ids: Vec<_> = (0..8).map(|index| format!("{CLAIM_ID}{index}")).collect();
    let racing = ids.iter().map(|id| client::json::<Value>(claim(client, token, id)));
    let answers = futures_util::future::join_all(racing).await;
    let granted: Vec<_> =
        ids.iter().zip(answers).filter_map(|(id, answer)| Some((id, answer.ok()?))).collect();
    let [(id, grant)] = &granted[..] else { panic!("{} claims were granted", granted.len()) };
    assert_eq!(client::json::<Value>(claim(client, token, id)).await.unwrap(), *grant);
    refused(claim(client, token, CLAIM_ID), 409, "token_used").await;
    refused(describe(client, token), 409, "token_used").await;

    let grant = serde_json::from_value(grant.clone()).unwrap();
    let upload = people.template(1, 1).share(&client::mask_seed(&grant).unwrap());
    client.upload(&grant, upload).await.unwrap();
    assert_eq!(client.redeem(&session.id).await.unwrap().outcome, Outcome::Accepted);
    refused(claim(client, token, id), 409, "token_used").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn knowing_a_sessions_id_does_not_make_its_token() {
    let (flame, people) = staff().await;
    let session = people.open(Kind::Verify, 1).await;
    let forged = Token::new(session.id.parse().unwrap()).encode(flame.cluster.url(Role::Gateway));
    let cut = &session.client_token[..session.client_token.len() - 4];
    for token in [&forged, cut, &session.id, API_KEY, "flame1..", ""] {
        for request in [describe(&flame.client, token), claim(&flame.client, token, CLAIM_ID)] {
            refused(request, 401, "invalid_token").await;
        }
    }
    assert_eq!(people.finish(&session, 1).await.outcome, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_that_does_not_know_directions_gets_no_mask() {
    let flame = deploy(Default::default()).await;
    let client = &flame.client;
    let body = json!({"id": "even", "dim": 4, "metric": "cosine", "threshold": 0.9, "directions": [[2, 0, 0, 0]]});
    client.create_collection(&body).await.unwrap();
    client.update_collection("even", &json!({"threshold": 0.95})).await.unwrap();
    for (kind, embedding, outcome) in [
        (Kind::Enroll, [9.0, 1.0, 0.0, 0.0], Outcome::Enrolled),
        (Kind::Verify, [-9.0, 1.0, 0.0, 0.0], Outcome::Accepted),
        (Kind::Verify, [9.0, 0.0, 1.0, 0.0], Outcome::Rejected),
    ] {
        let session = client.open("even", &NewSession::of(kind, "ada")).await.unwrap();
        let token = &session.client_token;
        assert_eq!(client.describe(token).await.unwrap().version, 2);
        refused(claim(client, token, CLAIM_ID), 400, "invalid_request").await.names("too old");
        client.submit(token, &embedding).await.unwrap();
        assert_eq!(client.redeem(&session.id).await.unwrap().outcome, outcome);
    }
}
