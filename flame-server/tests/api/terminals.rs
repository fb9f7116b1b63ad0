//! Devices that are trusted for a whole collection.

use flame_server::api::problem::Code;
use flame_server::api::{DeviceKind, Kind, NewSession, Outcome, TerminalPage};
use flame_server::tools::client;
use reqwest::Method;
use serde_json::json;

use crate::helpers::{claim_of, code, ending, guarded, refused};
use crate::support::People;
use crate::support::device::{BrowserKey, Device, NoDevice, claim_on, upload};

#[tokio::test(flavor = "multi_thread")]
async fn only_a_terminal_identifies_and_it_serves_anyone_until_it_is_removed() {
    let (flame, people, _) = guarded(json!({"devices": {"mode": "optional"}})).await;
    let guests = People::create(&flame.client, "guests", json!({})).await;
    let [own, door, other_door] = [(); 3].map(|()| BrowserKey::generate());
    people.enrol_on(1, &own).await;
    guests.add_terminal(&other_door).await;
    let terminal = people.add_terminal(&door).await;

    let identify = NewSession::identify(1);
    for device in [&NoDevice as &dyn Device, &own, &other_door] {
        assert_eq!(
            code(people.run_on(&identify, device, 1).await),
            Some(Code::DeviceNotRecognised)
        );
    }
    for session in [&identify, &claim_of(Kind::Verify, 1), &claim_of(Kind::Authenticate, 1)] {
        let result = people.run_on(session, &door, 1).await.unwrap();
        assert_eq!(
            (result.outcome, result.device.unwrap().kind),
            (Outcome::Accepted, DeviceKind::Terminal)
        );
    }
    assert_eq!(people.enrol_on(2, &door).await, terminal.id);
    assert!(people.devices(2).await.is_empty(), "removing the terminal must leave it nothing");

    let session = flame.client.open("staff", &identify).await.unwrap();
    let grant = claim_on(&flame.client, &session.client_token, &door).await.unwrap();
    upload(&flame.client, &grant, &people.template(1, 1)).await.unwrap();
    flame.decided(&session).await;
    let remove = || people.call(Method::DELETE, &format!("terminals/{}", terminal.id));
    client::send(remove()).await.unwrap();
    let withdrawn = flame.client.redeem(&session.id).await.unwrap();
    assert_eq!(
        (ending(&withdrawn), &withdrawn.subject),
        ((Outcome::Rejected, Some("device_removed")), &None)
    );
    assert_eq!(code(people.run_on(&identify, &door, 1).await), Some(Code::DeviceNotRecognised));
    refused(remove(), 404, "terminal_not_found").await;
    assert_eq!(flame.events("terminal_added").await.len(), 2);
    assert_eq!(flame.events("terminal_removed").await[0]["device"], terminal.id);
}

#[tokio::test(flavor = "multi_thread")]
async fn terminals_are_checked_and_listed_in_pages() {
    let (_flame, people, _) = guarded(json!({})).await;
    let key = BrowserKey::generate().public_key();
    let create = |name: &str, key: &str| {
        people.call(Method::POST, "terminals").json(&json!({"name": name, "public_key": key}))
    };
    client::send(create("Tür \0 <b>", &key)).await.unwrap();
    refused(create("again", &key), 409, "terminal_exists").await;
    refused(create("", &key), 400, "invalid_request").await.names("name");
    let off_the_curve = format!("{}{}", &key[..40], "A".repeat(key.len() - 40));
    for key in [&key[4..], &off_the_curve, "-----BEGIN PUBLIC KEY-----"] {
        refused(create("door", key), 400, "invalid_request").await.names("public_key");
    }
    people.add_terminal(&BrowserKey::generate()).await;

    let page = async |query: &str| -> TerminalPage {
        client::json(people.call(Method::GET, &format!("terminals?limit=1{query}"))).await.unwrap()
    };
    let first = page("").await;
    let second = page(&format!("&cursor={}", first.next_cursor.unwrap())).await;
    let mut names = [&first.terminals[0].name, &second.terminals[0].name];
    names.sort();
    assert_eq!(names, ["Tür \0 <b>", "door"]);
    assert_eq!(second.next_cursor, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn only_terminals_spend_the_searches() {
    let (_flame, people, _) = guarded(json!({"limits": {"searches_per_minute": 2}})).await;
    let door = BrowserKey::generate();
    people.add_terminal(&door).await;
    let identify =
        async |device: &dyn Device| code(people.run_on(&NewSession::identify(1), device, 1).await);
    for _ in 0..3 {
        assert_eq!(identify(&NoDevice).await, Some(Code::DeviceNotRecognised));
    }
    for expected in [None, None, Some(Code::TooManySearches)] {
        assert_eq!(identify(&door).await, expected);
    }
}
