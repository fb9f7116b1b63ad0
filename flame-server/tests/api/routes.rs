//! What all routes share.

use flame_server::api::Reason;
use flame_server::base::role::Role;
use flame_server::tools::client::send;
use reqwest::Method;
use serde_json::json;
use strum::IntoEnumIterator;

use crate::helpers::{call, eventually, get, refused, staff};
use crate::support::deploy;

#[tokio::test(flavor = "multi_thread")]
async fn unknown_routes_and_methods_get_problem_documents() {
    let flame = deploy(Default::default()).await;
    let request = |method, path| call(&flame.client, method, path);
    refused(request(Method::GET, "/v2/collections"), 404, "not_found").await;
    refused(request(Method::POST, "/v1/upload"), 404, "not_found").await;
    // What is left of `…/subjects/..` once a URL parser has been at it.
    refused(request(Method::DELETE, "/v1/collections/staff/"), 404, "not_found").await;
    let ses = "/dev/sessions/ses_00000000000000000000000000000000/cheat";
    refused(request(Method::POST, ses), 404, "not_found").await;
    for path in ["/v1/collections", "/v1/client/claim"] {
        let wrong = refused(request(Method::PUT, path), 405, "method_not_allowed").await;
        assert!(wrong.headers["allow"].to_str().unwrap().contains("POST"));
    }
    refused(request(Method::GET, "/v1/collections/%FF"), 400, "invalid_request").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_body_is_one_json_object() {
    let flame = deploy(Default::default()).await;
    let post =
        |body: &[u8]| call(&flame.client, Method::POST, "/v1/collections").body(body.to_vec());
    for (body, cause) in [
        (&b""[..], "not JSON"),
        (b"id=staff", "not JSON"),
        (b"{\"id\":\"\xff\"}", "not JSON"),
        (b"{} {}", "trailing"),
        (&[b'['; 5000], "not JSON"),
        (br#"["staff","sface"]"#, "object"),
        (br#"{"id":"a","preset":"sface","limits":[1,1,1,1]}"#, "limits"),
        (br#"{"id":"a","preset":{"sface":null}}"#, "preset"),
    ] {
        refused(post(body), 400, "invalid_request").await.names(cause);
    }
    send(post("\u{feff}{\"id\":\"a\",\"preset\":\"sface\"}\r\n".as_bytes())).await.unwrap();
    // To JSON Schema, and to many languages, 2.0 is an integer.
    send(post(
        br#"{"id":"b","dim":2.0,"metric":"cosine","threshold":1,"limits":{"lock_after":1e1}}"#,
    ))
    .await
    .unwrap();
    assert_eq!(flame.client.collection("b").await.unwrap().limits.lock_after, 10);
}

#[tokio::test(flavor = "multi_thread")]
async fn readiness_follows_the_parties_and_needs_no_key() {
    let (mut flame, people) = staff().await;
    let open = |path| people.client.http.get(people.client.route(&[path]));
    send(open("readyz")).await.unwrap();
    flame.cluster.stop(Role::Party1).await;
    eventually("unready", async || people.client.ready().await.is_err()).await;
    refused(open("readyz"), 503, "unavailable").await.names("party");
    refused(people.opening(json!({"kind": "identify"})), 503, "unavailable").await;
    send(open("healthz")).await.unwrap();
    flame.cluster.resume(Role::Party1).await.unwrap();
    flame.cluster.wait_until_ready().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_reference_describes_every_route_code_and_outcome() {
    let flame = deploy(Default::default()).await;
    let document = get(&flame.client, "/openapi.json").await;
    let paths = document["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 21);
    for (path, operations) in paths {
        for (method, operation) in operations.as_object().unwrap() {
            let summary = operation["summary"].as_str().unwrap_or_default();
            assert!(!summary.is_empty(), "{method} {path} has no summary");
        }
    }
    for schema in ["Code", "Outcome"].map(|name| &document["components"]["schemas"][name]) {
        let description = schema["description"].as_str().unwrap();
        for name in schema["enum"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()) {
            assert!(description.contains(&format!("`{name}`")), "{name} is not explained");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_reference_explains_exactly_the_reasons_that_exist() {
    let flame = deploy(Default::default()).await;
    let document = get(&flame.client, "/openapi.json").await;
    let reason = &document["components"]["schemas"]["SessionResult"]["properties"]["reason"];
    let lines = reason["description"].as_str().unwrap().lines();
    let explained: Vec<_> =
        lines.filter_map(|line| line.strip_prefix("- `")?.split('`').next()).collect();
    assert_eq!(explained, Reason::iter().map(Reason::name).collect::<Vec<_>>());
}
