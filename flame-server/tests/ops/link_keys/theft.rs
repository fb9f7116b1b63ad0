//! A copy of a role's folder, started beside the real one.

use std::time::Duration;

use flame_core::PartyId;
use flame_server::api::Kind;
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::net::link::{self, Greeting};
use flame_server::net::wire::{HEALTH, Reply, Request};
use serde_json::Value;

use crate::ceilings::dealer::Line;
use crate::harness::{Server, Site, Storage, all_log_in, eventually};

const DUPLICATES: &str = "flame_duplicate_links_total";
const PARTIES: [Role; 2] = [Role::Party0, Role::Party1];

/// A role's folder as a backup of all its files would give it, on ports of its own.
async fn copy_of(site: &Site, role: Role) -> Server {
    let copy = Server::planned(role, site.dir.path().join("copy"));
    std::fs::create_dir(&copy.dir).unwrap();
    for file in ["flame.toml", "identity.pem"] {
        std::fs::copy(site[role].dir.join(file), copy.dir.join(file)).unwrap();
    }
    let backup = site.dir.path().join("backup").display().to_string();
    site[role].flame(&["backup", &backup]).await.ok();
    copy.flame(&["restore", &backup]).await.ok();
    copy.configure(|config| {
        config.http.listen = copy.listen().parse().unwrap();
        config.link_listen = config.link_listen.map(|_| copy.link.parse().unwrap());
    });
    copy
}

pub fn alarms(server: &Server) -> Vec<Value> {
    server.log().into_iter().filter(|line| line["alarm"] == true).collect()
}

async fn first_alarm(server: &Server) -> Value {
    eventually("there is an alarm", async || !alarms(server).is_empty()).await;
    alarms(server).remove(0)
}

/// The alarm for a second link takes some seconds. So this raises one, which must be the first.
pub async fn assert_no_alarm_so_far(site: &Site) {
    let gateway = RoleDir::load(&site[Role::Gateway].dir).unwrap();
    let visit = async |party: Role| {
        let remote = gateway.trusted(party).unwrap()[0].remote().unwrap();
        let greeting = Greeting { role: Role::Gateway, probe: false };
        let stream = link::dial(&gateway.identity, greeting, &remote).await.unwrap();
        let address = stream.get_ref().0.get_ref().local_addr().unwrap();
        assert_eq!(first_alarm(&site[party]).await["second"], address.to_string());
    };
    tokio::join!(visit(Role::Party0), visit(Role::Party1));
}

