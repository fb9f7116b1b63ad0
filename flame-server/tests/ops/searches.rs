//! Searches over two gateways and two pairs of parties, on PostgreSQL.

use flame_core::row::RowSeeds;
use flame_server::api::{Kind, NewSession, Outcome, SessionResult};
use flame_server::base::clock::Clock;
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::store::gateway::collections;
use flame_server::store::{Db, synthetic};
use flame_server::tools::client::mask_seed;
use serde_json::{Value, json};

use crate::harness::{Site, Storage, binary, command, enrol_all, eventually, postgres, run};
use crate::support::People;

const ROWS: u64 = 500;
const FINISHED: &str = r#"flame_party_sessions_total{ending="finished"}"#;

/// A piece has about 100 rows. The first gateway keeps the collection in memory, and for the second
/// it is too large.
async fn site_with_small_pieces() -> Site {
    let site = Site::prepare(Storage::Postgres, 2).await;
    for ([gateway, ..], search_rows) in site.replicas.iter().zip([10_000, 100]) {
        gateway.configure(|config| {
            config.limits.material_mib = 2;
            config.limits.search_rows = search_rows;
        });
    }
    site.started().await
}

async fn at_each_gateway(site: &Site) -> [People; 2] {
    let people = site.people("staff", 64).await;
    let client = site.replicas[1][0].client(&site.api_key);
    [people.clone(), People { client, ..people }]
}

/// Writes the people straight into the databases, and then takes each face only once.
async fn fill(site: &Site, people: &People) {
    let enrolled = (0..ROWS).map(|person| {
        let seeds = RowSeeds::random(&mut rand::rng());
        let [zero, one] = seeds.synthetic_rows(&people.template(person, 0));
        ((People::subject(person), seeds), zero, one)
    });
    let (subjects, zero, one): (Vec<_>, Vec<_>, Vec<_>) = enrolled.collect();
    let open =
        async |role| -> Db { RoleDir::load(&site[role].dir).unwrap().open_db().await.unwrap() };
    let list = move |sql: &mut _| {
        let collection = collections::find(sql, "staff")?.unwrap().key;
        synthetic::add_subjects(sql, Clock::default().now(), collection, &subjects)
    };
    let first = open(Role::Gateway).await.write(list).await.unwrap();
    for (role, rows) in [(Role::Party0, zero), (Role::Party1, one)] {
        open(role).await.write(move |sql| synthetic::add_rows(sql, first, &rows)).await.unwrap();
    }
    people.client.update_collection("staff", &json!({"unique": true})).await.unwrap();
}

async fn enrol_as(people: &People, subject: &str, shown: u64) -> Outcome {
    people.run(&NewSession::of(Kind::Enroll, subject), &people.template(shown, 1)).await.outcome
}

#[tokio::test(flavor = "multi_thread")]
async fn de_duplication_spreads_over_the_pairs_and_survives_the_loss_of_one() {
    let mut site = site_with_small_pieces().await;
    let both = at_each_gateway(&site).await;
    fill(&site, &both[0]).await;

    assert_eq!(enrol_as(&both[0], "twin", 0).await, Outcome::Duplicate);
    for [_, party, _] in &site.replicas {
        eventually("it ran pieces", async || site.metric(party, FINISHED).await >= 2.0).await;
    }
    for people in &both {
        for planted in [0, 150, ROWS / 2, 350, ROWS - 1] {
            assert_eq!(enrol_as(people, "twin", planted).await, Outcome::Duplicate, "{planted}");
        }
    }

    let (one, other) =
        tokio::join!(enrol_as(&both[0], "one", ROWS), enrol_as(&both[1], "other", ROWS));
    let mut outcomes = [one.name(), other.name()];
    outcomes.sort_unstable();
    assert_eq!(outcomes, ["duplicate", "enrolled"]);

    // One pair takes the upload. The other is lost while it holds pieces of the search.
    let client = &both[1].client;
    let opened = client.open("staff", &NewSession::of(Kind::Enroll, "new")).await.unwrap();
    let grant = client.claim(&opened.client_token).await.unwrap();
    let lost = usize::from(grant.parties[0].url.starts_with(&site.replicas[0][1].url));
    site.replicas[lost][1].freeze();
    let upload = both[1].template(ROWS + 1, 0).share(&mask_seed(&grant).unwrap());
    client.upload(&grant, upload).await.unwrap();
    let peer = &site.replicas[lost][2];
    eventually("it holds a piece, or has found its peer silent", async || {
        site.metric(peer, "flame_open_sessions").await > 0.0
            || peer.get("readyz", "").await.is_err()
    })
    .await;
    site.replicas[lost][1].kill().await;
    assert_eq!(client.redeem(&opened.id).await.unwrap().outcome, Outcome::Enrolled);
    for planted in [0, 150, ROWS + 1] {
        assert_eq!(enrol_as(&both[1], "twin", planted).await, Outcome::Duplicate, "{planted}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_search_sees_at_once_what_another_gateway_changed() {
    let site = Site::prepare(Storage::Postgres, 2).await.started().await;
    let [changing, searching] = at_each_gateway(&site).await;
    let authenticate = async |person| -> SessionResult {
        let session = NewSession::of(Kind::Authenticate, &People::subject(person));
        searching.run(&session, &searching.template(person, 1)).await
    };
    let rows_and_rounds = async || {
        let result = authenticate(1).await;
        assert_eq!(result.outcome, Outcome::Accepted, "{result:?}");
        result.stats.map(|stats| (stats.rows, stats.rounds)).unwrap()
    };
    enrol_all(&changing, 0..5).await;
    assert_eq!(rows_and_rounds().await, (5, 5));

    let second = changing.enrol(2).await;
    assert_eq!(rows_and_rounds().await, (6, 7));
    changing.client.delete_template("staff", "person 2", &second).await.unwrap();
    assert_eq!(rows_and_rounds().await, (5, 5));

    // As many templates as before, but one is a nearer rival.
    changing.client.delete_subject("staff", "person 0").await.unwrap();
    assert_eq!(enrol_as(&changing, "rival", 1).await, Outcome::Enrolled);
    assert_eq!(authenticate(1).await.reason.as_deref(), Some("nearer_subject"));
    changing.client.delete_subject("staff", "rival").await.unwrap();

    site[Role::Gateway].flame(&["rotate"]).await.ok();
    site.erasures_done().await;
    assert_eq!(rows_and_rounds().await, (4, 5));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_benchmark_runs_on_two_pairs_and_refuses_databases_in_use() {
    let databases = Role::ALL.map(|_| postgres::shared().create_database());
    let bench = async || {
        let mut bench = command(binary());
        bench.args(["bench", "duplicates", "--json", "--unique-rows", "300", "--postgres"]);
        run(bench.args(&databases)).await
    };
    let document: Value = serde_json::from_str(&bench().await.ok()).unwrap();
    let last = document["figures"].as_array().unwrap().last().unwrap();
    assert_eq!(last["name"], "duplicate of the middle of 300, a pair lost");
    bench().await.fails_with("in use");
}
