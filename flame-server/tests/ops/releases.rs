//! Databases that each release wrote, which every later release must open. Never write them again:
//! when a format changes, add a folder beside them.

mod v0_1;
mod v0_2;

use std::path::{Path, PathBuf};

use flame_core::template::Template;
use flame_server::base::clock::Clock;
use flame_server::base::role::Role;
use flame_server::config::{Config, RoleDir};
use flame_server::store::gateway::keys::{self, KeyHash};
use flame_server::tools::client::Client;

use crate::harness::{Site, Storage, postgres};
use crate::support::API_KEY;

fn folder(release: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/ops/release-{release}"))
}

/// From a hash, since a library's seeded generator may change between its versions.
async fn face(client: &Client, collection: &str, subject: &str) -> Template {
    let embedding =
        blake3::hash(subject.as_bytes()).as_bytes().map(|byte| f64::from(byte) / 128.0 - 1.0);
    let space = client.collection(collection).await.unwrap().geometry.space().unwrap();
    space.normalise(&embedding).unwrap()
}

/// Checks a release's databases as they are, and again once moved to PostgreSQL and rotated.
async fn open_move_and_rotate(release: &str, check: impl AsyncFn(&Site)) {
    let folder = folder(release);
    let mut site = Site::prepare(Storage::Sqlite, 1).await;
    for role in Role::ALL {
        std::fs::copy(folder.join(format!("{role}.db")), site[role].database()).unwrap();
        let config = std::fs::read_to_string(folder.join(format!("{role}.toml"))).unwrap();
        assert_eq!(toml::from_str::<Config>(&config).unwrap().role, role);
    }
    site.api_key = API_KEY.into();
    let mut site = site.started().await;
    check(&site).await;

    for role in Role::ALL {
        site[role].stop().await;
        site[role].flame(&["migrate", "--to", &postgres::shared().create_database()]).await.ok();
    }
    let site = site.started().await;
    site[Role::Gateway].flame(&["rotate"]).await.ok();
    check(&site).await;
}

async fn save(site: &Site, release: &str) {
    let folder = folder(release);
    std::fs::create_dir(&folder).expect("a release's databases are never written again");
    let db = RoleDir::load(&site[Role::Gateway].dir).unwrap().open_db().await.unwrap();
    let now = Clock::default().now();
    let hash = KeyHash::of(API_KEY.as_bytes());
    db.write(move |sql| keys::create(sql, now, hash, "tests", None)).await.unwrap();
    for role in Role::ALL {
        let database = folder.join(format!("{role}.db"));
        site[role].flame(&["backup", database.to_str().unwrap()]).await.ok();
        let config = folder.join(format!("{role}.toml"));
        std::fs::copy(site[role].dir.join("flame.toml"), config).unwrap();
    }
}
