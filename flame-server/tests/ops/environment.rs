//! Roles whose settings and secrets come from the environment, as in a container.

use std::path::Path;

use flame_server::api::Kind;
use flame_server::base::role::Role;
use serde_json::json;
use tokio::process::Command;

use crate::harness::{Server, all_log_in, eventually, postgres, run};
use crate::support::People;

/// Three roles with no files but those in one shared folder.
struct Containers {
    servers: [Server; 3],
    shared: tempfile::TempDir,
}

impl Containers {
    fn fingerprint_file(&self, role: Role) -> String {
        self.shared.path().join(format!("{role}.fingerprint")).display().to_string()
    }

    fn command(&self, role: Role, args: &[&str]) -> Command {
        let server = &self.servers[role as usize];
        let mut command = server.command(args);
        command.env("FLAME_ROLE", role.name()).env("FLAME_LISTEN", server.listen());
        command.env("FLAME_LINK_LISTEN", &server.link).env("FLAME_CONNECTIONS", "");
        for other in &self.servers {
            let name = |setting| format!("FLAME_{}_{setting}", other.role.name().to_uppercase());
            command.env(name("FINGERPRINT_FILE"), self.fingerprint_file(other.role));
            command.env(name("LINK"), &other.link).env(name("URL"), &other.url);
            command.env(name("FROM"), "192.0.2.0/24, 127.0.0.1");
        }
        match role {
            Role::Gateway => command.env("FLAME_DATABASE_FILE", self.shared.path().join("url")),
            Role::Party0 => command.env("FLAME_LINK_KEY", self.shared.path().join("party0.pem")),
            Role::Party1 => {
                command.env("FLAME_RUNS_PER_ROW_PER_DAY", "20").env("FLAME_SEARCHES_PER_HOUR", "0")
            }
        };
        command
    }

    async fn prepare(&self, role: Role) -> String {
        let file = self.fingerprint_file(role);
        run(&mut self.command(role, &["prepare", "--fingerprint-to", &file])).await.ok()
    }
}

