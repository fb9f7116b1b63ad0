//! A failing disk, link or peer ends in `unavailable`, costs nothing, and heals unaided.
//! With `--nocapture`, each case prints how long its answer took.

use std::time::Instant;

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, OpenedSession, Outcome};
use flame_server::base::role::Role;

use crate::harness::proxy::{Proxy, Wire};
use crate::harness::{Site, Storage, attempt, eventually};
use crate::support::People;

async fn one_enrolled(site: &Site) -> People {
    let people = site.people("staff", 64).await;
    people.enrol(1).await;
    people
}

async fn open(people: &People, kind: Kind, person: u64) -> OpenedSession {
    people.client.open("staff", &NewSession::of(kind, &People::subject(person))).await.unwrap()
}

async fn ends_unavailable(people: &People, session: &OpenedSession, since: Instant, fault: &str) {
    let mut answer = people.client.redeem(&session.id).await;
    // A party that has not heard of the fault may say that it still awaits the upload.
    while answer.as_ref().is_err_and(|error| error.code() == Some(Code::SessionPending)) {
        answer = people.client.redeem(&session.id).await;
    }
    let result = answer.unwrap();
    println!("{fault}: {:?} after {:.2?}", result.reason, since.elapsed());
    assert_eq!(result.outcome, Outcome::Unavailable, "{fault}: {result:?}");
}

async fn heals(site: &Site, people: &People) {
    site.ready().await;
    assert_eq!(people.client.subject("staff", "person 1").await.unwrap().failures, 0);
    let login = NewSession::of(Kind::Verify, "person 1");
    eventually("logins work", async || attempt(people, &login, 1, 1).await == Outcome::Accepted)
        .await;
}

async fn link_fails(from: Role, wire: Wire) {
    let site = Site::prepare(Storage::Sqlite, 1).await;
    let link = Proxy::to(&site[Role::Party1].link).await;
    let party = &site[Role::Party1];
    site[from].flame(&["trust", "party1", &party.fingerprint, "--link", &link.address]).await.ok();
    let site = site.started().await;
    let people = one_enrolled(&site).await;
    let session = open(&people, Kind::Verify, 1).await;
    link.set(wire);
    let since = Instant::now();
    let _ = people.client.submit_template(&session.client_token, &people.template(1, 1)).await;
    ends_unavailable(&people, &session, since, &format!("{from} to party1 {wire:?}")).await;
    let refusal = people.client.open("staff", &NewSession::identify(1)).await.err().unwrap();
    assert_eq!(refusal.code(), Some(Code::Unavailable));
    link.set(Wire::Whole);
    heals(&site, &people).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_is_cut() {
    tokio::join!(link_fails(Role::Gateway, Wire::Cut), link_fails(Role::Party0, Wire::Cut));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_or_a_party_goes_silent() {
    tokio::join!(
        link_fails(Role::Gateway, Wire::Silent),
        link_fails(Role::Party0, Wire::Silent),
        party_freezes()
    );
}

async fn party_freezes() {
    let site = Site::start(Storage::Sqlite).await;
    let people = one_enrolled(&site).await;
    let session = open(&people, Kind::Verify, 1).await;
    let grant = people.client.claim(&session.client_token).await.unwrap();
    let upload =
        people.template(1, 1).share(&flame_server::tools::client::mask_seed(&grant).unwrap());
    people.client.upload_to(&grant.parties[1], upload.clone()).await.unwrap();
    site[Role::Party1].freeze();
    let since = Instant::now();
    people.client.upload_to(&grant.parties[0], upload).await.unwrap();
    ends_unavailable(&people, &session, since, "party1 frozen").await;
    site[Role::Party1].thaw();
    heals(&site, &people).await;
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_disk_is_full() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let site = Site::start(Storage::Sqlite).await;
    let people = one_enrolled(&site).await;
    let usual = getrlimit(Resource::Fsize);
    for (role, person) in Role::ALL.into_iter().zip(2..) {
        let session = open(&people, Kind::Enroll, person).await;
        let grant = people.client.claim(&session.client_token).await.unwrap();
        let upload = people
            .template(person, 0)
            .share(&flame_server::tools::client::mask_seed(&grant).unwrap());
        prlimit(Some(site[role].pid()), Resource::Fsize, Rlimit { current: Some(0), ..usual })
            .unwrap();
        let since = Instant::now();
        let fault = format!("{role}'s disk full");
        people.client.upload(&grant, upload).await.unwrap();
        if role == Role::Gateway {
            assert_eq!(
                people.client.redeem(&session.id).await.unwrap_err().code(),
                Some(Code::Unavailable)
            );
            println!("{fault}: 503 after {:.2?}", since.elapsed());
            let deleting = people.client.delete_subject("staff", "person 1").await;
            assert_eq!(deleting.unwrap_err().code(), Some(Code::Unavailable));
            // A redemption can fail on its own write, while the run has yet to meet the full disk.
            let is_over = async || site.metric(&site[role], "flame_open_sessions").await == 0.0;
            eventually("the run is over", is_over).await;
        } else {
            ends_unavailable(&people, &session, since, &fault).await;
            assert_eq!(
                people.log_in(Kind::Verify, 1, 1).await,
                Outcome::Accepted,
                "a login writes nothing there"
            );
        }

        prlimit(Some(site[role].pid()), Resource::Fsize, usual).unwrap();
        if role == Role::Gateway {
            ends_unavailable(&people, &session, since, "and once it has room").await;
        }
        heals(&site, &people).await;
        let absent = people.client.subject("staff", &People::subject(person)).await;
        assert_eq!(absent.unwrap_err().code(), Some(Code::SubjectNotFound));
        people.enrol(person).await;
    }
    site.erasures_done().await;
    site.assert_in_step(4).await;
}
