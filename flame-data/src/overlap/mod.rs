//! Finds different subjects who match each other, and different people under one subject, in
//! bounded time and memory on a file of any size.

mod finding;
mod mixed;
mod sample;

use std::collections::HashMap;

use flame_core::template::{Metric, Template};

use crate::distance::squared_distance;
use crate::error::{Place, excerpt};
use finding::{Finding, log_chance};
use sample::{Sample, Subject, hash};

/// Every pair of these rows is compared.
const SAMPLED_ROWS: usize = 2000;
const ROWS_PER_SUBJECT: usize = 4;
/// These are compared only within a subject, so there can be more: as many as an account holds.
const OWN_SAMPLED_ROWS: usize = 10_000;
const OWN_ROWS_PER_SUBJECT: usize = 32;
/// Among these, an exact copy is found wherever it stands.
const REMEMBERED_ROWS: usize = 1_000_000;

/// The share of pairs of strangers that a sound threshold lets match, with room to spare.
const SOUND_RATE: f64 = 2e-4;
/// No warning is given for a share under this, nor for one that chance gives this often.
const TOLERATED_RATE: f64 = 2e-3;
const CHANCE: f64 = 0.01;
/// Strangers who match by chance only just do. These are within τ divided by this.
const SAME_FACE: u64 = 3;

/// Takes a file's templates one by one, and then says whether its subjects can be told apart.
pub struct Overlap {
    metric: Metric,
    limit: u64,
    sample: Sample,
    own_sample: Sample,
    /// By a hash of the template, a hash of its subject, and its place.
    seen: HashMap<u64, (u64, Place)>,
    copies: Finding,
}

impl Overlap {
    /// `limit` is the collection's τ, from `Space::squared_threshold`.
    pub fn new(metric: Metric, limit: u64) -> Self {
        Self {
            metric,
            limit,
            sample: Sample::new(SAMPLED_ROWS, ROWS_PER_SUBJECT),
            own_sample: Sample::new(OWN_SAMPLED_ROWS, OWN_ROWS_PER_SUBJECT),
            seen: HashMap::new(),
            copies: Finding::default(),
        }
    }

    /// The template must come from `Space::normalise`.
    pub fn add(&mut self, place: Place, subject: &str, template: Template) {
        self.look_for_a_copy(place, subject, &template);
        self.sample.add(place, subject, &template);
        self.own_sample.add(place, subject, &template);
    }

    /// At most one sentence, with the danger and the remedy.
    pub fn warning(&self) -> Option<String> {
        let subjects = self.sample.subjects();
        let mut matches = Finding::default();
        let mut twins = Finding::default();
        for (index, one) in subjects.iter().enumerate() {
            for other in &subjects[..index] {
                // One row of each, since the rows of two people are not independent tries.
                if squared_distance(&one.rows[0].1, &other.rows[0].1) <= self.limit {
                    matches.note(|| pair(one, one.rows[0].0, other, other.rows[0].0));
                }
                if let Some((here, there)) = one.row_within(self.limit / SAME_FACE, other) {
                    twins.note(|| pair(one, here, other, there));
                }
            }
        }

        let pairs = (subjects.len() * subjects.len().saturating_sub(1) / 2) as u64;
        let is_only_twins = matches.count <= twins.count && twins.count < subjects.len() as u64;
        if !is_only_twins && is_beyond_chance(matches.count, pairs) {
            return Some(self.too_many(&matches.example?, matches.count, pairs));
        }
        let Finding { count, example } =
            if twins.count > self.copies.count { &twins } else { &self.copies };
        let others = if *count > 1 { format!(" ({count} such cases)") } else { String::new() };
        Some(format!(
            "different subjects match each other so closely that they have one face: {}{others}. \
             Each can log in as the other: check the labels",
            example.as_ref()?
        ))
    }

    /// One sentence, if a subject's rows seem to be of different people.
    pub fn mixed_subjects(&self) -> Option<String> {
        mixed::warning(&self.own_sample.subjects(), self.limit)
    }

    /// One sentence, if different subjects have the very same template. [`Self::warning`] tells of
    /// that too, but does not suit one part of a template, in which strangers may match.
    pub fn copies(&self) -> Option<String> {
        let example = self.copies.example.as_ref()?;
        Some(format!("different subjects have the same embedding: {example}. Check the labels"))
    }

    fn too_many(&self, example: &str, matches: u64, pairs: u64) -> String {
        let meaning = match self.metric {
            Metric::Cosine => "a similarity, not a distance, so higher is stricter",
            Metric::Euclidean => "a distance, so lower is stricter",
        };
        format!(
            "different subjects match each other: {matches} of {pairs} pairs compared, such as \
             {example}. Each can log in as the other. Check the labels and the threshold, which \
             is {meaning}; `flame calibrate` chooses one"
        )
    }

    fn look_for_a_copy(&mut self, place: Place, subject: &str, template: &Template) {
        let key = hash(template.values());
        match self.seen.get(&key) {
            Some(&(owner, first)) if owner != hash(subject) => {
                self.copies
                    .note(|| format!("{} ({place}) and the subject of {first}", excerpt(subject)));
            }
            None if self.seen.len() < REMEMBERED_ROWS => {
                self.seen.insert(key, (hash(subject), place));
            }
            _ => {}
        }
    }
}

impl Subject {
    fn row_within(&self, limit: u64, other: &Self) -> Option<(Place, Place)> {
        self.rows.iter().find_map(|(here, a)| {
            let (there, _) = other.rows.iter().find(|(_, b)| squared_distance(a, b) <= limit)?;
            Some((*here, *there))
        })
    }
}

fn pair(one: &Subject, here: Place, other: &Subject, there: Place) -> String {
    format!("{} ({here}) and {} ({there})", excerpt(&one.name), excerpt(&other.name))
}

fn is_beyond_chance(matches: u64, pairs: u64) -> bool {
    matches as f64 > TOLERATED_RATE * pairs as f64
        && log_chance(matches, SOUND_RATE * pairs as f64) < CHANCE.ln()
}
