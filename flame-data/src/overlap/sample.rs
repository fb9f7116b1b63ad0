//! Some of a file's subjects with their first rows, in bounded memory.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use flame_core::template::Template;

use crate::error::Place;

pub struct Sample {
    max_rows: usize,
    rows_per_subject: usize,
    /// The subjects whose hashes are least, so that a sorted file is sampled evenly.
    subjects: BTreeMap<u64, Subject>,
    rows: usize,
    least_dropped: Option<u64>,
}

pub struct Subject {
    pub name: String,
    /// Never empty.
    pub rows: Vec<(Place, Template)>,
}

impl Sample {
    pub fn new(max_rows: usize, rows_per_subject: usize) -> Self {
        Self { max_rows, rows_per_subject, subjects: BTreeMap::new(), rows: 0, least_dropped: None }
    }

    pub fn add(&mut self, place: Place, subject: &str, template: &Template) {
        let key = hash(subject);
        if self.least_dropped.is_some_and(|dropped| key >= dropped) {
            return;
        }
        let new = || Subject { name: subject.to_owned(), rows: Vec::new() };
        let rows = &mut self.subjects.entry(key).or_insert_with(new).rows;
        if rows.len() < self.rows_per_subject {
            rows.push((place, Template::from_values(template.values().into())));
            self.rows += 1;
        }
        if self.rows > self.max_rows
            && let Some((key, dropped)) = self.subjects.pop_last()
        {
            self.rows -= dropped.rows.len();
            self.least_dropped = Some(key);
        }
    }

    pub fn subjects(&self) -> Vec<&Subject> {
        self.subjects.values().collect()
    }
}

/// With a fixed key, so that a dry run and the import draw the same sample.
pub fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}
