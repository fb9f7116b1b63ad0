//! Leave-one-out accuracy: the floating-point baseline, and the scoring of any matcher's answers.

use std::collections::HashMap;

use flame_core::template::Metric;
use rayon::prelude::*;

use crate::calibrate::{Count, distance};
use crate::error::{Error, Result};
use crate::read::{Embeddings, Row};

/// The columns of the paper's table.
pub const RANKS: [usize; 3] = [1, 5, 10];
/// How many neighbours a query asks for.
pub const NEIGHBOURS: usize = 10;

/// Rows, each of which is in turn taken out and searched for among the rest.
pub struct Gallery {
    pub rows: Vec<Row>,
    /// The rows whose subject has another, so that a right answer exists.
    pub queries: Vec<usize>,
    /// How many subjects in the file have a single row.
    pub singles: usize,
}

/// How well the k nearest rows name the query's subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Score {
    /// Queries with their subject among the k nearest. It cannot fall as k grows.
    pub top_k: Count,
    /// Those of the k nearest that are of the query's subject, over all queries.
    pub precision: Count,
}

impl Gallery {
    /// Subjects with a single row stay in the gallery only if `keep_singles`.
    pub fn read(embeddings: &mut Embeddings, keep_singles: bool, max_rows: usize) -> Result<Self> {
        let mut rows: Vec<Row> = embeddings.take(max_rows + 1).collect::<Result<_>>()?;
        if let Some(extra) = rows.get(max_rows) {
            let cause = format!("each row is searched for among all, so at most {max_rows} fit");
            return Err(embeddings.error_at(extra.place, cause));
        }
        let mut sizes = HashMap::<String, usize>::new();
        for row in &rows {
            *sizes.entry(row.subject.clone()).or_default() += 1;
        }
        rows.retain(|row| keep_singles || sizes[&row.subject] > 1);
        let queries: Vec<_> = (0..rows.len()).filter(|&i| sizes[&rows[i].subject] > 1).collect();
        if queries.is_empty() {
            return Err(Error::new("no subject has two rows, so no query has a right answer"));
        }
        Ok(Self { rows, queries, singles: sizes.values().filter(|&&size| size == 1).count() })
    }

    pub fn dim(&self) -> usize {
        self.rows[0].embedding.len()
    }

    pub fn max_norm(&self) -> f64 {
        self.norms().into_iter().fold(0.0, f64::max)
    }

    fn norms(&self) -> Vec<f64> {
        let origin = vec![0.0; self.dim()];
        self.rows.iter().map(|row| distance(&row.embedding, &origin)).collect()
    }

    /// Each query's nearest other rows, nearest first, in 64-bit floating point.
    pub fn floating_point_neighbours(&self, metric: Metric) -> Vec<Vec<usize>> {
        // On vectors of length 1, distance ranks as cosine similarity does.
        let scaled = self.rows.iter().zip(self.norms()).map(|(row, norm)| {
            let unit = if metric == Metric::Cosine { norm } else { 1.0 };
            row.embedding.iter().map(|value| value / unit).collect()
        });
        let points: Vec<Vec<f64>> = scaled.collect();
        let nearest = |&query: &usize| {
            let others = (0..points.len()).filter(|&row| row != query);
            let mut ranked: Vec<_> =
                others.map(|row| (distance(&points[query], &points[row]), row)).collect();
            ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            ranked.iter().take(NEIGHBOURS).map(|&(_, row)| row).collect()
        };
        self.queries.par_iter().map(nearest).collect()
    }

    /// Scores one list of neighbours for each query.
    pub fn score(&self, neighbours: &[Vec<usize>], k: usize) -> Score {
        let right = self.queries.iter().zip(neighbours).map(|(&query, nearest)| {
            let is_right = |&&row: &&usize| self.rows[row].subject == self.rows[query].subject;
            nearest.iter().take(k).filter(is_right).count() as u64
        });
        let queries = self.queries.len() as u64;
        let places = k.min(self.rows.len() - 1) as u64;
        Score {
            top_k: Count { hits: right.clone().filter(|&n| n > 0).count() as u64, of: queries },
            precision: Count { hits: right.sum(), of: queries * places },
        }
    }
}
