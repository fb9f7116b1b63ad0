//! Ceilings as an honest service meets them: they must not shut its users out.

use std::time::Duration;

use flame_server::api::{Kind, NewSession, Outcome, SessionResult};
use flame_server::base::clock::{Clock, DAY, rfc3339};
use flame_server::base::role::Role;
use flame_server::tools::client::{self, Client};
use futures_util::future::join_all;
use serde_json::{Value, json};

use super::{PARTIES, ceilings};
use crate::harness::{Site, Storage, all_log_in, enrol_all, eventually};
use crate::support::People;

const MANUAL: &str = include_str!("../../../../docs/operate/keys.md");

async fn site_with(storage: Storage, ceilings: &[&str]) -> Site {
    let site = Site::prepare(storage, 1).await;
    for party in PARTIES {
        site[party].flame(&[&["ceilings"], ceilings].concat()).await.ok();
    }
    site.started().await
}

/// The flags for the row of the manual's table that names this kind of service.
fn suggested_for(service: &str) -> [&'static str; 6] {
    let mut rows = MANUAL.lines().map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
    let row = rows.find(|row| row.len() > 5 && row[1].contains(&format!("`{service}`"))).unwrap();
    ["--runs-per-row-per-day", row[2], "--searches-per-hour", row[3], "--answer-bits", row[4]]
}

async fn counts(site: &Site, party: Role) -> String {
    site[party].flame(&["ceilings", "--counts"]).await.ok()
}

/// Opens and claims every session before any upload, and then uploads a wrong face to all at once.
async fn volley(people: &People, session: &NewSession, size: usize) -> Vec<SessionResult> {
    let client: &Client = &people.client;
    let mut claimed = Vec::new();
    for _ in 0..size {
        let opened = client.open(&people.id, session).await.unwrap();
        claimed.push((client.claim(&opened.client_token).await.unwrap(), opened.id));
    }
    let results = claimed.iter().map(async |(grant, id)| {
        let upload = people.template(999, 1).share(&client::mask_seed(grant).unwrap());
        client.upload(grant, upload).await.expect("the browser sees nothing of a bar");
        client.redeem(id).await.unwrap()
    });
    join_all(results).await
}