fn settings_in(dir: &Path) -> String {
    std::fs::read_to_string(dir.join("flame.toml")).unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn three_roles_come_up_with_no_step_but_prepare_and_serve() {
    let shared = tempfile::tempdir().unwrap();
    std::fs::write(shared.path().join("url"), postgres::shared().create_database() + "\n").unwrap();
    let servers = Role::ALL.map(|role| Server::planned(role, shared.path().join(role.name())));
    let mut site = Containers { servers, shared };
    for role in Role::ALL {
        assert_eq!(site.prepare(role).await, site.prepare(role).await);
    }
    assert!(!settings_in(&site.servers[0].dir).contains("postgres"));
    assert!(!site.servers[0].database().exists());

    let health = async |site: &Containers, args| run(&mut site.command(Role::Gateway, args)).await;
    health(&site, &["health"]).await.fails_with("/healthz");
    let serve = site.command(Role::Gateway, &["serve"]);
    site.servers[0].start_with(serve);
    eventually("it is alive", async || health(&site, &["health"]).await.succeeded).await;
    health(&site, &["health", "--ready"]).await.fails_with("unreachable");
    for role in [Role::Party0, Role::Party1] {
        let serve = site.command(role, &["serve"]);
        site.servers[role as usize].start_with(serve);
    }
    eventually("it is ready", async || health(&site, &["health", "--ready"]).await.succeeded).await;

    let key = run(&mut site.command(Role::Gateway, &["keys", "create"])).await.ok();
    let people = People::create(&site.servers[0].client(&key), "staff", json!({})).await;
    people.enrol(1).await;
    all_log_in(&people, Kind::Verify, [1]).await;
    assert!(site.servers[2].log().iter().any(|line| line["runs_per_row_per_day"] == 20));

    // A change that the environment would override is refused.
    let other = "ab".repeat(32);
    let trust = run(&mut site.command(Role::Party1, &["trust", "gateway", &other])).await;
    trust.fails_with("FLAME_GATEWAY_FINGERPRINT decides");
    run(&mut site.command(Role::Party1, &["ceilings", "--off"])).await.fails_with("environment");
    // From a shell that lacks the server's variables, only the server can tell.
    let party = &site.servers[2];
    party.flame(&["trust", "gateway", &other]).await.ok();
    let says_so = |line: &serde_json::Value| {
        line["level"] == "ERROR" && line["message"].as_str().unwrap().contains("overrides")
    };
    eventually("the party says so", async || party.log().iter().any(says_so)).await;

    // A database that is lost later is not quietly made anew.
    site.servers[1].stop().await;
    std::fs::remove_file(site.servers[1].database()).unwrap();
    site.prepare(Role::Party0).await;
    run(&mut site.command(Role::Party0, &["serve"])).await.fails_with("there is no database");
}

#[tokio::test(flavor = "multi_thread")]
async fn health_reaches_a_listener_whose_certificate_has_another_name() {
    let dir = tempfile::tempdir().unwrap();
    let issued = rcgen::generate_simple_self_signed(["flame.example.net".into()]).unwrap();
    let [chain, key] = ["chain.pem", "key.pem"].map(|name| dir.path().join(name));
    std::fs::write(&chain, issued.cert.pem()).unwrap();
    std::fs::write(&key, issued.signing_key.serialize_pem()).unwrap();
    let mut party = Server::init(Role::Party1, dir.path().join("party"), "flame.db").await;
    let with_tls = |party: &Server, action| {
        let mut command = party.command(&[action]);
        command.env("FLAME_CERTIFICATE", &chain).env("FLAME_CERTIFICATE_KEY_FILE", &key);
        command.env("FLAME_GATEWAY_FINGERPRINT", format!("{},{}", "1".repeat(64), "2".repeat(64)));
        command
            .env("FLAME_PARTY0_FINGERPRINT", "3".repeat(64))
            .env("FLAME_PARTY0_LINK", &party.link);
        command
    };
    party.start_with(with_tls(&party, "serve"));
    eventually("it is alive", async || run(&mut with_tls(&party, "health")).await.succeeded).await;
}

#[tokio::test]
async fn mistakes_in_the_environment_are_named_and_never_quoted() {
    let dir = tempfile::tempdir().unwrap();
    let party = Server::init(Role::Party0, dir.path().join("party"), "flame.db").await;
    let empty = dir.path().join("empty").display().to_string();
    std::fs::write(&empty, "\n").unwrap();
    for (variables, cause) in [
        (&[("FLAME_ROLE", "hunter2")][..], "FLAME_ROLE must be"),
        (&[("FLAME_ROLE", "party1")], "party0's folder"),
        (&[("FLAME_LISTEN", "hunter2")], "FLAME_LISTEN: invalid socket address"),
        (&[("FLAME_LISTEN", "0.0.0.0:1")], "set FLAME_PUBLIC_URL"),
        (&[("FLAME_IDLE_SECONDS", "0")], "idle_seconds must be"),
        (&[("FLAME_ALLOW_PLAIN_HTTP", "hunter2")], "`true` or `false`"),
        (&[("FLAME_SEARCHES_PER_HOUR", "5")], "go together"),
        (&[("FLAME_GATEWAY_FINGERPRINT", "hunter2")], "64 hexadecimal digits"),
        (&[("FLAME_GATEWAY_FROM", ",")], "lists nothing"),
        (&[("FLAME_DATABASE_FILE", "postgres://a:hunter2@b")], "cannot read the file"),
        (&[("FLAME_DATABASE_FILE", &empty)], "is empty"),
        (&[("FLAME_LINK_KEY", "-----BEGIN PRIVATE KEY-----\nhunter2")], "not its contents"),
        (
            &[("FLAME_LINK_KEY_PASSPHRASE", "hunter2"), ("FLAME_LINK_KEY_PASSPHRASE_FILE", &empty)],
            "keep one",
        ),
    ] {
        let ran = run(party.command(&["serve"]).envs(variables.iter().copied())).await;
        assert!(!ran.fails_with(cause).contains("hunter2"));
    }
}

#[tokio::test]
async fn a_folder_stays_as_release_0_1_reads_it() {
    let dir = tempfile::tempdir().unwrap();
    let party = Server::init(Role::Party0, dir.path().join("party"), "flame.db").await;
    let old = include_str!("release-0.1/party0.toml");
    std::fs::write(party.dir.join("flame.toml"), old).unwrap();
    let last: toml::Table = old.parse().unwrap();
    let last = last["trust"].as_array().unwrap().last().unwrap();
    let trust = ["trust", last["role"].as_str().unwrap(), last["fingerprint"].as_str().unwrap()];
    run(party.command(&trust).env("FLAME_IDLE_SECONDS", "5")).await.ok();
    assert_eq!(settings_in(&party.dir), old);

    // There, FLAME_DATABASE was only an argument of `flame init` and `flame migrate`.
    let backup = dir.path().join("backup").display().to_string();
    run(party.command(&["backup", &backup]).env("FLAME_DATABASE", "other.db")).await.ok();
}
