//! A party's ceilings, against an honest gateway and against one that tries to get around them.

pub mod dealer;

mod owners;
mod recovery;

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::ids::RowId;
use flame_server::base::role::Role;
use flame_server::net::wire::{Fault, Request};
use flame_server::store::party::Origin;
use flame_server::store::spent::{self, Account};
use flame_server::store::{Db, Location, StoreError};
use flame_server::tools::client;
use serde_json::json;

use self::dealer::{Asked, Dealer, Line, Run};
use crate::harness::{Server, Site, Storage, all_log_in, enrol_all, eventually, postgres};
use crate::link_keys::handshakes;
use crate::support::People;

const PARTIES: [Role; 2] = [Role::Party0, Role::Party1];
const DIM: usize = 4;
const VICTIM: RowId = 1;
const OTHER: RowId = 2;
/// More rows than one subject can have.
const MANY: usize = 40;

/// Two parties with these ceilings, and no gateway.
async fn parties(storage: Storage, ceilings: &[&str]) -> Site {
    let mut site = Site::prepare(storage, 1).await;
    for role in PARTIES {
        site[role].flame(&[&["ceilings"], ceilings].concat()).await.ok();
        site[role].start();
    }
    site
}

fn ceilings(runs: &'static str, searches: &'static str) -> [&'static str; 4] {
    ["--runs-per-row-per-day", runs, "--searches-per-hour", searches]
}

fn template() -> Vec<i16> {
    vec![100; DIM]
}

fn guess_at(rows: &[RowId]) -> Run {
    Run::new(Asked::Upload(template()), rows)
}

async fn dealer_with_rows(site: &Site) -> Dealer {
    let mut dealer = Dealer::connect(site, DIM).await;
    dealer.enrol(VICTIM, template()).await;
    dealer.enrol(OTHER, template()).await;
    dealer
}

async fn assert_refused(dealer: &mut Dealer, run: Run) {
    assert_is_ceiling(dealer.run(&run).await.err());
}

fn assert_is_ceiling(fault: Option<Fault>) {
    assert_eq!(fault.map(Fault::name), Some("party_ceiling"));
}

async fn refusals(site: &Site, party: &Server, ceiling: &str) -> f64 {
    site.metric(party, &format!("flame_ceiling_refusals_total{{ceiling=\"{ceiling}\"}}")).await
}

