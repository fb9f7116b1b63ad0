//! Synthetic galleries, written straight into the stores in the real format.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Context;
use flame_core::dealer::Candidate;
use flame_core::row::{Row, RowSeeds};
use flame_core::template::{Metric, Space, Template};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::base::clock::Clock;
use crate::base::random;
use crate::base::role::Role;
use crate::store::gateway::templates::{self, NewTemplate};
use crate::store::gateway::{collections, rows};
use crate::store::{Sql, StoreError, party};
use crate::tools::dev::Cluster;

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

    pub async fn store(&self, cluster: &Cluster) -> anyhow::Result<()> {
        let settings = serde_json::json!({
            "id": self.id, "dim": self.space.dim(), "metric": "cosine", "threshold": THRESHOLD,
        });
        cluster.client().create_collection(&settings).await?;
        for first in (0..self.rows).step_by(BATCH) {
            self.store_batch(cluster, first..self.rows.min(first + BATCH)).await?;
        }
        Ok(())
    }

    async fn store_batch(&self, cluster: &Cluster, people: Range<usize>) -> anyhow::Result<()> {
        let (seeds, masked): (Vec<_>, Vec<_>) =
            people.clone().map(|person| self.enrolled(person)).unzip();
        let id = self.id.clone();
        let now = Clock::default().now();
        let list = move |sql: &mut Sql| {
            let Some(collection) = collections::find(sql, &id)?.map(|found| found.key) else {
                return Ok(None);
            };
            let first = rows::allocate(sql, now, seeds.len())?;
            for ((person, seeds), row) in people.zip(&seeds).zip(first..) {
                let subject = &person.to_string();
                let new = NewTemplate { collection, subject, reference: None, row, seeds };
                templates::insert(sql, now, new)?;
            }
            Ok::<_, StoreError>(Some(first))
        };
        let first = cluster.service(Role::Gateway).db.write_unsynced(list).await?;
        let first = first.context("the collection is gone")?;
        let masked = Arc::new(masked);
        let store = |role, index: usize| {
            let masked = masked.clone();
            cluster.service(role).db.write_unsynced(move |sql| {
                masked
                    .iter()
                    .zip(first..)
                    .try_for_each(|(row, id)| party::insert(sql, id, &row[index]))
            })
        };
        tokio::try_join!(store(Role::Party0, 0), store(Role::Party1, 1))?;
        Ok(())
    }
}
