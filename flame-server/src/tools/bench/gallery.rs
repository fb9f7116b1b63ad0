//! Synthetic galleries, written straight into the stores in the real format.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, ensure};
use flame_core::dealer::Candidate;
use flame_core::row::{Row, RowSeeds};
use flame_core::template::{Metric, Space, Template};
use futures_util::{StreamExt, TryStreamExt, stream};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::api::{Kind, NewSession, Outcome};
use crate::base::clock::Clock;
use crate::base::ids::CollectionKey;
use crate::base::random;
use crate::store::gateway::collections;
use crate::store::{Db, synthetic};
use crate::tools::client::Client;

/// Two embeddings of one person have a cosine near 0.98.
pub const THRESHOLD: f64 = 0.8;
const BATCH: usize = 5000;

/// People numbered from 0, each with one template.
#[derive(Clone)]
pub struct Gallery {
    pub id: String,
    pub rows: usize,
    pub space: Space,
}

impl Gallery {
    pub fn new(rows: usize, dim: usize) -> anyhow::Result<Self> {
        let space = Space::new(dim, Metric::Cosine, None, None, None)?;
        Ok(Self { id: format!("{rows}x{dim}"), rows, space })
    }

    /// The person for the n-th login, from all over the gallery.
    pub fn person(&self, login: usize) -> usize {
        login * 1_000_003 % self.rows
    }

    pub fn embedding(&self, person: usize, noise: f64) -> Vec<f64> {
        let mut rng = SmallRng::seed_from_u64(person as u64);
        let mut uniform = || rng.random_range(-1.0..1.0);
        (0..self.space.dim()).map(|_| uniform() + noise * uniform()).collect()
    }

    /// Like the enrolled one, but not the same.
    pub fn probe(&self, person: usize) -> Vec<f64> {
        self.embedding(person, 0.2)
    }

    pub fn template(&self, embedding: &[f64]) -> Template {
        self.space.normalise(embedding).expect("a random vector is finite and not zero")
    }

    fn enrolled(&self, person: usize) -> (RowSeeds, [Row; 2]) {
        let seeds = RowSeeds::random(&mut random::os());
        let rows = seeds.synthetic_rows(&self.template(&self.embedding(person, 0.0)));
        (seeds, rows)
    }

    /// What the dealer and each party hold for a login as person 0.
    pub fn in_memory(&self) -> (Vec<Candidate>, [Vec<Arc<Row>>; 2]) {
        let mut candidates = Vec::new();
        let mut held = [Vec::new(), Vec::new()];
        for person in 0..self.rows {
            let (seeds, rows) = self.enrolled(person);
            candidates.push(Candidate { seeds, label: (person == 0).into() });
            held.iter_mut().zip(rows).for_each(|(held, row)| held.push(Arc::new(row)));
        }
        (candidates, held)
    }

    /// Only the collection, with nobody in it.
    pub async fn create(&self, client: &Client) -> anyhow::Result<()> {
        let settings = serde_json::json!({
            "id": self.id, "dim": self.space.dim(), "metric": "cosine", "threshold": THRESHOLD,
            "limits": {"searches_per_minute": u32::MAX},
        });
        Ok(client.create_collection(&settings).await.map(drop)?)
    }

    /// Through the API, for servers whose databases may be another release's.
    pub async fn enrol(&self, client: &Client) -> anyhow::Result<()> {
        self.create(client).await?;
        let enrolments = stream::iter(0..self.rows).map(|person| self.enrol_one(client, person));
        enrolments.buffer_unordered(16).try_collect().await
    }

    pub async fn enrol_one(&self, client: &Client, person: usize) -> anyhow::Result<()> {
        let session = NewSession::of(Kind::Enroll, &person.to_string());
        let face = self.template(&self.embedding(person, 0.0));
        let outcome = client.run(&self.id, &session, &face).await?.outcome;
        ensure!(outcome == Outcome::Enrolled, "an enrolment ended as {outcome:?}");
        Ok(())
    }

    /// `databases` are the gateway's, party 0's and party 1's.
    pub async fn store(&self, client: &Client, databases: [&Db; 3]) -> anyhow::Result<()> {
        self.create(client).await?;
        let id = self.id.clone();
        let collection = databases[0].read(move |sql| collections::find(sql, &id)).await?;
        let collection = collection.context("the collection is gone")?.key;
        for first in (0..self.rows).step_by(BATCH) {
            self.store_batch(databases, collection, first..self.rows.min(first + BATCH)).await?;
        }
        Ok(())
    }

    async fn store_batch(
        &self,
        [gateway, zero, one]: [&Db; 3],
        collection: CollectionKey,
        people: Range<usize>,
    ) -> anyhow::Result<()> {
        let enrolled = people.map(|person| {
            let (seeds, [zero, one]) = self.enrolled(person);
            ((person.to_string(), seeds), zero, one)
        });
        let (subjects, zero_rows, one_rows): (Vec<_>, Vec<_>, Vec<_>) = enrolled.collect();
        let now = Clock::default().now();
        let listed = gateway
            .write_unsynced(move |sql| synthetic::add_subjects(sql, now, collection, &subjects));
        let first = listed.await?;
        tokio::try_join!(
            zero.write_unsynced(move |sql| synthetic::add_rows(sql, first, &zero_rows)),
            one.write_unsynced(move |sql| synthetic::add_rows(sql, first, &one_rows)),
        )?;
        Ok(())
    }
}
