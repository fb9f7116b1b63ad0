//! One suite for both databases.

use std::collections::HashSet;

use flame_core::PartyId;
use flame_core::row::{Row, RowSeeds};
use flame_server::api::{Kind, Outcome, Settings};
use flame_server::base::ids::{CollectionKey, SessionId};
use flame_server::base::role::Role;
use flame_server::store::gateway::collections::{self, Collection};
use flame_server::store::gateway::keys::{self, KeyHash};
use flame_server::store::gateway::rows::{self, Purpose};
use flame_server::store::gateway::sessions::{self, Decision, Terms};
use flame_server::store::gateway::templates::{self, NewTemplate};
use flame_server::store::gateway::{audit, subjects};
use flame_server::store::{Db, Location, Result, Sql, StoreError, party, schema};
use futures_util::future::join_all;
use serde_json::json;

use crate::harness::postgres;
use crate::support::photo;

macro_rules! on_both {
    ($($case:ident,)*) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $case() {
                let dir = tempfile::tempdir().unwrap();
                super::$case(super::Location::Sqlite(dir.path().join("flame.db"))).await;
            }
        )*}
        mod postgresql {$(
            #[tokio::test]
            async fn $case() {
                super::$case(super::Location::Postgres(super::postgres::shared().create_database())).await;
            }
        )*}
    };
}

on_both! {
    a_database_opens_only_for_its_role_and_a_release_that_knows_it,
    a_failed_write_is_undone_and_its_neighbours_are_kept,
    a_write_waits_for_the_disk_even_after_one_that_did_not,
    a_party_stores_and_erases_rows,
    an_erasure_that_overtakes_its_row_still_erases_it,
    subjects_are_any_text_in_byte_order,
    deleting_zeroes_seeds_and_queues_erasures,
    a_pending_row_is_committed_or_erased,
    counters_hold_under_concurrent_writers,
    a_session_goes_from_opened_to_purged,
    keys_are_revoked_and_old_events_purged,
}

const NOW: i64 = 1_800_000_000_000;

async fn write<T: Send + 'static>(
    db: &Db,
    work: impl FnOnce(&mut Sql) -> Result<T> + Send + 'static,
) -> T {
    db.write(work).await.unwrap()
}

/// Runs a case's statements as one transaction of a new gateway's.
async fn at_gateway(location: Location, case: fn(&mut Sql) -> Result<()>) {
    write(&Db::open(location, Role::Gateway).await.unwrap(), case).await;
}

fn settings() -> Settings {
    let limits =
        json!({"delay_after": 5, "delay_seconds": 30, "lock_after": 50, "searches_per_minute": 10});
    let geometry = json!({"dim": 8, "metric": "cosine"});
    serde_json::from_value(
        json!({"geometry": geometry, "threshold": 0.8, "unique": false, "limits": limits}),
    )
    .unwrap()
}

fn collection(sql: &mut Sql, id: &str) -> Result<Collection> {
    collections::create(sql, NOW, id, settings()).map(Option::unwrap)
}

struct Enrolled {
    template: i64,
    row: i64,
}

fn enrol(sql: &mut Sql, collection: CollectionKey, subject: &str) -> Result<Enrolled> {
    let row = rows::allocate(sql, NOW, 1)?;
    let seeds = &RowSeeds::random(&mut rand::rng());
    let new = NewTemplate { collection, subject, reference: Some(subject), row, seeds };
    Ok(Enrolled { template: templates::insert(sql, NOW, new)?, row })
}

fn row(dim: usize) -> Row {
    let mut geometry = settings().geometry;
    geometry.dim = dim;
    let template = geometry.space().unwrap().normalise(&photo(dim, 1, 0)).unwrap();
    let [row, _] = RowSeeds::random(&mut rand::rng()).synthetic_rows(&template);
    row
}

/// How many slots of the vault are zeroed, and how many are not.
fn slots(sql: &mut Sql) -> Result<(usize, usize)> {
    let zeroed = sql.all("SELECT secret FROM vault", &[], |record| {
        Ok(record.blob(0)?.iter().all(|&byte| byte == 0))
    })?;
    let count = zeroed.iter().filter(|&&zeroed| zeroed).count();
    Ok((count, zeroed.len() - count))
}

