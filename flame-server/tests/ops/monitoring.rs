//! What a running role tells its operator.

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client::Client;
use serde_json::Value;

use crate::harness::{Site, Storage, disk, eventually, reserve_port};

#[tokio::test(flavor = "multi_thread")]
async fn health_is_the_process_and_readiness_is_all_three() {
    let mut site = Site::start(Storage::Sqlite).await;
    site[Role::Party1].kill().await;
    for role in [Role::Gateway, Role::Party0] {
        eventually("it is not ready", async || site[role].get("readyz", "").await.is_err()).await;
        assert_eq!(site[role].get("readyz", "").await.unwrap_err().code(), Some(Code::Unavailable));
        assert_eq!(site[role].get("healthz", "").await.unwrap(), "ok\n");
    }
    assert_eq!(site.metric(&site[Role::Gateway], "flame_pairs_ready").await, 0.0);
    site.resume(Role::Party1).await;
    assert_eq!(site[Role::Party0].get("readyz", "").await.unwrap(), "ready\n");
}

#[tokio::test(flavor = "multi_thread")]
async fn outcomes_are_counted_and_audited_and_an_integrity_failure_is_an_alarm() {
    let site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    let gateway = &site[Role::Gateway];
    people.enrol(1).await;
    for shown in [1, 1, 2] {
        people.log_in(Kind::Verify, 1, shown).await;
    }
    let alarms =
        || gateway.log().into_iter().filter(|line| line["alarm"] == true).collect::<Vec<_>>();
    assert!(alarms().is_empty());
    disk::damage(&site, Role::Party0, "person 1", |row| row[50] ^= 1);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::IntegrityFailure);
    people.client.delete_subject("staff", "person 1").await.unwrap();

    eventually("the alarm is logged", async || !alarms().is_empty()).await;
    assert_eq!(
        (&alarms()[0]["level"], &alarms()[0]["reason"]),
        (&"ERROR".into(), &"mac_check".into())
    );
    for (series, count) in [
        (r#"flame_sessions_total{kind="verify",outcome="accepted"}"#, 2.0),
        (r#"flame_sessions_total{kind="verify",outcome="rejected"}"#, 1.0),
        ("flame_integrity_failures_total", 1.0),
        ("flame_online_seconds_count", 5.0),
    ] {
        assert_eq!(site.metric(gateway, series).await, count, "{series}");
    }
    assert_eq!(gateway.get("metrics", "").await.unwrap_err().code(), Some(Code::Unauthorized));

    let audit = site.audit().await;
    let summary = |event: &Value| {
        event.get("outcome").unwrap_or(&event["event"]).as_str().unwrap().to_owned()
    };
    assert_eq!(
        audit.iter().map(summary).collect::<Vec<_>>().join(" "),
        "key_created collection_created enrolled accepted accepted rejected integrity_failure subject_deleted"
    );
    assert!(
        audit[2..]
            .iter()
            .all(|event| event["subject"] == "person 1" && event["key"] == audit[0]["key"])
    );
    let rest = gateway.flame(&["audit", "--after", &audit[6]["id"].to_string()]).await.ok();
    assert_eq!(serde_json::from_str::<Value>(&rest).unwrap(), audit[7]);

    let manual = include_str!("../../../docs/operate/run.md");
    for role in Role::ALL {
        let metrics = site[role].get("metrics", &site.api_key).await.unwrap();
        for name in
            metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next())
        {
            assert!(manual.contains(name), "{name} is not in the manual");
        }
        let log = format!("{:?}", site[role].log());
        assert!(
            log.contains("started") && !log.contains("person 1") && !log.contains(&site.api_key)
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn metrics_move_to_a_listener_of_their_own() {
    let mut site = Site::start(Storage::Sqlite).await;
    let address = format!("127.0.0.1:{}", reserve_port());
    site[Role::Party0].configure(|config| config.http.metrics_listen = address.parse().ok());
    site[Role::Party0].stop().await;
    site.resume(Role::Party0).await;
    assert_eq!(
        site[Role::Party0].get("metrics", "").await.unwrap_err().code(),
        Some(Code::NotFound)
    );
    let scraper = Client::new(&format!("http://{address}"), "").unwrap();
    let metrics =
        scraper.http.get(scraper.route(&["metrics"])).send().await.unwrap().text().await.unwrap();
    assert!(metrics.contains("flame_peer_up 1\n"), "{metrics}");
}

#[tokio::test(flavor = "multi_thread")]
async fn shutdown_finishes_a_run_under_way_and_gives_up_one_with_no_upload() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    let client = site.client();
    for (role, person) in Role::ALL.into_iter().zip(0..) {
        let enrol = NewSession::of(Kind::Enroll, &format!("person {person}"));
        let idle = client.open("staff", &enrol).await.unwrap();
        let running = client.open("staff", &enrol).await.unwrap();
        // The run cannot end while party 1 cannot store its row.
        let lock = disk::open(&site, Role::Party1);
        lock.execute_batch("BEGIN IMMEDIATE").unwrap();
        client.submit_template(&running.client_token, &people.template(person, 0)).await.unwrap();
        let health = site[role].client("");
        tokio::join!(site[role].stop(), async {
            eventually("it takes no requests", async || health.ready().await.is_err()).await;
            drop(lock);
        });
        eventually("it says so", async || site[role].log().last().unwrap()["message"] == "stopped")
            .await;
        site.resume(role).await;
        assert_eq!(client.redeem(&running.id).await.unwrap().outcome, Outcome::Enrolled, "{role}");
        assert_eq!(client.redeem(&idle.id).await.unwrap().outcome, Outcome::Unavailable, "{role}");
        assert_eq!(people.log_in(Kind::Verify, person, person).await, Outcome::Accepted);
    }
}