#[tokio::test(flavor = "multi_thread")]
async fn no_new_id_copy_or_restart_gives_a_row_more_runs() {
    for storage in [Storage::Sqlite, Storage::Postgres] {
        let mut site = parties(storage, &ceilings("3", "0")).await;
        let mut dealer = dealer_with_rows(&site).await;
        dealer.rotate(VICTIM, 10).await;
        dealer.run(&guess_at(&[VICTIM, VICTIM, 10])).await.unwrap();
        dealer.run(&guess_at(&[10])).await.unwrap();
        dealer.run(&Run::new(Asked::Stored(VICTIM), &[OTHER])).await.unwrap();
        assert_refused(&mut dealer, guess_at(&[VICTIM])).await;

        dealer.rotate(10, 11).await;
        dealer.erase(VICTIM).await;
        dealer.erase(10).await;
        assert_refused(&mut dealer, guess_at(&[11])).await;
        assert_refused(&mut dealer, guess_at(&[OTHER, 11])).await;
        assert_refused(&mut dealer, Run::new(Asked::Stored(11), &[OTHER])).await;
        let copy = Run { keep_as: Some(12), ..Run::new(Asked::Stored(11), &[]) };
        assert_eq!(dealer.run(&copy).await.err(), Some(Fault::BadRequest));

        // The id names another row by the time of the run.
        dealer.rotate(11, 13).await;
        let loaded = dealer.load(&guess_at(&[13])).await;
        dealer.erase(13).await;
        dealer.enrol(13, template()).await;
        dealer.deal(&loaded).await.unwrap();
        assert_is_ceiling(dealer.conclude(loaded).await.err());

        // Another row is loaded once the first has been dealt.
        let loaded = dealer.load(&guess_at(&[11])).await;
        dealer.deal(&loaded).await.unwrap();
        dealer.ask_both(loaded.channel, Request::Load { rows: vec![13], probe: None }).await;
        assert_is_ceiling(dealer.conclude(loaded).await.err());

        for role in PARTIES {
            site[role].kill().await;
        }
        PARTIES.iter().for_each(|&role| site[role].start());
        dealer.reconnect(&site).await;
        assert_refused(&mut dealer, guess_at(&[11])).await;

        // The runs that were refused cost the other row nothing.
        for _ in 0..2 {
            dealer.run(&guess_at(&[OTHER])).await.unwrap();
        }
        assert_refused(&mut dealer, guess_at(&[OTHER])).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn padding_and_wide_answers_spend_searches_and_splitting_spends_rows() {
    let all = [&ceilings("1", "3")[..], &["--answer-bits", "4"]].concat();
    let site = parties(Storage::Sqlite, &all).await;
    let mut dealer = dealer_with_rows(&site).await;
    let nearest = |k| Run { nearest: Some(k), ..guess_at(&[VICTIM, OTHER]) };
    assert_refused(&mut dealer, nearest(3)).await;

    let padded = guess_at(&[VICTIM; MANY]);
    let as_probe = Run::new(Asked::Stored(VICTIM), &[OTHER; MANY]);
    let searches = [padded, as_probe, nearest(2)];
    for search in &searches {
        dealer.run(search).await.unwrap();
    }
    for search in searches {
        assert_refused(&mut dealer, search).await;
    }
    for piece in [VICTIM, OTHER] {
        dealer.run(&guess_at(&[piece])).await.unwrap();
        assert_refused(&mut dealer, guess_at(&[piece])).await;
    }

    // A gateway of release 0.1 could not read the new fault.
    dealer.lines = [
        Line::over(handshakes::dial_as_release_0_1(&site, Role::Party0).await),
        Line::over(handshakes::dial_as_release_0_1(&site, Role::Party1).await),
    ];
    assert_eq!(dealer.run(&guess_at(&[VICTIM])).await.err(), Some(Fault::Overloaded));
    // Nor one of release 0.2 the fault that says how long.
    dealer.lines = [
        Line::over(handshakes::dial_as_release_0_2(&site, Role::Party0).await),
        Line::over(handshakes::dial_as_release_0_2(&site, Role::Party1).await),
    ];
    assert_eq!(dealer.run(&guess_at(&[VICTIM])).await.err(), Some(Fault::Ceiling));
}

#[tokio::test(flavor = "multi_thread")]
async fn only_a_real_run_spends_and_a_refusal_is_named_until_the_operator_raises_the_ceiling() {
    let site = Site::prepare(Storage::Sqlite, 1).await;
    let party = Role::Party1;
    site[party].flame(&[&["ceilings"][..], &ceilings("2", "1")].concat()).await.ok();
    let site = site.started().await;
    let people = site.people("staff", 16).await;
    enrol_all(&people, 0..MANY as u64).await;
    let verify = NewSession::of(Kind::Verify, "person 1");

    let client = &people.client;
    for _ in 0..3 {
        client.open("staff", &verify).await.unwrap();
        let opened = client.open("staff", &verify).await.unwrap();
        let grant = client.claim(&opened.client_token).await.unwrap();
        let seed = client::mask_seed(&grant).unwrap();
        for (to, shot) in grant.parties.iter().zip(1..) {
            client.upload_to(to, people.template(1, shot).share(&seed)).await.unwrap();
        }
        assert_eq!(client.redeem(&opened.id).await.unwrap().outcome, Outcome::InvalidSubmission);
    }
    all_log_in(&people, Kind::Verify, [1, 1, 2]).await;
    all_log_in(&people, Kind::Authenticate, [1]).await;

    for (session, ceiling) in [
        (verify, "runs_per_row_per_day"),
        (NewSession::of(Kind::Authenticate, "person 3"), "searches_per_hour"),
    ] {
        assert_eq!(named_refusal(&people, &session).await, json!(["unavailable", "party_ceiling"]));
        assert_eq!(refusals(&site, &site[party], ceiling).await, 1.0);
        let is_alarm =
            |line: &serde_json::Value| line["alarm"] == true && line["ceiling"] == ceiling;
        eventually("it is an alarm", async || site[party].log().iter().any(is_alarm)).await;
    }

    let shown = site[party].flame(&["ceilings", "--runs-per-row-per-day", "3"]).await.ok();
    assert_eq!(shown, "runs_per_row_per_day = 3\nsearches_per_hour = 1");
    let raised = |line: &serde_json::Value| line["runs_per_row_per_day"] == 3;
    eventually("the party follows", async || site[party].log().iter().any(raised)).await;
    all_log_in(&people, Kind::Verify, [1]).await;
}

async fn named_refusal(people: &People, session: &NewSession) -> serde_json::Value {
    let result = people.run(session, &people.template(1, 1)).await;
    json!([result.outcome, result.reason])
}

#[tokio::test]
async fn a_count_starts_again_when_its_period_has_passed() {
    let dir = tempfile::tempdir().unwrap();
    for database in ["flame.db".to_owned(), postgres::shared().create_database()] {
        let db = Db::open(Location::parse(&database, dir.path()), Role::Party0).await.unwrap();
        let counts = db.write(|sql| {
            let mut counts = Vec::new();
            for now in [1000, 1099, 900, 1100, 1199] {
                spent::forget_ended(sql, now - 1)?;
                counts.push(spent::add_one(sql, Account::Row(Origin(0)), now, 100)?);
            }
            counts.push(spent::add_one(sql, Account::Searches, 1199, 100)?);
            spent::forget_ended(sql, 1200)?;
            counts.push(sql.int("SELECT COUNT(*) FROM ceilings_spent", &[])?);
            Ok::<_, StoreError>(counts)
        });
        assert_eq!(counts.await.unwrap(), [1, 2, 3, 1, 2, 1, 1]);
        db.close().await;
    }
}

#[tokio::test]
async fn ceilings_that_would_not_hold_are_refused() {
    let dir = tempfile::tempdir().unwrap();
    let party = Server::init(Role::Party0, dir.path().join("party"), "flame.db").await;
    let file = party.dir.join("flame.toml");
    let before = std::fs::read_to_string(&file).unwrap();
    for (args, cause) in [
        (&["--runs-per-row-per-day", "20"][..], "go together"),
        (&["--answer-bits", "2"], "go together"),
        (&ceilings("0", "1"), "would refuse every login"),
    ] {
        party.flame(&[&["ceilings"], args].concat()).await.fails_with(cause);
    }
    party.flame(&[&["ceilings"][..], &ceilings("20", "0")].concat()).await.ok();
    assert_eq!(party.flame(&["ceilings", "--off"]).await.ok(), "No ceilings are set.");
    assert_eq!(std::fs::read_to_string(&file).unwrap(), before);

    let gateway = Server::init(Role::Gateway, dir.path().join("gateway"), "flame.db").await;
    gateway.flame(&["ceilings"]).await.fails_with("each party's operator");
}