fn due(sql: &mut Sql, now: i64, party: PartyId) -> Result<Vec<i64>> {
    Ok(rows::due_erasures(sql, now, party, 100)?.iter().map(|erasure| erasure.row).collect())
}

async fn a_database_opens_only_for_its_role_and_a_release_that_knows_it(location: Location) {
    let refusal = async |role| Db::open(location.clone(), role).await.err().unwrap().to_string();
    let db = Db::open(location.clone(), Role::Party0).await.unwrap();
    assert_eq!(Db::open(location.clone(), Role::Party0).await.unwrap().id, db.id);
    assert_eq!(refusal(Role::Party1).await, "it belongs to party0, not to party1");
    write(&db, |sql| sql.execute("UPDATE flame_schema SET version = 999", &[])).await;
    assert!(refusal(Role::Party0).await.contains("its schema is version 999"));
}

async fn a_failed_write_is_undone_and_its_neighbours_are_kept(location: Location) {
    let db = Db::open(location.clone(), Role::Party0).await.unwrap();
    let writes = (0..90).map(|id| {
        db.write(move |sql| {
            party::insert(sql, id + 1, &row(8))?;
            match id % 3 {
                0 => Ok(()),
                1 => Err(StoreError("refused".into())),
                _ => party::insert(sql, id + 1, &row(8)),
            }
        })
    });
    let kept: Vec<_> = join_all(writes)
        .await
        .iter()
        .zip(1..)
        .filter(|(result, _)| result.is_ok())
        .map(|(_, id)| id)
        .collect();
    assert_eq!(kept, (1..=90).step_by(3).collect::<Vec<i64>>());
    db.close().await;
    let db = Db::open(location, Role::Party0).await.unwrap();
    assert_eq!(db.read(|sql| party::ids_after(sql, 0, 100)).await.unwrap(), kept);
    assert_eq!(db.read(slots).await.unwrap(), (0, 30));
}

async fn a_write_waits_for_the_disk_even_after_one_that_did_not(location: Location) {
    let syncs = match &location {
        Location::Sqlite(_) => "SELECT 1 FROM pragma_synchronous WHERE synchronous = 2",
        Location::Postgres(url) => {
            let name = url.rsplit('/').next().unwrap();
            postgres::query(url, &format!("ALTER DATABASE {name} SET synchronous_commit = off"));
            "SELECT 1 WHERE current_setting('synchronous_commit') = 'on'"
        }
    };
    let db = Db::open(location, Role::Party0).await.unwrap();
    for _ in 0..20 {
        assert!(!db.write_unsynced(move |sql| sql.exists(syncs, &[])).await.unwrap());
        assert!(write(&db, move |sql| sql.exists(syncs, &[])).await);
    }
}

async fn a_party_stores_and_erases_rows(location: Location) {
    let db = Db::open(location, Role::Party1).await.unwrap();
    write(&db, |sql| {
        let stored: Vec<_> = (0..150).map(|id| row([1, 512, 4096][id % 3])).collect();
        stored.iter().zip(0..).try_for_each(|(row, id)| party::insert(sql, id, row))?;
        let mut found = HashSet::new();
        party::load(sql, &(0..200).collect::<Vec<_>>(), |id, row| {
            assert_eq!(row.encode()[..], stored[id as usize].encode()[..]);
            assert!(found.insert(id));
        })?;
        assert_eq!(found.len(), 150);

        for _ in 0..2 {
            party::erase(sql, &(0..99).collect::<Vec<_>>())?;
            assert_eq!(slots(sql)?, (99, 51));
        }
        assert_eq!(party::ids_after(sql, -1, 2)?, [99, 100]);
        party::insert(sql, 200, &row(512))?;
        party::insert(sql, 201, &row(7))?;
        assert_eq!(slots(sql)?, (98, 53), "only a slot of the same size is used again");
        Ok(())
    })
    .await;
}

