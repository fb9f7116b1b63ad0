//! A standby takes over that has missed the last commits.

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use serde_json::json;

use super::{catch_up, with_standby};
use crate::harness::postgres::Postgres;
use crate::harness::{Server, Site, all_log_in, eventually};
use crate::link_keys::theft::alarms;

const FAILED_OVER: &str = "flame_last_failover_timestamp_seconds";

async fn no_session_survives(gateways_are_down: bool) {
    let primary = Postgres::start(&[]);
    let urls = Role::ALL.map(|_| primary.create_database());
    let standby = primary.standby();
    let urls = urls.map(|url| with_standby(&url, &standby));
    let mut site = Site::prepare_several_on(urls, 2).await.started().await;
    let people = site.people("staff", 16).await;
    let clients = [0, 1].map(|number| site.replicas[number][0].client(&site.api_key));
    people.enrol(1).await;
    let login = NewSession::of(Kind::Verify, "person 1");
    let unclaimed = clients[0].open("staff", &login).await.unwrap();
    let accepted = clients[1].open("staff", &login).await.unwrap();
    clients[1].submit_template(&accepted.client_token, &people.template(1, 1)).await.unwrap();
    let is_decided =
        async || site.audit().await.iter().any(|event| event["session"] == accepted.id);
    eventually("it is decided", is_decided).await;
    // This one is on disk, and so is all before it.
    people.enrol(2).await;
    catch_up(&standby, &primary);
    assert_eq!(site.metric(&site[Role::Gateway], FAILED_OVER).await, 0.0);
    let version = async || {
        json!(clients[0].subject("staff", "person 1").await.unwrap())["devices_version"].clone()
    };
    let version_before = version().await;

    standby.crash();
    clients[0].claim(&unclaimed.client_token).await.unwrap();
    assert_eq!(clients[0].redeem(&accepted.id).await.unwrap().outcome, Outcome::Accepted);
    if gateways_are_down {
        for [gateway, ..] in &mut site.replicas {
            gateway.kill().await;
        }
    }
    primary.crash();
    standby.restart();
    assert_eq!(standby.ask("SELECT pg_promote()"), ["t"]);
    if gateways_are_down {
        // A command is the first to meet the new timeline, and must not swallow the alarm.
        site[Role::Gateway].flame(&["keys", "list"]).await.ok();
        site.replicas.iter_mut().for_each(|[gateway, ..]| gateway.start());
    }

    for client in &clients {
        let answered = async || {
            let refusal = client.redeem(&accepted.id).await.expect_err("it was redeemed twice");
            refusal.code() == Some(Code::SessionNotFound)
        };
        eventually("the session is gone", answered).await;
        let claimed = client.claim(&unclaimed.client_token).await;
        assert_eq!(claimed.err().unwrap().code(), Some(Code::InvalidToken));
    }
    site.ready().await;
    for role in Role::ALL {
        let servers = || site.replicas.iter().map(|servers| &servers[role as usize]);
        let raised = || servers().flat_map(alarms).collect::<Vec<_>>();
        eventually("there is an alarm", async || !raised().is_empty()).await;
        assert!(raised()[0]["message"].as_str().unwrap().contains("may have been undone"));
        for server in servers() {
            eventually("it is reported", async || site.metric(server, FAILED_OVER).await > 0.0)
                .await;
        }
    }
    all_log_in(&people, Kind::Verify, [1, 2]).await;
    assert_ne!(version().await, version_before, "a recovery link could be used twice");

    // A restart of the database, or of a gateway, is no failover.
    let accepted = clients[0].open("staff", &login).await.unwrap();
    clients[0].submit_template(&accepted.client_token, &people.template(1, 1)).await.unwrap();
    assert_eq!(clients[0].redeem(&accepted.id).await.unwrap().outcome, Outcome::Accepted);
    standby.crash();
    standby.restart();
    let other: &mut Server = &mut site.replicas[1][0];
    other.kill().await;
    other.start();
    site.ready().await;
    let again = clients[1].redeem(&accepted.id).await.unwrap_err();
    assert_eq!(again.code(), Some(Code::AlreadyRedeemed));
    assert_eq!(site.audit().await.iter().filter(|event| event["event"] == "failover").count(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_session_survives_a_failover_that_two_gateways_follow() {
    no_session_survives(false).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn no_session_survives_a_failover_while_the_gateways_are_down() {
    no_session_survives(true).await;
}
