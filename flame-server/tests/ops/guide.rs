//! Follows docs/operate/deploy.md, with its addresses moved to loopback.

mod first_day;

use std::path::Path;
use std::time::Duration;

use flame_server::api::{Kind, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client::Client;
use serde_json::json;

use crate::harness::{
    Server, Site, Storage, all_log_in, binary, command, enrol_all, eventually, reserve_port, run,
};
use crate::support::People;

const GUIDE: &str = include_str!("../../../docs/operate/deploy.md");
const HOSTS: [&str; 3] = ["login.example.com", "flame.example.org", "flame.example.net"];
const SOURCES: [&str; 3] = ["192.0.2.10", "198.51.100.20", "203.0.113.30"];

/// The commands under comments that name a role, in order.
fn steps() -> Vec<(Role, String)> {
    let mut steps = Vec::new();
    for block in GUIDE.split("```sh\n").skip(1) {
        let mut role = None;
        for line in block.split("```").next().unwrap().replace("\\\n", "").lines() {
            match line.strip_prefix("# ") {
                Some(comment) => role = Role::ALL.into_iter().find(|role| role.name() == comment),
                None if line.is_empty() => {}
                None => steps.extend(role.map(|role| (role, line.to_owned()))),
            }
        }
    }
    steps
}

fn on_loopback(step: &str, role: Role, servers: &[Server; 3], certificates: &Path) -> String {
    let mut step = step.replace("0.0.0.0:443", servers[role as usize].listen());
    for ((server, host), port) in servers.iter().zip(HOSTS).zip(8480..) {
        step = step.replace(&format!("https://{host}"), &server.url);
        for name in [host, "0.0.0.0"] {
            step = step.replace(&format!("{name}:{port}"), &server.link);
        }
    }
    let metrics = format!("127.0.0.1:{}", 9480 + role as u16);
    step = step.replace(&metrics, &format!("127.0.0.1:{}", reserve_port()));
    for source in SOURCES {
        step = step.replace(source, "127.0.0.1");
    }
    assert!(!step.contains("example.") && !step.contains("0.0.0.0"), "{step}");
    step.replace("/etc/flame", certificates.to_str().unwrap())
}

struct Deployed {
    site: Site,
    /// It trusts the servers' certificate.
    client: Client,
}

async fn follow_the_guide() -> Deployed {
    let dir = tempfile::tempdir().unwrap();
    let issued = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    std::fs::write(dir.path().join("fullchain.pem"), issued.cert.pem()).unwrap();
    std::fs::write(dir.path().join("privkey.pem"), issued.signing_key.serialize_pem()).unwrap();
    let mut servers = Role::ALL.map(|role| Server::planned(role, dir.path().join(role.name())));
    servers.iter_mut().for_each(|server| server.url = server.url.replace("http:", "https:"));
    let certificate = reqwest::Certificate::from_der(issued.cert.der()).unwrap();
    let client = |server: &Server, key: &str| {
        let mut client = server.client(key);
        client.http = reqwest::Client::builder()
            .no_proxy()
            .tls_certs_only([certificate.clone()])
            .build()
            .unwrap();
        client
    };

    let mut api_key = String::new();
    let mut doctors = 0;
    for (role, step) in steps() {
        let mut shell = command("/bin/sh");
        shell.args(["-uc", &format!("exec {}", on_loopback(&step, role, &servers, dir.path()))]);
        shell
            .env("PATH", binary().parent().unwrap())
            .env("FLAME_DATA_DIR", &servers[role as usize].dir);
        shell.env("SSL_CERT_FILE", dir.path().join("fullchain.pem"));
        shell.envs(
            servers.iter().map(|server| (server.role.name().to_uppercase(), &server.fingerprint)),
        );
        match step.split(' ').nth(1).unwrap() {
            "init" => servers[role as usize].fingerprint = run(&mut shell).await.ok(),
            "gateway" | "party" => servers[role as usize].start_with(shell),
            "keys" => api_key = run(&mut shell).await.ok(),
            "doctor" => {
                client(&servers[0], "").wait_until_ready(Duration::from_secs(90)).await.unwrap();
                assert!(!run(&mut shell).await.ok().contains("PROBLEM"));
                doctors += 1;
            }
            _ => drop(run(&mut shell).await.ok()),
        }
    }
    assert_eq!(doctors, 3);
    let client = client(&servers[0], &api_key);
    let databases = Role::ALL.map(|_| "flame.db".to_owned());
    Deployed { site: Site { replicas: vec![servers], databases, api_key, dir }, client }
}

#[tokio::test(flavor = "multi_thread")]
async fn three_operators_follow_the_guide() {
    let Deployed { mut site, client } = follow_the_guide().await;
    let people = People::create(&client, "staff", json!({})).await;
    people.enrol(1).await;
    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
    assert_eq!(people.log_in(Kind::Authenticate, 1, 2).await, Outcome::Rejected);
    for server in &mut site.replicas[0] {
        server.url = server.url.replace("https:", "http:");
        assert!(server.get("healthz", "").await.is_err(), "it answers plain HTTP");
        server.stop().await;
        eventually("it says so", async || server.log().last().unwrap()["message"] == "stopped")
            .await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_passes_to_a_new_operator() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..3).await;

    let new = Server::init(Role::Party1, site.dir.path().join("new"), "flame.db").await;
    let [gateway, zero, _] = &site.replicas[0];
    new.flame(&["trust", "gateway", &gateway.fingerprint]).await.ok();
    new.flame(&["trust", "party0", &zero.fingerprint, "--link", &zero.link]).await.ok();
    let trust = ["trust", "party1", &new.fingerprint, "--link", &new.link];
    zero.flame(&trust).await.ok();
    gateway.flame(&[&trust[..], &["--url", &new.url]].concat()).await.ok();

    let backup = site.dir.path().join("party1.db").display().to_string();
    for role in Role::ALL {
        site[role].stop().await;
    }
    site[Role::Party1].flame(&["backup", &backup]).await.ok();
    new.flame(&["restore", &backup]).await.ok();
    site[Role::Party1] = new;
    let site = site.started().await;
    site.assert_in_step(3).await;
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    all_log_in(&people, Kind::Verify, 0..3).await;
}

const UNITS: [(&str, &str); 2] = [
    ("gateway", include_str!("../../../deploy/flame-gateway.service")),
    ("party", include_str!("../../../deploy/flame-party.service")),
];

#[test]
fn the_systemd_units_run_the_guides_commands() {
    for (serve, unit) in UNITS {
        assert!(unit.contains(&format!("\nExecStart=/usr/local/bin/flame {serve}\n")));
        assert!(steps().iter().any(|(_, step)| *step == format!("flame {serve}")));
        let folder = "FLAME_DATA_DIR=/var/lib/flame";
        assert!(unit.contains(folder) && GUIDE.contains(folder));
    }
}

#[tokio::test]
#[ignore = "needs systemd-analyze"]
async fn systemd_accepts_the_units() {
    crate::harness::need("systemd-analyze");
    let dir = tempfile::tempdir().unwrap();
    for (serve, unit) in UNITS {
        let file = dir.path().join(format!("flame-{serve}.service"));
        std::fs::write(&file, unit.replace("/usr/local/bin/flame", binary().to_str().unwrap()))
            .unwrap();
        let verified = command("systemd-analyze").arg("verify").arg(&file).output().await;
        let verified = verified.expect("systemd-analyze must be installed");
        let complaints = String::from_utf8_lossy(&verified.stderr);
        assert!(verified.status.success() && !complaints.contains("flame-"), "{complaints}");
    }
}