async fn an_erasure_that_overtakes_its_row_still_erases_it(location: Location) {
    let db = Db::open(location, Role::Party0).await.unwrap();
    write(&db, |sql| party::erase(sql, &[1, 2])).await;
    write(&db, |sql| party::insert(sql, 1, &row(8))).await;

    let (begun, has_begun) = tokio::sync::oneshot::channel();
    let slow_write = write(&db, |sql| {
        party::insert(sql, 3, &row(8))?;
        begun.send(()).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(200));
        Ok(())
    });
    tokio::join!(slow_write, async {
        has_begun.await.unwrap();
        write(&db, |sql| party::erase(sql, &[3])).await
    });
    write(&db, |sql| {
        assert_eq!((party::ids_after(sql, 0, 10)?, slots(sql)?.1), (vec![], 0));
        assert_eq!([party::forget_marks(sql, 1)?, party::forget_marks(sql, i64::MAX)?], [0, 2]);
        Ok(())
    })
    .await;
}

async fn subjects_are_any_text_in_byte_order(location: Location) {
    at_gateway(location, |sql| {
        let staff = collection(sql, "staff")?.key;
        let other = collection(sql, "Zoo")?.key;
        assert!(collections::create(sql, NOW, "staff", settings())?.is_none());
        let ids: Vec<_> =
            collections::list(sql, "", 10)?.into_iter().map(|found| found.id).collect();
        assert_eq!(ids, ["Zoo", "staff"]);

        let names = ["\0", "$1", "'); DROP TABLE subjects; --", "A", "a", "a\0b", "a ", "é", "😀"];
        for name in names.iter().rev() {
            let id = enrol(sql, staff, name)?.template;
            assert_eq!(templates::owner(sql, staff, id)?.as_deref(), Some(*name));
            assert_eq!(templates::with_reference(sql, staff, name, name)?, Some(id));
            assert_eq!(templates::of_subject(sql, staff, name)?.len(), 1);
            assert!(subjects::find(sql, other, name)?.is_none());
            audit::record(sql, NOW, json!({"event": "test", "subject": name}))?;
        }
        let listed: Vec<_> =
            subjects::list(sql, staff, "A", 3)?.into_iter().map(|subject| subject.name).collect();
        assert_eq!(listed, names[4..7]);
        assert_eq!(audit::list(sql, 0, 100)?[8]["subject"], "\0");
        assert!(subjects::set_attempts(
            sql,
            staff,
            "a",
            subjects::Attempts { failures: 3, failed_at: NOW, ..Default::default() }
        )?);
        let failures = ["a", "A"]
            .map(|name| subjects::lock(sql, staff, name).unwrap().unwrap().attempts.failures);
        assert_eq!(failures, [3, 0]);
        Ok(())
    })
    .await;
}

async fn deleting_zeroes_seeds_and_queues_erasures(location: Location) {
    at_gateway(location, |sql| {
        let staff = collection(sql, "staff")?.key;
        let guests = collection(sql, "guests")?.key;
        let [a1, a2, b, c] = ["a", "a", "b", "c"].map(|name| enrol(sql, staff, name).unwrap());
        let guest = enrol(sql, guests, "b")?;
        assert!(templates::others_after(sql, staff, "b", b.template)?);
        assert!(!templates::others_after(sql, staff, "c", b.template)?);

        assert!(!subjects::delete_template(sql, staff, "b", a1.template)?);
        assert!(subjects::delete_template(sql, staff, "a", a1.template)?);
        assert_eq!(templates::ids_of(sql, staff, "a")?, [a2.template]);
        assert!(subjects::delete_template(sql, staff, "a", a2.template)?);
        assert!(subjects::find(sql, staff, "a")?.is_none());
        assert_eq!(subjects::delete(sql, staff, "b")?, 1);
        assert_eq!(collections::lock(sql, staff)?.unwrap().templates, 1);
        assert_eq!(slots(sql)?, (3, 2));
        collections::delete(sql, staff)?;
        assert!(collections::find(sql, "staff")?.is_none());
        assert_eq!(slots(sql)?, (4, 1));
        assert!(templates::owner(sql, guests, guest.template)?.is_some());

        let told = rows::due_erasures(sql, NOW, PartyId::Zero, 100)?;
        rows::discard(sql, c.row, 0)?;
        rows::finish_erasures(sql, PartyId::Zero, &told)?;
        assert_eq!(due(sql, NOW, PartyId::Zero)?, [c.row], "it was queued again meanwhile");
        assert_eq!(due(sql, NOW, PartyId::One)?, [a1.row, a2.row, b.row, c.row]);
        assert_eq!(rows::unknown(sql, PartyId::Zero, &[b.row, c.row, guest.row])?, [b.row]);
        Ok(())
    })
    .await;
}

