//! What must outlast a crash of the database, and of the gateway.

use std::time::Duration;

use flame_server::api::problem::Code;
use flame_server::api::{DeviceList, Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::json;

use crate::harness::postgres::{self, LAZY_COMMITS, Postgres};
use crate::harness::{Site, Storage, eventually};
use crate::support::People;
use crate::support::device::BrowserKey;

#[tokio::test(flavor = "multi_thread")]
async fn a_claim_and_a_pending_row_outlast_a_crash_of_postgresql() {
    let server = Postgres::start(&[("postgresql.auto.conf", LAZY_COMMITS)]);
    let database = server.create_database();
    let site = Site::prepare_on([database.clone(), "flame.db".into(), "flame.db".into()])
        .await
        .started()
        .await;
    let people = site.people("staff", 64).await;
    let client = &people.client;
    people.enrol(1).await;
    let crash = async || {
        server.crash();
        server.restart();
        eventually("the gateway has recovered", async || {
            client.unlock("staff", "person 1").await.is_ok()
        })
        .await;
    };

    let session = client.open("staff", &NewSession::of(Kind::Verify, "person 1")).await.unwrap();
    client.claim(&session.client_token).await.unwrap();
    crash().await;
    let mut second = None;
    eventually("a second claim is answered", async || {
        second = client.claim(&session.client_token).await.err().and_then(|error| error.code());
        second != Some(Code::Unavailable)
    })
    .await;
    assert_eq!(second, Some(Code::TokenUsed));

    eventually("an enrolment opens", async || {
        client.open("staff", &NewSession::of(Kind::Enroll, "person 2")).await.is_ok()
    })
    .await;
    crash().await;
    assert_eq!(postgres::query(&database, "SELECT COUNT(*) FROM pending_rows"), ["1"]);
}

async fn no_kill_parts_a_template_from_its_device(storage: Storage) {
    let mut site = Site::start(storage).await;
    let people =
        People::create(&site.client(), "staff", json!({"devices": {"mode": "required"}})).await;
    let key = BrowserKey::generate();
    let mut random = StdRng::seed_from_u64(1);
    let mut persons = 0..;
    let mut acknowledged = Vec::new();
    for _ in 0..8 {
        let batch: Vec<u64> = persons.by_ref().take(12).collect();
        let (first_done, begun) = tokio::sync::watch::channel(false);
        let enrol = async |&person: &u64| {
            let session = NewSession::of(Kind::Enroll, &People::subject(person));
            let result = people.run_on(&session, &key, person).await;
            first_done.send_replace(true);
            result.is_ok_and(|result| result.outcome == Outcome::Enrolled).then_some(person)
        };
        let kill = async {
            begun.clone().wait_for(|&done| done).await.unwrap();
            tokio::time::sleep(Duration::from_millis(random.random_range(0..10))).await;
            site[Role::Gateway].kill().await;
        };
        let (enrolled, ()) =
            tokio::join!(futures_util::future::join_all(batch.iter().map(enrol)), kill);
        acknowledged.extend(enrolled.into_iter().flatten());
        site.resume(Role::Gateway).await;
    }

    assert!(!acknowledged.is_empty());
    for person in 0..persons.start {
        let route = ["v1", "collections", "staff", "subjects", &People::subject(person), "devices"];
        match client::json::<DeviceList>(people.client.request(Method::GET, &route)).await {
            Ok(list) => assert_eq!(list.devices.len(), 1, "person {person}"),
            Err(error) => {
                assert_eq!(error.code(), Some(Code::SubjectNotFound));
                assert!(!acknowledged.contains(&person));
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_kill_parts_a_template_from_its_device_on_sqlite() {
    no_kill_parts_a_template_from_its_device(Storage::Sqlite).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_kill_parts_a_template_from_its_device_on_postgresql() {
    no_kill_parts_a_template_from_its_device(Storage::Postgres).await;
}

/// The search is held up by a lock on the table from which it reads the gallery.
#[tokio::test(flavor = "multi_thread")]
async fn a_long_search_for_duplicates_keeps_its_row_and_its_session() {
    let site = Site::start(Storage::Postgres).await;
    let people = People::create(&site.client(), "staff", json!({"unique": true})).await;
    people.enrol(1).await;
    let database = &site.databases[0];
    let (locker, connection) =
        tokio_postgres::connect(database, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    locker.batch_execute("BEGIN; LOCK TABLE gallery_changes").await.unwrap();

    let session =
        people.client.open("staff", &NewSession::of(Kind::Enroll, "person 2")).await.unwrap();
    people.client.submit_template(&session.client_token, &people.template(2, 0)).await.unwrap();
    let renewed =
        "SELECT COUNT(*) FROM pending_rows JOIN sessions ON alive_until = pending_rows.expires_at";
    postgres::query(database, "UPDATE pending_rows SET expires_at = expires_at - 402000");
    eventually("both are renewed", async || postgres::query(database, renewed) == ["1"]).await;

    locker.batch_execute("COMMIT").await.unwrap();
    assert_eq!(people.client.redeem(&session.id).await.unwrap().outcome, Outcome::Enrolled);
}