fn how_many_barred(results: &[SessionResult]) -> usize {
    assert!(results.iter().all(|result| result.outcome == Outcome::Rejected), "{results:?}");
    let is_barred = |result: &&SessionResult| {
        result.reason.as_deref() == Some("too_many_attempts") && result.retry_at.is_some()
    };
    results.iter().filter(is_barred).count()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_barred_session_spends_nothing() {
    for storage in [Storage::Sqlite, Storage::Postgres] {
        let site = site_with(storage, &ceilings("20", "20")).await;
        let limits = json!({"limits": {"delay_seconds": 3600, "miss_budget": 6}});
        let people = People::create(&site.client(), "staff", limits).await;
        enrol_all(&people, 0..4).await;
        let logins = [Kind::Verify, Kind::Authenticate].map(|kind| [(kind, false), (kind, true)]);
        for (person, (kind, conceal)) in (0..).zip(logins.concat()) {
            let session = NewSession::of(kind, &People::subject(person));
            let session = NewSession { conceal: Some(conceal), ..session };
            assert_eq!(how_many_barred(&volley(&people, &session, 20).await), 15);
            if conceal {
                assert_eq!(how_many_barred(&volley(&people, &session, 3).await), 3);
            }
        }
        let search = NewSession { visitor: Some("eve".into()), ..NewSession::identify(1) };
        assert_eq!(how_many_barred(&volley(&people, &search, 20).await), 14);

        for party in PARTIES {
            let counts = counts(&site, party).await;
            assert!(counts.starts_with("searches: 16 of 20, until "), "{counts}");
            assert_eq!(counts.matches(": 5 of 20, until ").count(), 2, "{counts}");
        }
        people.client.unlock("staff", "person 0").await.unwrap();
        all_log_in(&people, Kind::Verify, [0]).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn one_partys_ceilings_are_enough_to_bar_a_session_before_it_spends() {
    let site = Site::prepare(Storage::Sqlite, 1).await;
    site[Role::Party1].flame(&[&["ceilings"][..], &ceilings("20", "0")].concat()).await.ok();
    let site = site.started().await;
    let people = People::create(&site.client(), "staff", json!({})).await;
    people.enrol(1).await;
    let results = volley(&people, &NewSession::of(Kind::Verify, "person 1"), 20).await;
    assert_eq!(how_many_barred(&results), 15);
    assert!(counts(&site, Role::Party1).await.contains(": 5 of 20"));

    for at in [Role::Gateway, Role::Party0] {
        let report = site[at].flame(&["doctor", "--skip-rows"]).await.ok();
        assert!(report.contains("party0 has no ceilings"), "{report}");
        assert!(!report.contains("party1 has no ceilings"), "{report}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_whole_budget_of_failed_attempts_leaves_the_owner_room_under_the_manuals_ceilings() {
    let site = site_with(Storage::Sqlite, &suggested_for("verify")).await;
    // The default budget and a day's refill, with none of the waits between.
    let defaults = flame_server::api::Limits::default();
    let failures = defaults.miss_budget() + defaults.misses_per_day;
    let limits = json!({"limits": {"delay_seconds": 0, "lock_after": failures}});
    let people = People::create(&site.client(), "staff", limits).await;
    people.enrol(1).await;
    volley(&people, &NewSession::of(Kind::Verify, "person 1"), 120).await;
    people.client.unlock("staff", "person 1").await.unwrap();
    all_log_in(&people, Kind::Verify, [1; 20]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_manuals_ceilings_serve_each_kind_of_service() {
    for (service, settings, session) in [
        ("verify", json!({}), NewSession::of(Kind::Verify, "person 1")),
        ("unique", json!({"unique": true}), NewSession::of(Kind::Authenticate, "person 1")),
        ("identify", json!({}), NewSession::identify(1)),
    ] {
        let site = site_with(Storage::Sqlite, &suggested_for(service)).await;
        let people = People::create(&site.client(), "staff", settings).await;
        enrol_all(&people, 0..40).await;
        for _ in 0..12 {
            let result = people.run(&session, &people.template(1, 1)).await;
            assert_eq!(result.outcome, Outcome::Accepted, "{service}");
        }
        let report = site[Role::Gateway].flame(&["doctor"]).await.ok();
        assert!(!report.contains("ceilings"), "{report}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_doctor_names_each_collection_that_the_ceilings_cannot_serve() {
    let site = site_with(Storage::Sqlite, &ceilings("20", "10")).await;
    let strict = json!({"miss_budget": 6});
    for (id, settings) in [
        ("fits", json!({"limits": strict})),
        ("lenient", json!({})),
        ("unique", json!({"limits": strict, "unique": true})),
    ] {
        People::create(&site.client(), id, settings).await;
    }
    let busy = People::create(&site.client(), "busy", json!({"limits": strict})).await;
    busy.enrol(1).await;
    for _ in 0..12 {
        busy.log_in(Kind::Authenticate, 1, 1).await;
    }

    let report = site[Role::Gateway].flame(&["doctor", "--skip-rows"]).await.ok();
    for words in [
        "collection lenient: party0's ceilings cannot serve it: its limits allow 54 failed attempts",
        "collection unique: party1's ceilings cannot serve it: it is unique",
        "collection busy: a party's ceilings refused 2 of its sessions",
    ] {
        assert!(report.contains(words), "{report}");
    }
    assert_eq!(report.matches("ceilings").count(), 5, "{report}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_says_when_it_ends_and_the_operator_can_lift_it() {
    let site = Site::prepare(Storage::Sqlite, 1).await;
    site[Role::Party0].flame(&[&["ceilings"][..], &ceilings("2", "0")].concat()).await.ok();
    let site = site.started().await;
    let party = &site[Role::Party0];
    let people = site.people("staff", 16).await;
    people.enrol(1).await;
    let attempt =
        async |kind| people.run(&NewSession::of(kind, "person 1"), &people.template(1, 1)).await;

    let began = Clock::default().now();
    all_log_in(&people, Kind::Verify, [1, 1]).await;
    let refused = attempt(Kind::Verify).await;
    assert_eq!(refused.reason.unwrap(), "party_ceiling");
    let rounding = Duration::from_secs(2).as_millis() as i64;
    let day = rfc3339(began + DAY - rounding)..rfc3339(Clock::default().now() + DAY + rounding);
    assert!(day.contains(&refused.retry_at.unwrap()));
    assert_eq!(attempt(Kind::Authenticate).await.retry_at, None, "no search is ever allowed");

    let named = || party.log().iter().map(|line| line["row"].clone()).find(Value::is_number);
    eventually("the alarm names the row", async || named().is_some()).await;
    let row = named().unwrap().to_string();
    assert!(counts(&site, Role::Party0).await.contains(&format!("row {row}: 2 of 2, until ")));
    party.flame(&["ceilings", "--reset", "7"]).await.fails_with("has no count");
    party.flame(&["ceilings", "--reset", "all"]).await.fails_with("a row's number");
    party.flame(&["ceilings", "--reset", &row]).await.ok();
    assert_eq!(attempt(Kind::Verify).await.outcome, Outcome::Accepted);
}
