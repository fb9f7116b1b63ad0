use flame_server::api::{Kind, Outcome};
use flame_server::base::role::Role;
use flame_server::store::gateway::keys::{self, KeyHash};
use flame_server::tools::client::Client;
use reqwest::Method;
use serde_json::json;

use crate::helpers::{call, get, refused, staff};
use crate::support::{API_KEY, Deployment, People};

/// Every route that takes an API key, aimed at "staff", with a body that it would take.
fn guarded(client: &Client, session: &str) -> Vec<reqwest::RequestBuilder> {
    let (staff, subject) = ("/v1/collections/staff", "/v1/collections/staff/subjects/person%201");
    vec![
        call(client, Method::POST, "/v1/collections")
            .json(&json!({"id": "new", "preset": "sface"})),
        call(client, Method::GET, staff),
        call(client, Method::PATCH, staff).json(&json!({"threshold": 0})),
        call(client, Method::DELETE, staff),
        call(client, Method::POST, &format!("{staff}/sessions")).json(&json!({"kind": "identify"})),
        call(client, Method::GET, &format!("{staff}/subjects")),
        call(client, Method::GET, subject),
        call(client, Method::DELETE, subject),
        call(client, Method::POST, &format!("{subject}/unlock")),
        call(client, Method::DELETE, &format!("{subject}/templates/1")),
        call(client, Method::POST, &format!("/v1/sessions/{session}/redeem")),
        call(client, Method::DELETE, &format!("/v1/sessions/{session}")),
        call(client, Method::POST, &format!("{subject}/revoke")),
        call(client, Method::GET, "/metrics"),
    ]
}

fn with_key(flame: &Deployment, key: &str) -> Client {
    Client::new(flame.cluster.url(Role::Gateway), key).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_backend_route_needs_a_key_and_a_client_token_is_none() {
    let (flame, people) = staff().await;
    let session = people.open(Kind::Verify, 1).await;
    people.show(&session, 1).await;
    for key in ["", &API_KEY[1..], &API_KEY.to_uppercase(), &session.client_token] {
        let client = with_key(&flame, key);
        let list = call(&client, Method::GET, "/v1/collections");
        let events = call(&client, Method::GET, "/v1/events");
        for request in guarded(&client, &session.id).into_iter().chain([list, events]) {
            refused(request, 401, "unauthorized").await;
        }
    }
    let list = || flame.client.http.get(flame.client.route(&["v1", "collections"]));
    refused(list(), 401, "unauthorized").await.names("Bearer");
    refused(list().basic_auth(API_KEY, None::<&str>), 401, "unauthorized").await;
    let lower_case = list().header("authorization", format!("bearer {API_KEY}"));
    assert_eq!(lower_case.send().await.unwrap().status(), 200);
    assert_eq!(flame.client.redeem(&session.id).await.unwrap().outcome, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_limited_key_works_in_its_collection_alone_until_revoked() {
    let (flame, people) = staff().await;
    let db = flame.cluster.service(Role::Gateway).db();
    let hash = KeyHash::of(b"for guests");
    let id = db.write(move |sql| keys::create(sql, 0, hash, "test", Some("guests"))).await.unwrap();
    let client = with_key(&flame, "for guests");

    let guests = People::create(&client, "guests", json!({})).await;
    guests.enrol(1).await;
    assert_eq!(guests.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
    let listed = get(&client, "/v1/collections").await;
    assert_eq!(listed["collections"], json!([get(&client, "/v1/collections/guests").await]));

    let session = people.open(Kind::Verify, 1).await;
    people.show(&session, 1).await;
    for request in guarded(&client, &session.id) {
        refused(request, 403, "forbidden").await.names("guests");
    }
    let moving = json!({"kind": "enroll", "subject": "person 1", "devices_from": "staff"});
    refused(guests.opening(moving), 403, "forbidden").await;
    // Whether another collection exists is none of its business either.
    refused(call(&client, Method::GET, "/v1/collections/absent"), 403, "forbidden").await;
    assert_eq!(flame.client.redeem(&session.id).await.unwrap().outcome, Outcome::Accepted);

    db.write(move |sql| keys::revoke(sql, 1, &id)).await.unwrap();
    refused(call(&client, Method::GET, "/v1/collections/guests"), 401, "unauthorized").await;
}
