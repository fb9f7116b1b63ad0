//! Templates with parts through an operator's work, on both databases.

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use serde_json::json;

use crate::doctor::drop_as_reported;
use crate::harness::disk::{self, Traces};
use crate::harness::{Site, Storage, all_log_in, enrol_all, postgres};
use crate::support::People;

async fn rotate_and_erase(site: &Site, people: &People, leaver: u64) {
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    people.client.delete_subject("staff", &People::subject(leaver)).await.unwrap();
    site.erasures_done().await;
    all_log_in(people, Kind::Verify, [0]).await;
    let half =
        people.run(&NewSession::of(Kind::Verify, "person 0"), &people.mixed(&[0, 1], 1)).await;
    assert_eq!(half.outcome, Outcome::Rejected);
}

#[tokio::test(flavor = "multi_thread")]
async fn they_are_checked_rotated_erased_and_moved_to_postgresql() {
    let mut site = Site::start(Storage::Sqlite).await;
    let parts = json!([
        {"name": "face", "dim": 128, "weight": 9, "floor": 0.5},
        {"name": "voice", "dim": 192, "weight": 7, "floor": 0.5},
    ]);
    let settings = json!({"threshold": 0.3, "parts": parts});
    let people = People::create(&site.client(), "staff", settings).await;
    enrol_all(&people, 0..5).await;

    // The last word of a row is the voice's.
    disk::damage(&site, Role::Party1, "person 4", |row| *row.last_mut().unwrap() ^= 1);
    assert_eq!(people.log_in(Kind::Verify, 4, 4).await, Outcome::IntegrityFailure);
    drop_as_reported(&site, &[]).await;
    site.assert_in_step(4).await;

    let mut old = Traces::default();
    (0..4).for_each(|person| old.add(&site, &People::subject(person)));
    rotate_and_erase(&site, &people, 3).await;
    old.assert_gone(&site);

    for role in Role::ALL {
        let url = postgres::shared().create_database();
        site[role].stop().await;
        site[role].flame(&["migrate", "--to", &url]).await.ok();
        site.resume(role).await;
    }
    enrol_all(&people, 5..6).await;
    rotate_and_erase(&site, &people, 2).await;
    all_log_in(&people, Kind::Verify, [1, 5]).await;
    site.assert_in_step(3).await;
}
