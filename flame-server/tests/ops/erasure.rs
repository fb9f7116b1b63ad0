//! What is erased is in none of the roles' files, while they run and with their journals.

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;

use crate::harness::disk::{self, Traces};
use crate::harness::{Site, Storage, all_log_in, enrol_all};
use crate::support::People;

fn traces(site: &Site, persons: impl IntoIterator<Item = u64>) -> Traces {
    let mut traces = Traces::default();
    persons.into_iter().for_each(|person| traces.add(site, &People::subject(person)));
    traces
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subject_a_template_and_a_collection_are_gone_when_the_answer_comes() {
    let site = Site::start(Storage::Sqlite).await;
    // The widest rows span several pages.
    let people = site.people("staff", 4096).await;
    let template = people.enrol(0).await;
    enrol_all(&people, 1..3).await;
    let [first, second, third] = [0, 1, 2].map(|person| traces(&site, [person]));
    assert!(
        Role::ALL.iter().all(|&role| first.found_in(&site[role].dir) >= 2),
        "the search finds what is there"
    );

    people.client.delete_template("staff", "person 0", &template).await.unwrap();
    first.assert_gone(&site);
    people.client.delete_subject("staff", "person 1").await.unwrap();
    second.assert_gone(&site);
    all_log_in(&people, Kind::Authenticate, [2]).await;
    people.client.delete_collection("staff").await.unwrap();
    third.assert_gone(&site);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_copy_is_left_behind_as_the_tables_grow_and_shrink() {
    let site = Site::start(Storage::Sqlite).await;
    let collections = [site.people("small", 16).await, site.people("large", 512).await];
    let role_dir = |person: u64| &collections[usize::from(person.is_multiple_of(3))];
    let mut gone = Traces::default();
    let mut present = Vec::new();
    for round in 0..3 {
        let newcomers = 150 * round..150 * (round + 1);
        let of =
            |large| newcomers.clone().filter(move |person: &u64| person.is_multiple_of(3) == large);
        tokio::join!(enrol_all(&collections[0], of(false)), enrol_all(&collections[1], of(true)));
        present.extend(newcomers);
        if round == 1 {
            present.iter().for_each(|&person| gone.add(&site, &People::subject(person)));
            site[Role::Gateway].flame(&["rotate"]).await.ok();
        }
        for person in present.extract_if(.., |person| (*person * 7 + round) % 5 < 2) {
            gone.add(&site, &People::subject(person));
            site.client()
                .delete_subject(&role_dir(person).id, &People::subject(person))
                .await
                .unwrap();
        }
        site.erasures_done().await;
        gone.assert_gone(&site);
    }
    site.assert_in_step(present.len()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_that_was_down_erases_when_it_returns() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..2).await;
    let traces = traces(&site, [0]);
    site[Role::Party1].kill().await;
    people.client.delete_subject("staff", "person 0").await.unwrap();
    assert_eq!(site.erasures_outstanding().await, 1.0);
    assert_eq!(Role::ALL.map(|role| traces.found_in(&site[role].dir) > 0), [false, false, true]);

    site[Role::Gateway].kill().await;
    site[Role::Gateway].start();
    site.resume(Role::Party1).await;
    site.erasures_done().await;
    traces.assert_gone(&site);
    site.assert_in_step(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_long_reader_delays_erasure_but_not_logins() {
    let site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    enrol_all(&people, 0..9).await;
    let traces = traces(&site, [0]);
    let backup = disk::open(&site, Role::Gateway);
    backup.execute_batch("BEGIN; CREATE TEMP TABLE seen AS SELECT COUNT(*) FROM vault").unwrap();
    let deleting = people.client.delete_subject("staff", "person 0");
    tokio::join!(deleting, all_log_in(&people, Kind::Verify, 1..9)).0.unwrap();
    assert!(site.erasures_outstanding().await > 0.0);
    drop(backup);
    site.erasures_done().await;
    traces.assert_gone(&site);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_session_opened_before_the_deletion_cannot_accept_or_enrol() {
    for storage in [Storage::Sqlite, Storage::Postgres] {
        let site = Site::start(storage).await;
        let people = site.people("staff", 64).await;
        let client = site.client();
        enrol_all(&people, 0..3).await;
        let kinds = [Kind::Verify, Kind::Authenticate, Kind::Enroll];
        let requests = kinds
            .map(|kind| NewSession::of(kind, "person 0"))
            .into_iter()
            .chain([NewSession::identify(1)]);
        let mut sessions = Vec::new();
        for request in requests {
            sessions.push(client.open("staff", &request).await.unwrap());
        }
        let decided =
            client.open("staff", &NewSession::of(Kind::Verify, "person 0")).await.unwrap();
        client.submit_template(&decided.client_token, &people.template(0, 1)).await.unwrap();
        // Gives the earlier sessions time to be dealt, and the last to be accepted.
        all_log_in(&people, Kind::Authenticate, [0]).await;

        client.delete_subject("staff", "person 0").await.unwrap();
        assert_eq!(client.redeem(&decided.id).await.unwrap().outcome, Outcome::Rejected);
        for session in sessions {
            client.submit_template(&session.client_token, &people.template(0, 1)).await.unwrap();
            let result = client.redeem(&session.id).await.unwrap();
            assert_eq!(result.outcome, Outcome::Rejected, "{result:?}");
            assert!(result.matches.is_empty());
        }
        site.erasures_done().await;
        site.assert_in_step(2).await;
    }
}