async fn until_it_says(gateway: &Server, words: &str) {
    let says = async || {
        gateway.get("readyz", "").await.is_err_and(|error| error.to_string().contains(words))
    };
    eventually(words, says).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_gateway_with_one_key_is_an_alarm_and_a_new_key_cuts_it_off() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 16).await;
    people.enrol(1).await;
    let mut copy = copy_of(&site, Role::Gateway).await;
    copy.start();
    for party in PARTIES {
        let alarm = first_alarm(&site[party]).await;
        assert_eq!(alarm["level"], "ERROR");
        assert_eq!(alarm["key"], site[Role::Gateway].fingerprint);
        assert!(alarm["second"].as_str().unwrap().starts_with("127.0.0.1:"));
        assert_ne!(alarm["first"], alarm["second"]);
        assert_eq!(site.metric(&site[party], DUPLICATES).await, 1.0);
    }

    let new = site[Role::Gateway].flame(&["link-key", "replace"]).await.ok();
    site[Role::Party0].flame(&["trust", "gateway", &new]).await.ok();
    site[Role::Party1].flame(&["distrust", &site[Role::Gateway].fingerprint]).await.ok();
    for party in PARTIES {
        let links = async || site.metric(&site[party], "flame_gateway_links").await == 0.0;
        eventually("the old key's links are dropped", links).await;
    }
    until_it_says(&copy, "it does not trust ours").await;

    site[Role::Party1].flame(&["trust", "gateway", &new]).await.ok();
    site[Role::Gateway].stop().await;
    site.resume(Role::Gateway).await;
    all_log_in(&people, Kind::Verify, [1]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_short_visit_is_an_alarm_but_a_crash_a_probe_or_another_key_is_not() {
    let mut site = Site::prepare(Storage::Sqlite, 1).await;
    let mut second = Server::init(Role::Gateway, site.dir.path().join("second"), "flame.db").await;
    for party in PARTIES.map(|role| &site[role]) {
        let trust = ["trust", party.role.name(), &party.fingerprint];
        second
            .flame(&[&trust[..], &["--link", &party.link, "--url", &party.url]].concat())
            .await
            .ok();
        party.flame(&["trust", "gateway", &second.fingerprint, "--add"]).await.ok();
    }
    second.start();
    site = site.started().await;

    // A machine that loses power closes nothing, so its link is still there when its successor dials.
    let mut successor = copy_of(&site, Role::Gateway).await;
    site[Role::Gateway].freeze();
    successor.start();
    successor.client("").wait_until_ready(Duration::from_secs(90)).await.unwrap();

    let mut probe = Line::dial(&site, PartyId::Zero, true).await;
    probe.send(1, &Request::Inventory { after: 0 }, &[]);
    assert!(probe.reply(1).await.is_none(), "a probe was served");

    // This comes last, so by its alarm the others' would have come too.
    drop(Line::dial(&site, PartyId::One, false).await);
    first_alarm(&site[Role::Party1]).await;
    assert_eq!(site.metric(&site[Role::Party1], DUPLICATES).await, 1.0);
    assert_eq!(site.metric(&site[Role::Party0], DUPLICATES).await, 0.0);
    assert_eq!(site.metric(&site[Role::Party0], "flame_gateway_links").await, 2.0);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_doctor_raises_no_alarm_in_the_gateways_own_folder() {
    let site = Site::start(Storage::Sqlite).await;
    site.people("staff", 16).await.enrol(1).await;
    let doctor = async || site[Role::Gateway].flame(&["doctor"]).await.ok();
    let (first, second) = tokio::join!(doctor(), doctor());
    assert!(!(first + &second).contains("alarm"));
    assert_no_alarm_so_far(&site).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_doctor_is_an_alarm_in_a_copy_of_the_folder() {
    let site = Site::start(Storage::Sqlite).await;
    let report = copy_of(&site, Role::Gateway).await.flame(&["doctor"]).await.ok();
    assert!(report.contains("may raise its alarm"), "{report}");
    for party in PARTIES {
        assert_eq!(first_alarm(&site[party]).await["key"], site[Role::Gateway].fingerprint);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_link_cannot_vouch_for_itself() {
    let site = Site::start(Storage::Sqlite).await;
    let gateway = RoleDir::load(&site[Role::Gateway].dir).unwrap();
    let remote = gateway.trusted(Role::Party0).unwrap()[0].remote().unwrap();
    let greeting = Greeting { role: Role::Gateway, probe: false };
    let mut line = Line::over(link::dial(&gateway.identity, greeting, &remote).await.unwrap());
    let Some(Reply::Second { name }) = line.reply(HEALTH).await else { panic!("it has no name") };
    line.send(1, &Request::Vouch { link: name }, &[]);
    line.reply(1).await.unwrap();
    first_alarm(&site[Role::Party0]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_party_with_one_key_is_an_alarm_at_its_peer() {
    let site = Site::start(Storage::Sqlite).await;
    let mut copy = copy_of(&site, Role::Party0).await;
    copy.start();
    assert_eq!(first_alarm(&site[Role::Party1]).await["key"], site[Role::Party0].fingerprint);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_key_works_only_from_its_own_addresses() {
    let site = Site::start(Storage::Sqlite).await;
    let gateway = &site[Role::Gateway];
    let party = &site[Role::Party0];
    let is_logged = |line: &Value| {
        line["key"] == gateway.fingerprint
            && line["address"].as_str().is_some_and(|address| address.starts_with("127.0.0.1:"))
    };
    eventually("its address is logged", async || party.log().iter().any(is_logged)).await;

    let trust_from = async |sources| {
        party.flame(&["trust", "gateway", &gateway.fingerprint, "--from", sources]).await
    };
    trust_from("login.example.com").await.fails_with("a source is an IP address");
    trust_from("192.0.2.7/8").await.fails_with("bits beyond its prefix");
    trust_from("192.0.2.0/24,2001:db8::1").await.ok();
    until_it_says(gateway, "turned away").await;
    assert!(is_logged(&first_alarm(party).await));
    assert!(site.metric(party, "flame_links_from_wrong_source_total").await >= 1.0);

    // A new key keeps the limit, and a file that cannot be read lifts nothing.
    party.flame(&["trust", "gateway", &gateway.fingerprint]).await.ok();
    party.flame(&["trust", "gateway", &"ab".repeat(32), "--add"]).await.fails_with("--from too");
    let file = party.dir.join("flame.toml");
    let text = std::fs::read_to_string(&file).unwrap();
    assert!(text.contains("192.0.2.0/24"));
    std::fs::write(&file, text.replace("from", "form")).unwrap();
    let names_it =
        |line: &Value| line["problem"].as_str().is_some_and(|text| text.contains("form"));
    eventually("the mistake is logged", async || party.log().iter().any(names_it)).await;
    until_it_says(gateway, "turned away").await;

    std::fs::write(&file, text).unwrap();
    trust_from("192.0.2.0/24,127.0.0.1").await.ok();
    site.ready().await;
    assert_eq!(alarms(party).len(), 1);
}
