//! Keeps a seeded sample of a file of any size in bounded memory, and holds a third of it out.

use std::collections::BTreeMap;

use super::count::Count;
use super::options::Options;
use crate::error::{Error, Result};
use crate::read::Embeddings;

/// More rows of one person add pairs, but little knowledge. An account holds no more either.
pub const MAX_ROWS_PER_SUBJECT: usize = 32;
const MIN_SUBJECTS: usize = 6;

type Hash = [u8; 32];

pub struct Person {
    pub rows: Vec<Vec<f64>>,
    pub held_out: bool,
}

pub struct Sample {
    pub people: Vec<Person>,
    /// Kept, out of those in the file.
    pub rows: Count,
}

impl Sample {
    /// Keeps the subjects, and each one's rows, whose seeded hashes are least. Whole subjects
    /// are kept so that genuine pairs survive, and the order of the file does not matter.
    pub fn draw(embeddings: &mut Embeddings, options: &Options) -> Result<Self> {
        let key = *blake3::hash(&options.seed.to_le_bytes()).as_bytes();
        let hash = |bytes: &[u8]| *blake3::keyed_hash(&key, bytes).as_bytes();
        let mut kept = BTreeMap::<Hash, BTreeMap<(Hash, u64), Vec<f64>>>::new();
        let mut least_dropped = None;
        let mut rows = Count::default();
        for row in embeddings {
            let row = row?;
            rows.of += 1;
            let subject = hash(row.subject.as_bytes());
            if least_dropped.is_some_and(|dropped| subject >= dropped) {
                continue;
            }
            // As 32-bit floats, a file and its export as text hash alike.
            let bytes: Vec<u8> =
                row.embedding.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
            let own = kept.entry(subject).or_default();
            own.insert((hash(&bytes), rows.of), row.embedding);
            if own.len() > MAX_ROWS_PER_SUBJECT {
                own.pop_last();
            } else {
                rows.hits += 1;
            }
            if rows.hits > options.max_rows as u64
                && let Some((subject, dropped)) = kept.pop_last()
            {
                rows.hits -= dropped.len() as u64;
                least_dropped = Some(subject);
            }
        }
        if kept.len() < MIN_SUBJECTS {
            return Err(Error::new(format!(
                "the data is too small: calibration needs at least {MIN_SUBJECTS} subjects, and has {}",
                kept.len()
            )));
        }
        // Subjects with several rows come first, so that both sides get their share of them.
        let mut people: Vec<Vec<_>> =
            kept.into_values().map(|own| own.into_values().collect()).collect();
        people.sort_by_key(|rows| rows.len() == 1);
        let people =
            people.into_iter().zip(0..).map(|(rows, n)| Person { rows, held_out: n % 3 == 0 });
        Ok(Self { people: people.collect(), rows })
    }
}