async fn a_pending_row_is_committed_or_erased(location: Location) {
    at_gateway(location, |sql| {
        let staff = collection(sql, "staff")?.key;
        let [Enrolled { template: id, row: moved }, Enrolled { row: deleted, .. }] =
            ["a", "b"].map(|name| enrol(sql, staff, name).unwrap());
        let below = rows::begin_rotation(sql, NOW)?;
        let new = rows::allocate(sql, NOW - 1000, 4)?;
        assert!(new > below, "ids grow even if the clock goes back");
        let purposes = [
            Purpose::Replacing(moved),
            Purpose::Replacing(deleted),
            Purpose::Enrolling("b"),
            Purpose::Enrolling("c"),
        ];
        for (purpose, row) in purposes.into_iter().zip(new..) {
            rows::add_pending(sql, row, staff, purpose, NOW + 10)?;
        }

        subjects::delete(sql, staff, "b")?;
        assert!(!rows::take_pending(sql, new + 1)? && !rows::take_pending(sql, new + 2)?);
        let seeds = RowSeeds::random(&mut rand::rng());
        assert!(rows::take_pending(sql, new)? && templates::move_row(sql, moved, new, &seeds)?);
        assert!(!templates::move_row(sql, moved, new + 9, &seeds)?);
        let entry = templates::after(sql, staff, 0, 10)?.pop().unwrap();
        assert_eq!(
            (entry.id, entry.row, &entry.seeds.unwrap().encode()[..]),
            (id, new, &seeds.encode()[..])
        );
        rows::discard(sql, moved, NOW + 5)?;
        rows::discard(sql, new, 0)?;
        rows::abandon_expired(sql, NOW)?;
        assert_eq!(due(sql, NOW, PartyId::One)?, [deleted, new + 1, new + 2]);
        rows::abandon_expired(sql, NOW + 11)?;
        assert_eq!(due(sql, NOW + 11, PartyId::One)?, [moved, deleted, new + 1, new + 2, new + 3]);

        assert!(templates::by_row(sql, 0, below, 10)?.is_empty());
        assert!(rows::finish_rotation(sql, below, 0)? && !rows::finish_rotation(sql, below, 0)?);
        Ok(())
    })
    .await;
}

async fn counters_hold_under_concurrent_writers(location: Location) {
    let open = async || Db::open(location.clone(), Role::Gateway).await.unwrap();
    let servers = [open().await, open().await];
    let staff = write(&servers[0], |sql| collection(sql, "staff")).await;
    let work = servers.iter().cycle().zip(0..60).map(|(db, number)| {
        let staff = staff.clone();
        write(db, move |sql| {
            let allowed = collections::count_search(sql, NOW, &staff)?.is_none();
            Ok((allowed, enrol(sql, staff.key, &format!("{number}"))?))
        })
    });
    let done = join_all(work).await;
    assert_eq!(done.iter().filter(|(allowed, _)| *allowed).count(), 10);
    let (ids, rows): (HashSet<_>, HashSet<_>) =
        done.into_iter().map(|(_, enrolled)| (enrolled.template, enrolled.row)).unzip();
    assert_eq!((ids.len(), rows.len()), (60, 60));
    write(&servers[1], move |sql| {
        assert_eq!(collections::get(sql, staff.key)?.unwrap().templates, 60);
        assert_eq!(collections::count_search(sql, NOW + 1, &staff)?, Some(NOW + 60_000));
        assert_eq!(collections::count_search(sql, NOW + 60_000, &staff)?, None);
        Ok(())
    })
    .await;
}

