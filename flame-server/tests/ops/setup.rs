//! `flame init`, `flame trust`, `flame keys` and `flame.toml`.

use std::os::unix::fs::PermissionsExt;

use flame_server::api::problem::Code;
use flame_server::base::role::Role;
use serde_json::Value;

use crate::harness::{Server, Site, Storage};

#[tokio::test]
async fn plain_http_beyond_loopback_needs_the_flag() {
    let dir = tempfile::tempdir().unwrap();
    let gateway = Server::planned(Role::Gateway, dir.path().join("gateway"));
    let exposed = [
        "init",
        "gateway",
        "--listen",
        "0.0.0.0:8470",
        "--public-url",
        "https://login.example.com",
    ];
    gateway.flame(&exposed).await.fails_with("--allow-plain-http");
    gateway
        .flame(&["init", "gateway", "--public-url", "http://login.example.com"])
        .await
        .fails_with("plain HTTP beyond loopback");
    gateway.flame(&[&exposed[..], &["--allow-plain-http"]].concat()).await.ok();
    gateway.configure(|config| config.http.allow_plain_http = false);
    gateway.flame(&["gateway"]).await.fails_with("has no certificate");
}

#[tokio::test]
async fn mistakes_in_setting_up_are_named() {
    let dir = tempfile::tempdir().unwrap();
    let party = Server::planned(Role::Party0, dir.path().join("party"));
    party.flame(&["party"]).await.fails_with("`flame init` makes one");
    let certificate =
        ["init", "party0", "--certificate", "absent.pem", "--certificate-key", "absent.key"];
    party.flame(&certificate).await.fails_with("cannot read the certificate");

    let party = Server::init(Role::Party0, party.dir.clone(), "flame.db").await;
    assert_eq!(party.flame(&["fingerprint"]).await.ok(), party.fingerprint);
    for file in std::fs::read_dir(&party.dir).unwrap() {
        assert_eq!(file.unwrap().metadata().unwrap().permissions().mode() & 0o077, 0);
    }
    let other = "ab".repeat(32);
    for (args, cause) in [
        (&["init", "party0"][..], "set up already"),
        (&["party"], "flame trust party1"),
        (&["gateway"], "party0's folder"),
        (&["keys", "list"], "this command is for the gateway"),
        (&["trust", "party1", "abc"], "64 hexadecimal digits"),
        (&["trust", "party1", &other], "needs a link address"),
        (&["trust", "party1", &other, "--link", "localhost"], "host:port"),
        (&["trust", "party1", &other, "--link", "https://localhost:8482"], "host:port"),
        (&["trust", "gateway", &party.fingerprint], "each role needs its own key"),
    ] {
        party.flame(args).await.fails_with(cause);
    }

    let file = party.dir.join("flame.toml");
    let text = std::fs::read_to_string(&file).unwrap();
    for (from, to, cause) in [
        ("open_sessions", "open_session", "unknown field `open_session`"),
        ("connections = 10000", "connections = 0", "connections must be from 1"),
        ("\"flame.db\"", "postgres://flame:hunter2@localhost/flame", "flame.toml, line 2"),
        (
            "flame.db",
            "postgres://flame:hunter2@localhost:port/flame",
            "cannot open the PostgreSQL database",
        ),
        ("flame.db", "mysql://flame:hunter2@localhost/flame", "postgres:// URL"),
    ] {
        std::fs::write(&file, text.replace(from, to)).unwrap();
        assert!(!party.flame(&["party"]).await.fails_with(cause).contains("hunter2"));
    }
    // As an editor on Windows saves it.
    std::fs::write(&file, format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap();
    party.flame(&["fingerprint"]).await.ok();

    let manual = include_str!("../../../docs/operate/deploy.md");
    for (name, _) in text.lines().filter_map(|line| line.split_once(" = ")) {
        assert!(manual.contains(&format!("{name}`")), "{name} is not in the manual");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn keys_are_made_limited_listed_and_revoked_while_the_gateway_runs() {
    let site = Site::start(Storage::Sqlite).await;
    let gateway = &site[Role::Gateway];
    tokio::join!(site.people("staff", 8), site.people("guests", 8));
    gateway
        .flame(&["keys", "create", "--collection", "no spaces"])
        .await
        .fails_with("cannot be a collection's id");
    let key = gateway
        .flame(&["keys", "create", "--name", "door\nbell", "--collection", "staff"])
        .await
        .ok();
    let door = gateway.client(&key);
    door.collection("staff").await.unwrap();
    assert_eq!(door.collection("guests").await.unwrap_err().code(), Some(Code::Forbidden));

    let listed: Value =
        serde_json::from_str(&gateway.flame(&["keys", "list", "--json"]).await.ok()).unwrap();
    assert_eq!(
        (&listed[1]["name"], &listed[1]["collection"]),
        (&"door\nbell".into(), &"staff".into())
    );
    let id = listed[1]["id"].as_str().unwrap();
    gateway.flame(&["keys", "revoke", id]).await.ok();
    assert_eq!(door.collection("staff").await.unwrap_err().code(), Some(Code::Unauthorized));
    site.client().collection("staff").await.unwrap();
    gateway.flame(&["keys", "revoke", id]).await.fails_with("no active key");

    let table = gateway.flame(&["keys", "list"]).await.ok();
    assert!(
        table.lines().count() == 3 && table.contains("revoked") && !table.contains(&key),
        "{table}"
    );
    let last = site.audit().await.pop().unwrap();
    assert_eq!((&last["event"], &last["key"]), (&"key_revoked".into(), &id.into()));
}
