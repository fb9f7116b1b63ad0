//! A database with one collection, in which a test can admit and judge with no parties or sockets.

use std::sync::Arc;
use std::time::Duration;

use flame_core::PartyId;
use flame_core::dealer::{self, Candidate};
use flame_core::material::Material;
use flame_core::party::{Party, Probe, Step};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::row::RowSeeds;
use flame_core::template::{Metric, Space};
use flame_core::verdict::{Matched, Verdict};
use serde_json::{Value, json};

use super::admission::Admission;
use super::case::Case;
use crate::api::Kind;
use crate::base::ids::{SessionId, TemplateId};
use crate::base::random;
use crate::base::role::Role;
use crate::config::Limits;
use crate::gateway::mpc::comparison::Found;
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

pub fn match_of(templates: &[TemplateId]) -> Found {
    Found::Match(proof_of_a_match(), templates.into())
}

/// Even a test can get one only from a whole run. This compares a row with itself.
fn proof_of_a_match() -> Matched {
    let space = Space::new(2, Metric::Cosine, None, None, None).unwrap();
    let seeds = seeds();
    let rows = seeds.synthetic_rows(&space.normalise(&[1.0, 0.0]).unwrap()).map(Arc::new);
    let plan = Plan {
        session: 1,
        source: Source::Stored,
        dim: space.dim(),
        band: space.band(),
        threshold: space.squared_threshold(0.8).unwrap(),
        rows: 1,
        label_bits: 1,
        k: 1,
    };
    let candidates = [Candidate { seeds: seeds.clone(), label: 1 }];
    let (packets, verifier) =
        dealer::deal(&plan, dealer::Probe::Stored(&seeds), &candidates, &mut random::os()).unwrap();
    let mut steps = PartyId::BOTH.map(|id| {
        let material = Material::decode(packets.joined(id), 0).unwrap();
        let row = &rows[id.index()];
        let probe = Probe::Stored(row);
        let (party, message) =
            Party::start(material, vec![row.clone()], probe, &mut random::os()).unwrap();
        Step::Send(party, message)
    });
    while let [Step::Send(zero, from_zero), Step::Send(one, from_one)] = steps {
        steps = [zero.step(&from_one).unwrap(), one.step(&from_zero).unwrap()];
    }
    let [Step::Done(zero), Step::Done(one)] = steps else { panic!("the parties fell out of step") };
    let reports = [zero, one].map(|done| Report::decode(&done.report().encode()).unwrap());
    match verifier.conclude(&reports) {
        Verdict::Valid(verified) => verified.matched().unwrap(),
        verdict => panic!("the run ended as {verdict:?}"),
    }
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
            case: Case {
                session: SessionId::first_at(NOW),
                terms,
                device: None,
                collection: Some(collection),
                now: NOW,
            },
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
