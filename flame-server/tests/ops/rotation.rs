use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;

use crate::harness::disk::{self, Traces};
use crate::harness::{Site, Storage, all_log_in, enrol_all, eventually};
use crate::support::People;

fn rows(site: &Site, party: Role) -> i64 {
    let query = "SELECT COUNT(*) FROM masked_rows JOIN vault USING (slot)";
    disk::open(site, party).query_row(query, [], |row| row.get(0)).unwrap()
}

async fn enrolled(site: &Site, count: u64) -> (People, Traces) {
    let people = site.people("staff", 64).await;
    let mut traces = Traces::default();
    enrol_all(&people, 0..count).await;
    (0..count).for_each(|person| traces.add(site, &People::subject(person)));
    (people, traces)
}

#[tokio::test(flavor = "multi_thread")]
async fn logins_go_on_while_every_row_is_remasked() {
    let site = Site::start(Storage::Sqlite).await;
    let (people, old) = enrolled(&site, 270).await;
    let early =
        people.client.open("staff", &NewSession::of(Kind::Authenticate, "person 5")).await.unwrap();
    let logins = async {
        for person in (0..270).cycle() {
            tokio::join!(
                all_log_in(&people, Kind::Verify, [person]),
                all_log_in(&people, Kind::Authenticate, [person])
            );
            assert_eq!(people.log_in(Kind::Verify, person, person + 1).await, Outcome::Rejected);
        }
    };
    tokio::select! {
        rotated = site[Role::Gateway].flame(&["rotate"]) => assert!(rotated.ok().contains("Re-masked 270 rows")),
        () = logins => unreachable!(),
    }
    old.assert_gone(&site);
    people.client.submit_template(&early.client_token, &people.template(5, 1)).await.unwrap();
    assert_eq!(people.client.redeem(&early.id).await.unwrap().outcome, Outcome::Accepted);
    site.assert_in_step(270).await;
    let audit = site.audit().await;
    assert!(
        ["rotation_started", "rotation_finished"]
            .iter()
            .all(|name| audit.iter().any(|event| event["event"] == *name))
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rotation_that_only_one_party_has_applied_survives_a_crash_of_any_role() {
    for victim in Role::ALL {
        let mut site = Site::start(Storage::Sqlite).await;
        let (people, old) = enrolled(&site, 10).await;
        // Holding party 1's write lock stops the rotation half way.
        let lock = disk::open(&site, Role::Party1);
        lock.execute_batch("BEGIN IMMEDIATE").unwrap();
        site[Role::Gateway].flame(&["rotate", "--no-wait"]).await.ok();
        eventually("party 0 has new rows", async || rows(&site, Role::Party0) > 10).await;
        site[victim].kill().await;
        drop(lock);

        site.resume(victim).await;
        eventually("the rotation ends", async || {
            site.audit().await.iter().any(|event| event["event"] == "rotation_finished")
        })
        .await;
        site.erasures_done().await;
        old.assert_gone(&site);
        all_log_in(&people, Kind::Authenticate, 0..10).await;
        assert_eq!([Role::Party0, Role::Party1].map(|role| rows(&site, role)), [10, 10]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unreadable_row_does_not_hold_up_the_rest() {
    let site = Site::start(Storage::Sqlite).await;
    let (people, _) = enrolled(&site, 4).await;
    disk::damage(&site, Role::Party0, "person 0", Vec::clear);
    disk::damage(&site, Role::Gateway, "person 1", Vec::clear);
    let before = disk::row_of(&site, "person 2");
    site[Role::Gateway].flame(&["rotate"]).await.fails_with("2 rows could not be re-masked");
    assert_ne!(disk::row_of(&site, "person 2"), before);
    all_log_in(&people, Kind::Verify, 2..4).await;
}
