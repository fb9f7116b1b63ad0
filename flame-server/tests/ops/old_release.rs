//! Databases that release 0.1 wrote, which every later release must open. Never write them again:
//! when a format changes, add a folder beside them.

use std::path::{Path, PathBuf};

use flame_core::template::Template;
use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::config::Config;
use flame_server::tools::client::Client;
use serde_json::json;

use crate::harness::{Site, Storage, postgres};

const COLLECTIONS: [&str; 2] = ["cosine", "euclidean"];
const SUBJECTS: [&str; 4] = ["rotated", "ünï\0cödé", "locked", "not rotated"];

fn saved(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/ops/release-0.1").join(name)
}

/// From a hash, since a library's seeded generator may change between its versions.
async fn face(client: &Client, collection: &str, subject: &str) -> Template {
    let embedding =
        blake3::hash(subject.as_bytes()).as_bytes().map(|byte| f64::from(byte) / 128.0 - 1.0);
    client
        .collection(collection)
        .await
        .unwrap()
        .geometry
        .space()
        .unwrap()
        .normalise(&embedding)
        .unwrap()
}

async fn outcome(client: &Client, collection: &str, session: NewSession, shown: &str) -> Outcome {
    client.run(collection, &session, &face(client, collection, shown).await).await.unwrap().outcome
}

async fn everyone_is_still_there(site: &Site, old: &Client) {
    for collection in COLLECTIONS {
        for subject in SUBJECTS.into_iter().filter(|&subject| subject != "locked") {
            for session in [
                NewSession::of(Kind::Verify, subject),
                NewSession::of(Kind::Authenticate, subject),
                NewSession::identify(1),
            ] {
                assert_eq!(
                    outcome(old, collection, session.clone(), "a stranger").await,
                    Outcome::Rejected
                );
                assert_eq!(outcome(old, collection, session, subject).await, Outcome::Accepted);
            }
            // With a lock_after of 3, the budget of misses would not last a second visit.
            old.unlock(collection, subject).await.unwrap();
        }
        assert!(old.subject(collection, "locked").await.unwrap().locked);
        assert_eq!(
            old.subject(collection, "deleted").await.unwrap_err().code(),
            Some(Code::SubjectNotFound)
        );
    }
    site.erasures_done().await;
    site.assert_in_step(COLLECTIONS.len() * SUBJECTS.len()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn its_databases_open_rotate_and_move_to_postgresql() {
    let mut site = Site::prepare(Storage::Sqlite, 1).await;
    for role in Role::ALL {
        std::fs::copy(saved(&format!("{role}.db")), site[role].database()).unwrap();
        let config = std::fs::read_to_string(saved(&format!("{role}.toml"))).unwrap();
        assert_eq!(toml::from_str::<Config>(&config).unwrap().role, role);
    }
    site.api_key = crate::support::API_KEY.into();
    let mut site = site.started().await;
    everyone_is_still_there(&site, &site.client()).await;

    for role in Role::ALL {
        site[role].stop().await;
        site[role].flame(&["migrate", "--to", &postgres::shared().create_database()]).await.ok();
    }
    let site = site.started().await;
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    everyone_is_still_there(&site, &site.client()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "writes this release's databases, once"]
async fn write_the_databases() {
    use flame_server::store::gateway::keys::{self, KeyHash};

    std::fs::create_dir(saved("")).expect("a release's databases are never written again");
    let mut site = Site::start(Storage::Sqlite).await;
    let client = site.client();
    let limits = json!({"lock_after": 3});
    for settings in [
        json!({"id": "cosine", "dim": 32, "metric": "cosine", "threshold": 0.9, "unique": true, "center": vec![0.01; 32], "limits": limits}),
        json!({"id": "euclidean", "dim": 32, "metric": "euclidean", "threshold": 1.0, "min_norm": 1.0, "max_norm": 6.0, "limits": limits}),
    ] {
        client.create_collection(&settings).await.unwrap();
    }
    for subjects in [&SUBJECTS[..3], &["deleted", SUBJECTS[3]]] {
        site[Role::Gateway].flame(&["rotate"]).await.ok();
        for (collection, subject) in
            COLLECTIONS.iter().flat_map(|id| subjects.iter().map(move |subject| (id, subject)))
        {
            assert_eq!(
                outcome(&client, collection, NewSession::of(Kind::Enroll, subject), subject).await,
                Outcome::Enrolled
            );
        }
    }
    for collection in COLLECTIONS.repeat(3) {
        outcome(&client, collection, NewSession::of(Kind::Verify, "locked"), "a stranger").await;
    }
    // This leaves erasures outstanding.
    site[Role::Party1].stop().await;
    for collection in COLLECTIONS {
        client.delete_subject(collection, "deleted").await.unwrap();
    }
    let db = flame_server::config::RoleDir::load(&site[Role::Gateway].dir)
        .unwrap()
        .open_db()
        .await
        .unwrap();
    let now = flame_server::base::clock::Clock::default().now();
    let hash = KeyHash::of(crate::support::API_KEY.as_bytes());
    db.write(move |sql| keys::create(sql, now, hash, "tests", None)).await.unwrap();
    for role in Role::ALL {
        site[role].flame(&["backup", saved(&format!("{role}.db")).to_str().unwrap()]).await.ok();
        std::fs::copy(site[role].dir.join("flame.toml"), saved(&format!("{role}.toml"))).unwrap();
    }
}
