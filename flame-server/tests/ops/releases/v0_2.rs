//! Schema 2: devices, a terminal, a learned template, counts of attempts and a party's ceilings.

use std::collections::HashSet;

use aws_lc_rs::signature::Ed25519KeyPair;
use flame_core::template::Template;
use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client::{self, Client};
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use super::{face, open_move_and_rotate, save};
use crate::harness::{Site, Storage, eventually};
use crate::support::device::{BrowserKey, Device, NoDevice, Passkey, RP_ID, run_on};

fn passkey() -> Passkey {
    Passkey::Ed25519(Ed25519KeyPair::from_seed_unchecked(&[2; 32]).unwrap())
}

fn call(client: &Client, method: Method, path: &[&str]) -> RequestBuilder {
    client.request(method, &[&["v1", "collections", "users"], path].concat())
}

async fn read(client: &Client, path: &[&str]) -> Value {
    client::json(call(client, Method::GET, path)).await.unwrap()
}

async fn outcome(
    client: &Client,
    session: &NewSession,
    device: &dyn Device,
    shown: &str,
) -> client::Result<Outcome> {
    let shown = face(client, "users", shown).await;
    Ok(run_on(client, "users", session, device, &shown).await?.outcome)
}

async fn everything_is_still_there(site: &Site) {
    let client = &site.client();
    let collection = read(client, &[]).await;
    assert_eq!(collection["liveness"], "turn");
    assert_eq!(collection["limits"]["miss_budget"], 7);
    assert_eq!(read(client, &["terminals"]).await["terminals"][0]["name"], "door");
    let devices = &read(client, &["subjects", "ada", "devices"]).await["devices"];
    assert_eq!([&devices[0]["kind"], &devices[1]["kind"]], ["passkey", "browser"]);
    assert_eq!(client.subject("users", "ada").await.unwrap().learned_template_ids.len(), 1);
    assert!(client.subject("users", "bob").await.unwrap().authenticate_locked);

    let mut versions = HashSet::new();
    for subject in ["ada", "bob", "twin"] {
        versions.insert(client.subject("users", subject).await.unwrap().devices_version);
    }
    assert_eq!(versions.len(), 3);

    // Or these logins would add a row.
    client.update_collection("users", &json!({"learn": false})).await.unwrap();
    let login = NewSession::of(Kind::Verify, "ada");
    let refusal = outcome(client, &login, &NoDevice, "ada").await.unwrap_err();
    assert_eq!(refusal.code(), Some(Code::DeviceNotRecognised));
    for (shown, expected) in [("bob", Outcome::Rejected), ("ada", Outcome::Accepted)] {
        assert_eq!(outcome(client, &login, &passkey().asserting(), shown).await.unwrap(), expected);
    }
    site.erasures_done().await;
    site.assert_in_step(4).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn its_databases_open_rotate_and_move_to_postgresql() {
    open_move_and_rotate("0.2", everything_is_still_there).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "writes this release's databases, once"]
async fn write_the_databases() {
    let site = Site::prepare(Storage::Sqlite, 1).await;
    for party in [Role::Party0, Role::Party1] {
        let ceilings = ["ceilings", "--runs-per-row-per-day=20", "--searches-per-hour=10"];
        site[party].flame(&ceilings).await.ok();
    }
    let site = site.started().await;
    let client = &site.client();
    let settings = json!({
        "id": "users", "dim": 32, "metric": "cosine", "threshold": 0.9, "liveness": "turn", "learn": true,
        "devices": {"mode": "required", "kind": "passkey", "rp_id": RP_ID},
        "limits": {"miss_budget": 7, "nearer_subject_limit": 1},
    });
    client.create_collection(&settings).await.unwrap();
    let [browser, door] = [(); 2].map(|()| BrowserKey::generate());
    let terminal = json!({"name": "door", "public_key": door.public_key()});
    client::send(call(client, Method::POST, &["terminals"]).json(&terminal)).await.unwrap();

    let passkey = passkey();
    let verify = NewSession::of(Kind::Verify, "ada");
    let add_device = NewSession { add_device: Some(true), ..verify.clone() };
    let sessions: [(_, &dyn Device, _, _); 4] = [
        (NewSession::of(Kind::Enroll, "ada"), &passkey.creating(), "ada", Outcome::Enrolled),
        (add_device, &browser, "ada", Outcome::Accepted),
        (verify, &browser, "ada", Outcome::Accepted),
        (NewSession::of(Kind::Enroll, "bob"), &door, "bob", Outcome::Enrolled),
    ];
    for (session, device, shown, expected) in sessions {
        assert_eq!(outcome(client, &session, device, shown).await.unwrap(), expected);
    }
    let mut twin = face(client, "users", "bob").await.values().to_vec();
    *twin.iter_mut().filter(|value| **value != 0).min_by_key(|value| value.abs()).unwrap() *= -1;
    let twin = Template::from_values(twin);
    let as_bob = NewSession::of(Kind::Authenticate, "bob");
    for session in
        [NewSession::of(Kind::Enroll, "twin"), NewSession { visitor: Some("eve".into()), ..as_bob }]
    {
        run_on(client, "users", &session, &door, &twin).await.unwrap();
    }
    eventually("the face is learned", async || read(client, &[]).await["templates"] == 4).await;
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    site.erasures_done().await;
    save(&site, "0.2").await;
}
