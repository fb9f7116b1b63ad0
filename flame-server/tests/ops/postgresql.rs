//! Whole roles on PostgreSQL, and the move there.

mod connecting;

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::store::{Db, Location};
use futures_util::future::join_all;
use serde_json::json;

use crate::harness::disk::Traces;
use crate::harness::postgres::{self, query};
use crate::harness::proxy::{Proxy, Wire};
use crate::harness::{Site, Storage, all_log_in, attempt, enrol_all, eventually, run};
use crate::support::People;

fn secrets(url: &str) -> Vec<String> {
    query(url, "SELECT secret FROM vault WHERE btrim(secret, '\\x00') <> ''")
}

/// A vacuum keeps what a snapshot could still see, and a transaction in any database of the server
/// holds snapshots back. That includes the snapshot of the query that asks.
async fn earlier_transactions_end(url: &str) {
    let now = &query(url, "SELECT txid_current()")[0];
    let older = format!(
        "SELECT pid FROM pg_stat_activity
         WHERE datname = current_database() AND backend_xmin::text::bigint <= {now}"
    );
    eventually("earlier transactions end", async || query(url, &older).is_empty()).await;
}

/// As docs/operate/postgresql.md advises.
async fn assert_vacuum_full_removes(url: &str, erased: &[String]) {
    let mut traces = Traces::default();
    erased.iter().for_each(|secret| traces.add_secret(&hex::decode(&secret[2..]).unwrap()));
    let id = &query(url, "SELECT oid FROM pg_database WHERE datname = current_database()")[0];
    earlier_transactions_end(url).await;
    query(url, "VACUUM FULL vault");
    query(url, "CHECKPOINT");
    assert_eq!(traces.found_in(&postgres::shared().dir.join("data/base").join(id)), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn sessions_deduplication_rotation_and_erasure_work() {
    let site = Site::start(Storage::Postgres).await;
    let people = People::create(&site.client(), "staff", json!({"unique": true, "dim": 512})).await;
    enrol_all(&people, 0..40).await;
    for kind in [Kind::Verify, Kind::Authenticate] {
        assert_eq!(people.log_in(kind, 1, 1).await, Outcome::Accepted);
        assert_eq!(people.log_in(kind, 1, 2).await, Outcome::Rejected);
    }
    let found = people.run(&NewSession::identify(3), &people.template(7, 1)).await;
    assert_eq!((found.subject, found.matches.len()), (Some(People::subject(7)), 1));
    assert_eq!(
        attempt(&people, &NewSession::of(Kind::Enroll, "twin"), 7, 2).await,
        Outcome::Duplicate
    );

    let before = site.databases.each_ref().map(|url| secrets(url));
    site.databases.iter().for_each(|url| drop(query(url, "ANALYZE")));
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    people.client.delete_subject("staff", &People::subject(7)).await.unwrap();
    site.erasures_done().await;
    for (url, before) in site.databases.iter().zip(before) {
        let after = secrets(url);
        assert_eq!(after.len(), 39);
        assert!(!after.iter().any(|secret| before.contains(secret)));
        assert_vacuum_full_removes(url, &before).await;
    }
    assert_eq!(attempt(&people, &NewSession::identify(1), 7, 1).await, Outcome::Rejected);
    all_log_in(&people, Kind::Authenticate, 0..7).await;
    site.assert_in_step(39).await;

    people.client.delete_collection("staff").await.unwrap();
    site.erasures_done().await;
    assert!(site.databases.iter().all(|url| secrets(url).is_empty()));
}

#[tokio::test(flavor = "multi_thread")]
async fn each_role_moves_from_sqlite_with_nothing_lost() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..210).await;
    people.client.delete_subject("staff", &People::subject(0)).await.unwrap();
    assert_eq!(people.log_in(Kind::Verify, 1, 2).await, Outcome::Rejected);
    let opened =
        people.client.open("staff", &NewSession::of(Kind::Verify, "person 2")).await.unwrap();
    people.client.submit_template(&opened.client_token, &people.template(2, 1)).await.unwrap();
    eventually("it is decided", async || {
        site.audit().await.last().unwrap()["session"] == opened.id
    })
    .await;
    let audit = site.audit().await;

    for (role, newcomer) in Role::ALL.into_iter().zip([300, 310, 320]) {
        let url = postgres::shared().create_database();
        site[role].flame(&["migrate", "--to", &url]).await.fails_with("in use by a running flame");
        site[role].stop().await;
        site[role].flame(&["migrate", "--to", "other.db"]).await.fails_with("postgres:// URL");
        let on_sqlite = std::fs::read(site[role].dir.join("flame.toml")).unwrap();
        site[role].flame(&["migrate", "--to", &url]).await.ok();
        site[role].flame(&["migrate", "--to", &url]).await.fails_with("on PostgreSQL already");
        site[role].flame(&["backup", "copy.db"]).await.fails_with("pg_dump");
        std::fs::write(site[role].dir.join("flame.toml"), on_sqlite).unwrap();
        site[role].flame(&["migrate", "--to", &url]).await.fails_with("in use already");
        site[role].configure(|config| config.database = url);
        std::fs::remove_file(site[role].database()).unwrap();
        site.resume(role).await;
        enrol_all(&people, newcomer..newcomer + 3).await;
        all_log_in(&people, Kind::Authenticate, [3, 209, newcomer]).await;
    }
    assert_eq!(people.client.redeem(&opened.id).await.unwrap().outcome, Outcome::Accepted);
    assert_eq!(people.client.subject("staff", "person 1").await.unwrap().failures, 1);
    assert_eq!(site.audit().await[..audit.len()], audit);
    site.assert_in_step(218).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_role_is_restored_from_a_dump() {
    let mut site = Site::start(Storage::Postgres).await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..3).await;
    let dump = site.dir.path().join("gateway.dump");
    let options =
        ["--format=custom", "--exclude-table-data=sessions", &site.databases[0], "--file"];
    run(postgres::tool("pg_dump").args(options).arg(&dump)).await.ok();
    people.enrol(3).await;

    site[Role::Gateway].stop().await;
    let url = postgres::shared().create_database();
    run(postgres::tool("pg_restore").args(["--dbname", &url]).arg(&dump)).await.ok();
    site[Role::Gateway].configure(|config| config.database = url);
    site.resume(Role::Gateway).await;
    site[Role::Gateway]
        .flame(&["doctor"])
        .await
        .fails_with("party1 holds 1 rows that the gateway does not know");
    site[Role::Gateway].flame(&["doctor", "--drop"]).await.ok();
    people.enrol(3).await;
    all_log_in(&people, Kind::Authenticate, 0..4).await;
    site.assert_in_step(4).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_lost_database_is_unavailable_until_it_returns() {
    let site = Site::prepare(Storage::Postgres, 1).await;
    let address = site.databases[0].split(['@', '/']).nth(3).unwrap().to_owned();
    let network = Proxy::to(&address).await;
    for role in Role::ALL {
        site[role].configure(|config| {
            config.database = config.database.replace(&address, &network.address)
        });
    }
    let site = site.started().await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..16).await;

    network.set(Wire::Cut);
    let refusal = people.client.open("staff", &NewSession::identify(1)).await.err().unwrap();
    assert_eq!(refusal.code(), Some(Code::Unavailable));
    for role in Role::ALL {
        assert_eq!(site[role].get("readyz", "").await.unwrap_err().code(), Some(Code::Unavailable));
    }
    tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    network.set(Wire::Whole);
    // No connection that died while idle may cost a session.
    all_log_in(&people, Kind::Verify, 0..16).await;
    enrol_all(&people, 16..32).await;

    network.set(Wire::Silent);
    let since = std::time::Instant::now();
    let refusal = people.client.open("staff", &NewSession::identify(1)).await.err().unwrap();
    println!("database silent: {refusal} after {:.2?}", since.elapsed());
    assert_eq!(refusal.code(), Some(Code::Unavailable));
    network.set(Wire::Whole);
    let login = NewSession::of(Kind::Verify, "person 1");
    eventually("logins work", async || attempt(&people, &login, 1, 1).await == Outcome::Accepted)
        .await;
}

#[tokio::test]
async fn servers_that_start_together_make_one_schema() {
    let location = Location::Postgres(postgres::shared().create_database());
    let opened = join_all((0..6).map(|_| Db::open(location.clone(), Role::Gateway))).await;
    let ids: Vec<_> = opened.into_iter().map(|db| db.unwrap().id).collect();
    assert_eq!(ids, [ids[0]; 6]);
}

async fn refusal(url: String) -> String {
    Db::open(Location::Postgres(url), Role::Party0).await.err().unwrap().to_string()
}

#[tokio::test]
async fn an_unfit_database_is_refused_by_name() {
    let server = postgres::shared();
    assert!(refusal(server.create_database_with("ENCODING LATIN1")).await.contains("UTF8"));
    assert!(refusal(server.url("absent")).await.contains("\"absent\" does not exist"));
    assert!(refusal(server.url("postgres?sslmode=require")).await.contains("does not support TLS"));
}
