//! PostgreSQL crashes, goes silent, or hands over to its standby.

mod lost_commits;
mod unready;

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::store::{self, Db, Location, Sql, StoreError};

use crate::harness::postgres::{LAZY_COMMITS, Postgres, query};
use crate::harness::proxy::{Proxy, Wire};
use crate::harness::{Site, all_log_in, attempt, enrol_all, eventually};

fn note(number: i64) -> impl FnOnce(&mut Sql) -> store::Result<u64> {
    move |sql| sql.execute("INSERT INTO notes (number) VALUES ($1)", &[number.into()])
}

async fn open_notes(url: &str) -> Db {
    let db = Db::open(Location::Postgres(url.into()), Role::Party0).await.unwrap();
    let create = "CREATE TABLE IF NOT EXISTS notes (number BIGINT)";
    db.write(move |sql| sql.execute(create, &[])).await.unwrap();
    db
}

fn notes(url: &str) -> Vec<String> {
    query(url, "SELECT number FROM notes ORDER BY number")
}

/// `url` with a second server after its own.
fn with_standby(url: &str, standby: &Postgres) -> String {
    let (primary, database) = url.rsplit_once('/').unwrap();
    format!("{primary},127.0.0.1:{}/{database}", standby.port)
}

fn catch_up(standby: &Postgres, primary: &Postgres) {
    let written = &primary.ask("SELECT pg_current_wal_flush_lsn()")[0];
    standby.wait_for(&format!("SELECT 1 WHERE pg_last_wal_replay_lsn() >= '{written}'"));
}

#[tokio::test]
async fn a_write_and_all_before_it_outlive_a_crash_whatever_the_servers_default() {
    let server = Postgres::start(&[("postgresql.auto.conf", LAZY_COMMITS)]);
    let url = server.create_database();
    let notes_after_a_crash = || {
        server.crash();
        server.restart();
        notes(&url)
    };

    let db = open_notes(&url).await;
    db.write_unsynced(note(1)).await.unwrap();
    db.write(note(2)).await.unwrap();
    db.write_unsynced(note(3)).await.unwrap();
    assert_eq!(notes_after_a_crash(), ["1", "2"]);

    let db = open_notes(&url).await;
    db.write_unsynced(note(4)).await.unwrap();
    db.write(|_changes_nothing| Ok::<_, StoreError>(())).await.unwrap();
    assert_eq!(notes_after_a_crash(), ["1", "2", "4"]);

    let db = open_notes(&url).await;
    let turn_off = "SET synchronous_commit = off";
    db.write(move |sql| sql.execute(turn_off, &[]).and_then(|_| note(5)(sql))).await.unwrap();
    assert_eq!(notes_after_a_crash(), ["1", "2", "4", "5"]);
}

/// SQLite syncs its journal only at a commit that adds to it.
#[tokio::test]
async fn on_sqlite_too_a_write_that_changes_nothing_follows_an_unsynced_one_to_the_disk() {
    let dir = tempfile::tempdir().unwrap();
    let db = Db::open(Location::parse("flame.db", dir.path()), Role::Party0).await.unwrap();
    let journal = || dir.path().join("flame.db-wal").metadata().unwrap().len();
    let grows = async || {
        let before = journal();
        db.write(|_changes_nothing| Ok::<_, StoreError>(())).await.unwrap();
        journal() > before
    };
    db.write_unsynced(|sql| sql.execute("CREATE TABLE notes (number BIGINT)", &[])).await.unwrap();
    assert!(grows().await);
    assert!(!grows().await);
}

#[tokio::test(flavor = "multi_thread")]
async fn each_role_is_unready_until_the_standby_is_promoted_and_then_recovers() {
    let primary = Postgres::start(&[]);
    let urls = Role::ALL.map(|_| primary.create_database());
    let standby = primary.standby();
    let site = Site::prepare_on(urls.map(|url| with_standby(&url, &standby))).await.started().await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..16).await;
    catch_up(&standby, &primary);

    primary.crash();
    // More often than a role has connections, each of which could settle on the standby.
    for _ in 0..16 {
        for role in Role::ALL {
            let refusal = site[role].get("readyz", "").await.unwrap_err();
            assert_eq!(refusal.code(), Some(Code::Unavailable));
        }
        let login = NewSession::of(Kind::Verify, "person 1");
        assert_eq!(attempt(&people, &login, 1, 1).await, Outcome::Unavailable);
    }
    for role in Role::ALL {
        let says_why = |line: &serde_json::Value| line.to_string().contains("it is read-only");
        eventually("it says why", async || site[role].log().iter().any(says_why)).await;
    }

    assert_eq!(standby.ask("SELECT pg_promote()"), ["t"]);
    for role in Role::ALL {
        eventually("it is ready", async || site[role].get("readyz", "").await.is_ok()).await;
    }
    // The old primary returns, and takes writes, since nobody has told it.
    primary.restart();
    all_log_in(&people, Kind::Verify, 0..16).await;
    enrol_all(&people, 16..32).await;
    let ours = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'flame'";
    assert_eq!(primary.ask(ours), ["0"]);
    primary.crash();
    site.assert_in_step(32).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_primary_that_goes_silent_or_read_only_is_left() {
    let first = Postgres::start(&[]);
    // A user with no privilege can still tell an old primary.
    first.ask("CREATE USER plain");
    let url = first.create_database_with("OWNER plain").replace("flame@", "plain@");
    let second = first.standby();
    let address = format!("127.0.0.1:{}", first.port);
    let network = Proxy::to(&address).await;
    let both = with_standby(&url.replace(&address, &network.address), &second);
    let db = open_notes(&format!("{both}?connect_timeout=3")).await;
    // Every writer is in a transaction, and waits for an answer, when the network goes silent.
    let stuck = async || db.write(|sql| sql.exists("SELECT 1 FROM pg_sleep(600)", &[])).await;
    let fail_over = async {
        let sleeping = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'";
        eventually("all writers wait", async || first.ask(sleeping) == ["8"]).await;
        catch_up(&second, &first);
        network.set(Wire::Silent);
        second.ask("SELECT pg_promote()");
    };
    let (given_up, ()) =
        tokio::join!(futures_util::future::join_all((0..8).map(|_| stuck())), fail_over);
    assert!(given_up.iter().all(Result::is_err));
    eventually("it writes again", async || db.write(note(1)).await.is_ok()).await;
    let url_at_second = second.url("flame_0");
    assert_eq!(notes(&url_at_second), ["1"]);

    // No connection closes here. The old primary is in reach again, and would take the writes.
    db.ping().await.unwrap();
    network.set(Wire::Whole);
    second.ask("ALTER SYSTEM SET default_transaction_read_only = on");
    second.ask("SELECT pg_reload_conf()");
    eventually("it is unready", async || db.ping().await.is_err()).await;
    let refusal = db.write(note(2)).await.unwrap_err().to_string();
    assert!(refusal.contains("read-only") && refusal.contains("before a failover"), "{refusal}");
    second.ask("ALTER SYSTEM RESET default_transaction_read_only");
    second.ask("SELECT pg_reload_conf()");
    eventually("it is ready", async || db.ping().await.is_ok()).await;
    db.write(note(3)).await.unwrap();
    assert_eq!(notes(&url_at_second), ["1", "3"]);
    assert!(notes(&url).is_empty());
}
