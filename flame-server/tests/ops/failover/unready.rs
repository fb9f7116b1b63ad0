//! A database that answers, and still cannot serve a login.

use flame_server::api::Kind;
use flame_server::base::role::Role;

use crate::harness::pgbouncer::PgBouncer;
use crate::harness::postgres::{self, Postgres};
use crate::harness::{Site, all_log_in, eventually};

const ON_POSTGRES: [Role; 2] = [Role::Gateway, Role::Party0];

async fn assert_unready(site: &Site, cause: &str) {
    for server in ON_POSTGRES.map(|role| &site[role]) {
        eventually("it is unready", async || server.get("readyz", "").await.is_err()).await;
        let says_why = |line: &serde_json::Value| line.to_string().contains(cause);
        eventually("it says why", async || server.log().iter().any(says_why)).await;
        let report = server.flame(&["doctor", "--skip-rows"]).await.fails_with(cause);
        assert!(report.contains("PROBLEM  database"), "{report}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn a_missing_synchronous_standby_is_noticed() {
    // Each has a user of its own, who has no privilege and cannot see the other's commits wait.
    let primary = Postgres::start(&[]);
    let [gateway, party] = ON_POSTGRES.map(|role| {
        primary.ask(&format!("CREATE USER {role}"));
        primary
            .create_database_with(&format!("OWNER {role}"))
            .replace("flame@", &format!("{role}@"))
    });
    let standby = primary.standby();
    primary.ask("ALTER SYSTEM SET synchronous_standby_names = '*'");
    primary.ask("SELECT pg_reload_conf()");
    primary.wait_for("SELECT 1 FROM pg_stat_replication WHERE sync_state = 'sync'");
    let site = Site::prepare_on([gateway, party, "flame.db".into()]).await.started().await;
    let people = site.people("staff", 16).await;
    people.enrol(1).await;

    standby.crash();
    assert_unready(&site, "waiting for a synchronous standby").await;
    let connections =
        || primary.ask("SELECT 1 FROM pg_stat_activity WHERE usename = 'party0'").len();
    for _ in 0..30 {
        site[Role::Party0].get("readyz", "").await.unwrap_err();
    }
    assert!(connections() <= 13, "each question left a connection waiting");

    standby.restart();
    for role in ON_POSTGRES {
        eventually("it is ready", async || site[role].get("readyz", "").await.is_ok()).await;
    }
    all_log_in(&people, Kind::Verify, [1]).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn pgbouncer_serves_in_session_mode_and_is_noticed_in_transaction_mode() {
    let server = postgres::shared();
    let pooler = PgBouncer::start(server, "session").await;
    let [gateway, party] = ON_POSTGRES.map(|_| pooler.route(&server.create_database()));
    let mut site = Site::prepare_on([gateway, party, "flame.db".into()]).await.started().await;
    let people = site.people("staff", 16).await;
    people.enrol(1).await;
    all_log_in(&people, Kind::Verify, [1; 16]).await;
    site.assert_in_step(1).await;

    pooler.switch_to("transaction");
    assert_unready(&site, "PgBouncer").await;
    site[Role::Gateway].kill().await;
    site[Role::Gateway].flame(&["gateway"]).await.fails_with("pool_mode = session");

    // No client has left its mark on this one.
    let fresh = PgBouncer::start(server, "transaction").await;
    site[Role::Gateway].configure(|config| config.database = fresh.route(&config.database));
    site[Role::Gateway].flame(&["doctor"]).await.fails_with("pool_mode = session");
}
