//! `flame doctor` names what is wrong.

use flame_core::template::{Metric, Space};
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::net::link::{Greeting, LINK_VERSION};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::harness::{Site, Storage, all_log_in, disk, enrol_all};
use crate::support::{People, photo};

const ANOTHER_KEY: &str = "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef";

/// Drops what the doctor finds, as an operator who has checked its list.
pub async fn drop_as_reported(site: &Site, flags: &[&str]) {
    let report = site[Role::Gateway].flame(&["doctor"]).await.fails_with("rows out of step");
    let mut args = [&["doctor", "--drop"], flags].concat();
    if report.contains("--confirm") {
        args.extend(["--confirm", confirmation_code(&report)]);
    }
    site[Role::Gateway].flame(&args).await.ok();
}

/// What a report says to give to `--confirm`.
fn confirmation_code(report: &str) -> &str {
    report.split_once("--confirm ").unwrap().1.split('`').next().unwrap()
}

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
    // Any of those at the parties could be a lie, so the operator must vouch for this very list.
    for unconfirmed in
        [&["doctor", "--drop", "--force"][..], &["doctor", "--drop", "--confirm", "00"]]
    {
        site[Role::Gateway].flame(unconfirmed).await.fails_with("on a party's word");
    }
    disk::damage(&site, Role::Party1, "person 12", |row| row[5] ^= 1);
    let confirmed = ["doctor", "--drop", "--confirm", confirmation_code(&report)];
    // The party has the sound row cached by now, which must not hide the damage.
    site[Role::Gateway].flame(&confirmed).await.fails_with("on a party's word");
    disk::damage(&site, Role::Party1, "person 12", |row| row[5] ^= 1);
    assert_eq!(people.client.collection("staff").await.unwrap().templates, 50);
    drop_as_reported(&site, &[]).await;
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

#[tokio::test(flavor = "multi_thread")]
async fn rows_that_one_party_invents_are_never_erased_at_its_peer() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    people.enrol(1).await;
    // A running gateway might send the erasure again, and the liar would then refuse the real row.
    site[Role::Gateway].stop().await;
    // Ids follow a counter once that is ahead of the clock, so a liar can foresee them.
    let next = 2 * disk::row_of(&site, "person 1");
    disk::open(&site, Role::Gateway)
        .execute("UPDATE counters SET value = ? WHERE name = 'last_row'", [next - 1])
        .unwrap();
    let liar = disk::open(&site, Role::Party0);
    liar.execute("INSERT INTO masked_rows (id, slot) VALUES (?, 999)", [next]).unwrap();

    let report = site[Role::Gateway].flame(&["doctor", "--drop"]).await.fails_with("not ready");
    assert!(report.contains("dropped  party0 holds 1 rows"), "{report}");
    site[Role::Gateway].start();
    site.ready().await;
    site.erasures_done().await;
    people.enrol(2).await;
    assert_eq!(disk::row_of(&site, "person 2"), next);
    assert!(!disk::secret(&site, Role::Party1, next).is_empty(), "the honest party stores it");
    assert_eq!(people.log_in(Kind::Verify, 2, 2).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_url_that_redirects_is_a_problem() {
    let site = Site::start(Storage::Sqlite).await;
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let target = site[Role::Party1].url.clone();
    let redirect = move |uri: axum::http::Uri| async move {
        axum::response::Redirect::permanent(&format!("{target}{uri}"))
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(redirect)).into_future());

    site[Role::Gateway]
        .flame(&["trust", "party1", &site[Role::Party1].fingerprint, "--url", &url])
        .await
        .ok();
    diagnosis(&site, Role::Gateway, Role::Party1, "redirects").await;
}

#[tokio::test(flavor = "multi_thread")]
async fn warnings_are_shown_and_templates_that_strangers_match_are_found() {
    let site = Site::start(Storage::Sqlite).await;
    let client = site.client();
    let center = photo(64, 1000, 0);
    let centred = People::create(&client, "centred", json!({"center": center})).await;
    let euclidean = json!({"metric": "euclidean", "max_norm": 8, "threshold": 5});
    let euclidean = People::create(&client, "euclidean", euclidean).await;
    // As release 0.1 enrolled them, with no check of their scale.
    let unchecked = Space::new(64, Metric::Cosine, None, None, None).unwrap();
    for person in 0..20 {
        let scale = if person % 9 == 2 { 0.1 } else { 1.0 };
        let enrolment = NewSession::of(Kind::Enroll, &People::subject(person));
        let face = photo(64, person, 0);
        let less_center: Vec<_> =
            face.iter().zip(&center).map(|(own, mean)| scale * (own + mean) - mean).collect();
        centred.run(&enrolment, &unchecked.normalise(&less_center).unwrap()).await;
        let scaled: Vec<_> =
            face.iter().map(|value| value * if person == 5 { 0.1 } else { 1.0 }).collect();
        euclidean.run(&enrolment, &euclidean.space.normalise(&scaled).unwrap()).await;
    }
    let report = site[Role::Gateway].flame(&["doctor", "--skip-rows"]).await.ok();
    assert!(report.contains("WARNING  collection euclidean: threshold is 5"), "{report}");
    client.update_collection("euclidean", &json!({"min_norm": 3.6})).await.unwrap();

    let report =
        site[Role::Gateway].flame(&["doctor", "--find-collapsed"]).await.fails_with("strangers");
    let named: Vec<_> = report
        .lines()
        .filter_map(|line| line.split_once("step: collection ")?.1.split_once(", template"))
        .map(|(name, _)| name)
        .collect();
    assert_eq!(
        named,
        [
            "centred, subject \"person 2\"",
            "centred, subject \"person 11\"",
            "euclidean, subject \"person 5\""
        ]
    );
    site[Role::Gateway].flame(&["doctor", "--find-collapsed", "--drop"]).await.ok();
    site.assert_in_step(37).await;
}
