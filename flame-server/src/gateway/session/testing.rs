//! A database with one collection, in which a test can admit and judge with no parties or sockets.

use std::time::Duration;

use flame_core::row::RowSeeds;
use serde_json::{Value, json};

use super::admission::Admission;
use super::case::Case;
use crate::api::Kind;
use crate::base::ids::TemplateId;
use crate::base::random;
use crate::base::role::Role;
use crate::config::Limits;
use crate::gateway::settings;
use crate::store::gateway::sessions::Terms;
use crate::store::gateway::templates::{self, NewTemplate};
use crate::store::gateway::{collections, rows, subjects};
use crate::store::{Db, Location, Sql, StoreError};

const NOW: i64 = 1_700_000_000_000;

pub struct Court<'a> {
    pub sql: &'a mut Sql,
    pub case: Case,
}

pub fn seeds() -> RowSeeds {
    RowSeeds::random(&mut random::os())
}

/// `changes` are laid over a small cosine collection.
#[tokio::main]
pub async fn in_court(changes: Value, test: fn(&mut Court)) {
    let mut body = json!({"id": "staff", "dim": 8, "metric": "cosine", "threshold": 0.8});
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    let settings = settings::create(serde_json::from_value(body).unwrap()).unwrap();

    let dir = tempfile::tempdir().unwrap();
    let db = Db::open(Location::Sqlite(dir.path().join("flame.db")), Role::Gateway).await.unwrap();
    let sitting = move |sql: &mut Sql| {
        let collection = collections::create(sql, NOW, "staff", settings)?.unwrap();
        let terms = Terms {
            collection: collection.key,
            collection_id: collection.id.clone(),
            kind: Kind::Verify,
            subject: None,
            expires_at: NOW + 1000,
            api_key_id: "key".into(),
            gateway: 1,
            pair: 1,
            channel: 1,
            options: Default::default(),
        };
        test(&mut Court {
            sql,
            case: Case { terms, device: None, collection: Some(collection), now: NOW },
        });
        Ok::<_, StoreError>(())
    };
    db.write_unsynced(sitting).await.unwrap();
    db.close().await;
}

impl Court<'_> {
    pub fn admission(&mut self) -> Admission {
        Admission {
            collection: collections::get(self.sql, self.case.terms.collection).unwrap().unwrap(),
            visitor: None,
            now: self.case.now,
            session_ttl: Duration::from_secs(120),
            search_rows: 1000,
            budget: Limits::default().budget(),
        }
    }

    pub fn enrol(&mut self, subject: &str) -> TemplateId {
        let template = NewTemplate {
            collection: self.case.terms.collection,
            subject,
            reference: None,
            row: rows::allocate(self.sql, self.case.now, 1).unwrap(),
            seeds: &seeds(),
        };
        templates::insert(self.sql, self.case.now, template).unwrap()
    }

    pub fn erase(&mut self, subject: &str) {
        subjects::delete(self.sql, self.case.terms.collection, subject).unwrap();
    }
}
