//! Finds different subjects who match each other, in bounded time and memory on a file of any size.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use flame_core::template::{Metric, Template};

use crate::distance::squared_distance;
use crate::error::{Place, excerpt};

/// Every pair of these rows is compared.
const SAMPLED_ROWS: usize = 2000;
const ROWS_PER_SUBJECT: usize = 4;
/// Among these, an exact copy is found wherever it stands.
const REMEMBERED_ROWS: usize = 1_000_000;

/// The share of pairs of strangers that a sound threshold lets match, with room to spare.
const SOUND_RATE: f64 = 2e-4;
/// No warning is given for a share under this, nor for one that chance gives this often.
const TOLERATED_RATE: f64 = 2e-3;
const CHANCE: f64 = 0.01;
/// Strangers who match by chance only just do. These are within τ divided by this.
const SAME_FACE: u64 = 3;
/// Fewer pairs of a subject's own rows say little, since bad pictures fail too.
const LEAST_OWN_PAIRS: u64 = 30;

/// Takes a file's templates one by one, and then says whether its subjects can be told apart.
pub struct Overlap {
    metric: Metric,
    limit: u64,
    /// The subjects whose hashes are least, so that a sorted file is sampled evenly.
    sample: BTreeMap<u64, Subject>,
    sampled_rows: usize,
    least_dropped: Option<u64>,
    /// By a hash of the template, a hash of its subject, and its place.
    seen: HashMap<u64, (u64, Place)>,
    copies: Finding,
}

struct Subject {
    name: String,
    rows: Vec<(Place, Template)>,
}

#[derive(Default)]
struct Finding {
    count: u64,
    example: Option<String>,
}

impl Overlap {
    /// `limit` is the collection's τ, from `Space::squared_threshold`.
    pub fn new(metric: Metric, limit: u64) -> Self {
        Self {
            metric,
            limit,
            sample: BTreeMap::new(),
            sampled_rows: 0,
            least_dropped: None,
            seen: HashMap::new(),
            copies: Finding::default(),
        }
    }

    /// The template must come from `Space::normalise`.
    pub fn add(&mut self, place: Place, subject: &str, template: Template) {
        let key = hash(subject);
        self.look_for_a_copy(place, subject, &template);
        if self.least_dropped.is_some_and(|dropped| key >= dropped) {
            return;
        }
        let new = || Subject { name: subject.to_owned(), rows: Vec::new() };
        let rows = &mut self.sample.entry(key).or_insert_with(new).rows;
        if rows.len() < ROWS_PER_SUBJECT {
            rows.push((place, template));
            self.sampled_rows += 1;
        }
        if self.sampled_rows > SAMPLED_ROWS
            && let Some((key, dropped)) = self.sample.pop_last()
        {
            self.sampled_rows -= dropped.rows.len();
            self.least_dropped = Some(key);
        }
    }

    /// At most one sentence, with the danger and the remedy.
    pub fn warning(&self) -> Option<String> {
        let subjects: Vec<&Subject> = self.sample.values().collect();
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

    /// One sentence, if hardly any subject's rows match each other.
    pub fn mixed_subjects(&self) -> Option<String> {
        let mut pairs = 0;
        let mut misses = Finding::default();
        for Subject { name, rows } in self.sample.values() {
            for (index, (here, one)) in rows.iter().enumerate() {
                for (there, other) in &rows[..index] {
                    pairs += 1;
                    if squared_distance(one, other) > self.limit {
                        misses.note(|| format!("{} ({there} and {here})", excerpt(name)));
                    }
                }
            }
        }
        let Finding { count, example } = misses;
        let example = example.filter(|_| pairs >= LEAST_OWN_PAIRS && 10 * count > 9 * pairs)?;
        Some(format!(
            "a subject's own rows seldom match: {count} of {pairs} pairs do not, such as those of \
             {example}. Several people may share each account: check the subjects' column, the \
             order of the labels, and the threshold"
        ))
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

impl Finding {
    fn note(&mut self, example: impl FnOnce() -> String) {
        self.count += 1;
        self.example.get_or_insert_with(example);
    }
}

/// With a fixed key, so that a dry run and the import draw the same sample.
fn hash(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

fn pair(one: &Subject, here: Place, other: &Subject, there: Place) -> String {
    format!("{} ({here}) and {} ({there})", excerpt(&one.name), excerpt(&other.name))
}

fn is_beyond_chance(matches: u64, pairs: u64) -> bool {
    // By Markov's inequality on the sets of that many pairs, chance is at most expected^k / k!.
    let expected = SOUND_RATE * pairs as f64;
    let log_chance: f64 = (1..=matches).map(|k| (expected / k as f64).ln()).sum();
    matches as f64 > TOLERATED_RATE * pairs as f64 && log_chance < CHANCE.ln()
}