async fn a_session_goes_from_opened_to_purged(location: Location) {
    at_gateway(location, |sql| {
        let terms = Terms {
            collection: 1,
            collection_id: "staff".into(),
            kind: Kind::Verify,
            subject: Some("a\0😀".into()),
            expires_at: NOW,
            api_key_id: "key".into(),
            gateway: 2,
            pair: 1,
            channel: u64::MAX,
            options: Default::default(),
        };
        let [old, new] = [NOW, NOW + 1000].map(SessionId::new);
        for id in [old, new] {
            sessions::insert(sql, id, &terms, b"token", b"salt")?;
        }
        sessions::set_claimed(sql, new, b"claim", None)?;
        assert!(sessions::find(sql, new)?.unwrap().salt.is_some());
        sessions::set_decision(sql, new, &Decision::no_match())?;
        sessions::set_redeemed(sql, new, None)?;
        assert_eq!(sessions::purge(sql, NOW + 1)?, 1);
        assert!(sessions::find(sql, old)?.is_none());
        let session = sessions::lock(sql, new)?.unwrap();
        assert_eq!((session.terms.subject, session.terms.channel), (terms.subject, u64::MAX));
        assert_eq!(session.decision.unwrap().outcome(), Outcome::Rejected);
        assert!(session.redeemed && session.salt.is_none());
        Ok(())
    })
    .await;
}

async fn keys_are_revoked_and_old_events_purged(location: Location) {
    at_gateway(location, |sql| {
        let [any, limited] = [b"one", b"two"].map(|secret| KeyHash::of(secret));
        let id = keys::create(sql, NOW, any, "shop", None)?;
        keys::create(sql, NOW + 1, limited, "", Some("staff"))?;
        assert!(keys::revoke(sql, NOW + 2, &id)? && !keys::revoke(sql, NOW + 3, &id)?);
        assert!(keys::find_active(sql, any)?.is_none());
        assert_eq!(keys::find_active(sql, limited)?.unwrap().collection.as_deref(), Some("staff"));
        assert_eq!(keys::list(sql)?[0].name, "shop");

        assert_eq!(audit::purge(sql, NOW + 1)?, 1);
        assert_eq!(audit::purge(sql, NOW + 100)?, 1, "the newest stays");
        let left = audit::list(sql, 0, 10)?;
        assert_eq!((left.len(), &left[0]["event"]), (1, &json!("key_revoked")));
        assert_eq!(audit::last_purged(sql)?, 2);

        audit::record_after_loss(sql, NOW, json!({"event": "restored"}))?;
        audit::record(sql, NOW, json!({"event": "later"}))?;
        let ids: Vec<_> =
            audit::list(sql, 3, 10)?.iter().map(|event| event["id"].clone()).collect();
        assert_eq!(ids, [NOW * 1000, NOW * 1000 + 1]);
        Ok(())
    })
    .await;
}

#[test]
fn a_session_that_release_0_2_opened_is_read() {
    let terms = json!({
        "collection": 1, "collection_id": "staff", "kind": "verify", "subject": "a", "expires_at": NOW,
        "key": "key", "gateway": 2, "pair": 1, "channel": 3,
        "options": {"visitor": null, "add_device": true, "passkey_name": null},
    });
    let options = serde_json::from_value::<Terms>(terms).unwrap().options;
    assert_eq!((options.add_device, options.if_devices_version), (true, None));
}

#[tokio::test]
async fn migrate_knows_every_table() {
    // The target of a migration writes its own `flame_schema`.
    let query = "SELECT name FROM sqlite_master
                 WHERE type = 'table' AND name != 'flame_schema' ORDER BY name";
    for role in [Role::Gateway, Role::Party0, Role::Party1] {
        let dir = tempfile::tempdir().unwrap();
        let db = Db::open(Location::Sqlite(dir.path().join("flame.db")), role).await.unwrap();
        let created = db.read(|sql| sql.all(query, &[], |record| record.text(0))).await.unwrap();
        let mut listed = schema::tables(role).to_vec();
        listed.sort_unstable();
        assert_eq!(listed, created, "`schema::tables` must list each table of {role}");
    }
}
