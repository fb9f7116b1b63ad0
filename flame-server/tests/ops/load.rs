//! Many clients at once all get the right outcome. With `--nocapture` this is also a measurement:
//! `FLAME_LOAD_LOGINS` sets its length, `FLAME_LOAD_DIM` the dimension, `FLAME_LOAD_REST` the seconds
//! before memory is last read, `FLAME_LOAD_ROUNDS` how often all that is repeated on SQLite, and
//! `FLAME_LOAD_SUBJECTS` the size of the PostgreSQL databases.

use std::cell::Cell;
use std::time::Duration;

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use futures_util::{StreamExt, stream};

use crate::harness::postgres::query;
use crate::harness::usage::{measure, memory};
use crate::harness::{Site, Storage, all_log_in, enrol_all, eventually, setting};
use crate::support::People;

const CLIENTS: usize = 64;
const ENROLLED: u64 = 100;

/// A quarter of the logins are by impostors. `subject` gives a subject's name and whose face it has.
async fn log_in(
    site: &Site,
    people: &People,
    kinds: &[Kind],
    subject: impl Fn(u64) -> (String, u64),
) {
    let logins = setting("FLAME_LOAD_LOGINS", 400);
    let right = Cell::new(0);
    let one = async |number: u64| {
        let (name, person) = subject(number);
        let impostor = number % 4 == 3;
        let kind = kinds[number as usize % kinds.len()];
        let template = people.template(person + u64::from(impostor), number);
        let session = if kind == Kind::Identify {
            NewSession::identify(1)
        } else {
            NewSession::of(kind, &name)
        };
        let result = people.run(&session, &template).await;
        let (outcome, subject) = match kind {
            Kind::Identify if impostor && person + 1 == ENROLLED => (Outcome::Rejected, None),
            Kind::Identify => {
                (Outcome::Accepted, Some(People::subject(person + u64::from(impostor))))
            }
            _ => (if impostor { Outcome::Rejected } else { Outcome::Accepted }, Some(name)),
        };
        assert_eq!(
            (result.outcome, result.subject),
            (outcome, subject),
            "{kind:?} {:?}",
            result.reason
        );
        right.set(right.get() + 1);
    };
    let show = |when: &str, field| println!("MiB {when}: {:.1?}", memory(site, field));
    show("before", "VmRSS");
    measure(site, logins, "logins", stream::iter(0..logins).for_each_concurrent(CLIENTS, one))
        .await;
    assert_eq!(right.get(), logins);
    show("at the peak", "VmHWM");

    for role in Role::ALL {
        for series in ["flame_open_sessions", "flame_material_bytes"] {
            eventually("nothing is held", async || site.metric(&site[role], series).await == 0.0)
                .await;
        }
    }
    tokio::time::sleep(Duration::from_secs(setting("FLAME_LOAD_REST", 0))).await;
    show("after", "VmRSS");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn on_sqlite() {
    let site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", setting("FLAME_LOAD_DIM", 128)).await;
    enrol_all(&people, 0..ENROLLED).await;
    all_log_in(&people, Kind::Authenticate, 0..8).await;
    let kinds = [Kind::Verify, Kind::Authenticate, Kind::Verify, Kind::Identify, Kind::Verify];
    let subject = |number: u64| number * 7 / 3 % ENROLLED;
    for _ in 0..setting("FLAME_LOAD_ROUNDS", 1) {
        log_in(&site, &people, &kinds, |number| {
            (People::subject(subject(number)), subject(number))
        })
        .await;
    }
}

/// Copies the only template, in its real format, to subjects named like UUIDs.
fn fill(site: &Site, subjects: u64) {
    let each = format!("generate_series(1, {subjects}) AS n");
    let name = "convert_to(lpad(to_hex(n * 2654435761 % 4294967296), 36, '0'), 'UTF8')";
    let vault = format!("INSERT INTO vault (secret) SELECT secret FROM vault, {each}");
    let gateway = format!(
        "INSERT INTO subjects (collection, subject, failures, failed_at, created_at)
         SELECT collection, {name}, 0, 0, created_at FROM subjects, {each};
         INSERT INTO templates (collection, id, subject, reference, row_id, slot)
         SELECT collection, n, {name}, NULL, n, n + 1 FROM templates, {each};
         UPDATE collection_counts SET templates = templates + {subjects}"
    );
    let party = format!("INSERT INTO masked_rows (id, slot) SELECT n, n + 1 FROM {each}");
    for (url, rest) in site.databases.iter().zip([&gateway, &party, &party]) {
        query(url, &format!("{vault}; {rest}"));
    }
    query(&site.databases[0], "CHECKPOINT");
}

fn bytes(url: &str, tables: &str) -> f64 {
    let sum = format!(
        "SELECT SUM(pg_total_relation_size(name)) FROM unnest('{{{tables}}}'::regclass[]) AS name"
    );
    query(url, &sum)[0].parse().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn on_postgresql() {
    let site = Site::start(Storage::Postgres).await;
    let subjects = setting("FLAME_LOAD_SUBJECTS", 1000);
    let people = site.people("staff", setting("FLAME_LOAD_DIM", 128)).await;
    people.enrol(0).await;
    fill(&site, subjects);
    let [gateway, party, _] = &site.databases;
    let each = [bytes(gateway, "vault,subjects,templates"), bytes(party, "vault,masked_rows")]
        .map(|all| all / subjects as f64);
    println!("{subjects} subjects; bytes for each at the gateway and a party: {each:.0?}");

    let name =
        |number: u64| format!("{:036x}", (1 + number * 7919 % subjects) * 2654435761 % (1 << 32));
    log_in(&site, &people, &[Kind::Verify], |number| (name(number), 0)).await;
    let logins: f64 = query(gateway, "SELECT COUNT(*) FROM sessions")[0].parse().unwrap();
    println!(
        "bytes for each login, of audit and session: {:.0?}",
        ["audit", "sessions"].map(|table| bytes(gateway, table) / logins)
    );

    let newcomers = logins as u64 / 10;
    measure(&site, newcomers, "enrolments", enrol_all(&people, 1..=newcomers)).await;
    assert_eq!(
        people.client.collection("staff").await.unwrap().templates as u64,
        subjects + 1 + newcomers
    );
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "slow: `npm run test:slow` runs it"]
async fn doctor_and_rotation_cover_a_large_store() {
    let site = Site::start(Storage::Postgres).await;
    let subjects = setting("FLAME_LOAD_SUBJECTS", 1100);
    site.people("staff", setting("FLAME_LOAD_DIM", 128)).await.enrol(0).await;
    fill(&site, subjects);
    let rotate = async { drop(site[Role::Gateway].flame(&["rotate"]).await.ok()) };
    measure(&site, subjects, "rows rotated", rotate).await;
    measure(&site, subjects, "rows checked", site.assert_in_step(subjects as usize + 1)).await;
}
