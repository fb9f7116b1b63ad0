//! Devices, visitors, learning and merging on PostgreSQL, across two gateways.

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome, Subject, Terminal};
use flame_server::base::role::Role;
use flame_server::tools::client::{self, Client};
use futures_util::future::join_all;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use crate::harness::{Site, Storage, eventually, postgres};
use crate::support::People;
use crate::support::device::{BrowserKey, Passkey, RP_ID, claim_on, upload};

fn call(client: &Client, method: Method, path: &[&str]) -> RequestBuilder {
    client.request(method, &[&["v1", "collections", "staff"], path].concat())
}

#[tokio::test(flavor = "multi_thread")]
async fn what_one_gateway_records_binds_the_other() {
    let site = Site::prepare(Storage::Postgres, 2).await.started().await;
    let settings = json!({
        "devices": {"mode": "required", "rp_id": RP_ID}, "learn": true, "unique": true, "limits": {"miss_budget": 4},
    });
    let here = People::create(&site.client(), "staff", settings).await;
    let there = People { client: site.replicas[1][0].client(&site.api_key), ..here.clone() };
    let [key, door] = [(); 2].map(|()| BrowserKey::generate());
    let passkey = Passkey::es256();
    let device = here.enrol_on(1, &key).await;
    there.enrol_on(2, &passkey.creating()).await;
    let terminal = json!({"name": "door", "public_key": door.public_key()});
    let terminal: Terminal =
        client::json(call(&here.client, Method::POST, &["terminals"]).json(&terminal))
            .await
            .unwrap();

    // Opened at one, claimed and redeemed at the other.
    let login = NewSession::of(Kind::Verify, "person 1");
    let session = here.client.open("staff", &login).await.unwrap();
    let stranger = claim_on(&there.client, &session.client_token, &passkey.asserting()).await;
    assert_eq!(stranger.err().unwrap().code(), Some(Code::DeviceNotRecognised));
    let grant = claim_on(&there.client, &session.client_token, &key).await.unwrap();
    upload(&there.client, &grant, &here.template(1, 1)).await.unwrap();
    assert_eq!(there.client.redeem(&session.id).await.unwrap().device.unwrap().id, device);
    eventually("the face is learned", async || {
        there.client.subject("staff", "person 1").await.unwrap().templates == 2
    })
    .await;

    let search = NewSession { visitor: Some("eve".into()), ..NewSession::identify(1) };
    let guesses =
        [&here, &there].repeat(6).into_iter().map(|people| people.run_on(&search, &door, 9));
    let answered =
        join_all(guesses).await.into_iter().flatten().filter(|result| result.reason.is_none());
    assert_eq!(answered.count(), 4);

    let rename = call(&here.client, Method::POST, &["subjects", "person 2", "rename"]);
    client::send(rename.json(&json!({"to": "ünï\0"}))).await.unwrap();
    let merge = call(&there.client, Method::POST, &["subjects", "person 1", "merge"]);
    let merged: Subject = client::json(merge.json(&json!({"into": "ünï\0"}))).await.unwrap();
    assert_eq!((merged.templates, merged.learned_template_ids.len()), (3, 1));
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    let login = NewSession::of(Kind::Authenticate, "ünï\0");
    assert_eq!(here.run_on(&login, &key, 1).await.unwrap().outcome, Outcome::Accepted);

    client::send(call(&here.client, Method::DELETE, &["subjects", "ünï\0", "devices", &device]))
        .await
        .unwrap();
    client::send(call(&here.client, Method::DELETE, &["terminals", &terminal.id])).await.unwrap();
    for removed in [&key, &door] {
        let refusal = there.run_on(&login, removed, 1).await.unwrap_err();
        assert_eq!(refusal.code(), Some(Code::DeviceNotRecognised));
    }
    assert_eq!(
        there.run_on(&login, &passkey.asserting(), 2).await.unwrap().outcome,
        Outcome::Accepted
    );

    here.client.delete_collection("staff").await.unwrap();
    for table in
        ["devices", "terminals", "visitors", "retired_templates", "gallery_changes", "removals"]
    {
        assert_eq!(
            postgres::query(&site.databases[0], &format!("SELECT COUNT(*) FROM {table}")),
            ["0"],
            "{table}"
        );
    }
}
