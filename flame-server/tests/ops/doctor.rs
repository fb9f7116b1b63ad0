//! `flame doctor` names what is wrong.

use flame_server::api::{Kind, Outcome};
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::net::link::{Greeting, LINK_VERSION};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::harness::{Site, Storage, all_log_in, disk, enrol_all};
use crate::support::People;

const ANOTHER_KEY: &str = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef";

async fn diagnosis(site: &Site, at: Role, about: Role, words: &str) {
    let report = site[at].flame(&["doctor"]).await.fails_with(words);
    let names_it =
        |line: &str| line.starts_with(&format!("PROBLEM  {about} ")) && line.contains(words);
    assert!(report.lines().any(names_it), "{report}");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unreachable_peer_and_a_version_mismatch() {
    let mut site = Site::start(Storage::Sqlite).await;
    site[Role::Party1].stop().await;
    for at in [Role::Gateway, Role::Party0] {
        diagnosis(&site, at, Role::Party1, "unreachable").await;
    }

    // Party 1 as a later release would answer.
    let allowed = [Role::Gateway, Role::Party0].map(|role| site[role].fingerprint.parse().unwrap());
    let acceptor =
        RoleDir::load(&site[Role::Party1].dir).unwrap().identity.acceptor(allowed.into()).unwrap();
    let listener = TcpListener::bind(&site[Role::Party1].link).await.unwrap();
    let mut greeting = Greeting { role: Role::Party1, probe: false }.encode();
    greeting[5] = LINK_VERSION + 1;
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            if let Ok(mut stream) = acceptor.accept(socket).await {
                let _ = stream.write_all(&greeting).await;
                let _ = stream.read_to_end(&mut Vec::new()).await;
            }
        }
    });
    for at in [Role::Gateway, Role::Party0] {
        diagnosis(&site, at, Role::Party1, "version mismatch").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_url_and_a_wrong_fingerprint_on_either_side() {
    let mut site = Site::start(Storage::Sqlite).await;
    let trust = async |url: &str| {
        let args = ["trust", "party1", &site[Role::Party1].fingerprint, "--url", url];
        site[Role::Gateway].flame(&args).await.ok()
    };
    trust(&format!("{}/elsewhere", site[Role::Party1].url)).await;
    diagnosis(&site, Role::Gateway, Role::Party1, "/elsewhere: not ready").await;
    trust(&site[Role::Party1].url).await;

    let shown = format!("wrong fingerprint: it shows {}", site[Role::Party0].fingerprint);
    for at in [Role::Gateway, Role::Party1] {
        site[at].flame(&["trust", "party0", ANOTHER_KEY]).await.ok();
        diagnosis(&site, at, Role::Party0, &shown).await;
        site[at].flame(&["trust", "party0", &site[Role::Party0].fingerprint]).await.ok();
        site[at].flame(&["doctor"]).await.ok();
    }
    site[Role::Party0].flame(&["trust", "gateway", ANOTHER_KEY]).await.ok();
    site[Role::Party0].stop().await;
    site[Role::Party0].start();
    crate::harness::eventually("it is up", async || {
        site[Role::Party0].get("healthz", "").await.is_ok()
    })
    .await;
    diagnosis(&site, Role::Gateway, Role::Party0, "wrong fingerprint: it does not trust ours")
        .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn damaged_rows_at_any_role_are_found_and_dropped() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    people.enrol(0).await;
    enrol_all(&people, 1..50).await;
    disk::damage(&site, Role::Party0, "person 0", |row| row[100] ^= 1);
    disk::damage(&site, Role::Party1, "person 11", |row| *row.last_mut().unwrap() ^= 0x80);
    disk::damage(&site, Role::Party1, "person 22", |row| row[5] ^= 1);
    disk::damage(&site, Role::Party0, "person 33", |row| row.truncate(9));
    disk::damage(&site, Role::Gateway, "person 44", |seeds| seeds[20] ^= 1);
    disk::damage(&site, Role::Gateway, "person 49", |seeds| seeds[0] = 0);
    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::IntegrityFailure);
    all_log_in(&people, Kind::Verify, [1]).await;

    let report = site[Role::Gateway].flame(&["doctor"]).await.fails_with("rows out of step");
    let named: Vec<_> = (0..50)
        .filter(|&person| report.contains(&format!("{:?}", People::subject(person))))
        .collect();
    assert_eq!(named, [0, 11, 22, 33, 44, 49], "{report}");
    site[Role::Gateway].flame(&["doctor", "--drop"]).await.ok();
    all_log_in(&people, Kind::Authenticate, 1..11).await;
    site.assert_in_step(44).await;
    assert_eq!(site.audit().await.iter().filter(|event| event["reason"] == "damaged").count(), 6);

    site[Role::Party1].stop().await;
    let mut file = std::fs::read(site[Role::Party1].database()).unwrap();
    let last_page = file.len() - 16384;
    file[last_page..][..64].fill(0xff);
    std::fs::write(site[Role::Party1].database(), file).unwrap();
    site[Role::Party1].flame(&["doctor"]).await.fails_with("PROBLEM  database: it is damaged");
}
