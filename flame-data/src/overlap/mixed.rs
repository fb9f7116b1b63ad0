//! Finds different people under one subject.
//!
//! One person's pictures often fail to match, but only just. So a single row counts only if it is
//! a stray: as far from its subject's most typical row as a stranger's would be.

use flame_core::template::Template;

use super::finding::{Finding, log_chance};
use super::sample::Subject;
use crate::distance::squared_distance;
use crate::error::{Place, excerpt};

/// The share of an honest file's rows that are strays, as when a detector takes the wrong face.
const HONEST_STRAY_RATE: f64 = 0.003;
/// A file's strays are told of if they are over this share, and chance gives so many less often.
const TOLERATED_RATE: f64 = 0.05;
const CHANCE: f64 = 0.02;
/// The same for one subject among many sound ones.
const SUBJECT_TOLERATED_RATE: f64 = 0.25;
const SUBJECT_CHANCE: f64 = 0.001;
/// Fewer pairs that merely fail to match say little.
const LEAST_PAIRS: u64 = 10;

const REMEDY: &str =
    "check the subjects' column (--subject-column), the order of the labels, and the threshold";

struct Strays<'a> {
    subject: &'a Subject,
    typical: Place,
    places: Vec<Place>,
}

pub fn warning(subjects: &[&Subject], limit: u64) -> Option<String> {
    let finding = failing_pairs(subjects, limit).or_else(|| stray_rows(subjects, limit))?;
    Some(format!("{finding}. Several people may share an account: {REMEDY}"))
}

/// Also holds under a threshold so lax that strangers only just fail.
fn failing_pairs(subjects: &[&Subject], limit: u64) -> Option<String> {
    let mut pairs = 0;
    let mut failures = Finding::default();
    for Subject { name, rows } in subjects {
        for (index, (here, one)) in rows.iter().enumerate() {
            for (there, other) in &rows[..index] {
                pairs += 1;
                if squared_distance(one, other) > limit {
                    failures.note(|| two_rows(name, *there, *here));
                }
            }
        }
    }
    let Finding { count, example } = failures;
    let example = example.filter(|_| pairs >= LEAST_PAIRS && 10 * count > 9 * pairs)?;
    Some(format!(
        "a subject's own rows seldom match: {count} of {pairs} pairs do not, such as those of \
         {example}"
    ))
}

fn stray_rows(subjects: &[&Subject], limit: u64) -> Option<String> {
    let with_several = subjects.iter().filter(|subject| subject.rows.len() > 1);
    let all: Vec<Strays> = with_several.filter_map(|subject| Strays::of(subject, limit)).collect();
    let strays: usize = all.iter().map(|strays| strays.places.len()).sum();
    let compared: usize = all.iter().map(Strays::compared).sum();
    let is_widespread =
        strays as f64 > TOLERATED_RATE * compared as f64 && is_rarer_than(CHANCE, strays, compared);

    let told_of = all.iter().filter(|strays| is_widespread || strays.stand_out_among(all.len()));
    let Strays { subject, typical, places } = told_of.max_by_key(|strays| strays.places.len())?;
    let others = if strays > 1 { format!(" ({strays} such rows)") } else { String::new() };
    Some(format!(
        "a subject's own rows are as unlike as strangers': {}{others}",
        two_rows(&subject.name, *typical, *places.first()?)
    ))
}

impl<'a> Strays<'a> {
    fn of(subject: &'a Subject, limit: u64) -> Option<Self> {
        let rows = || subject.rows.iter();
        let spread = |one| rows().map(|(_, other)| squared_distance(one, other)).sum::<u64>();
        let (typical, face) = rows().min_by_key(|(_, one)| spread(one))?;
        let strays = rows().filter(|(_, other)| are_strangers(face, other, limit));
        Some(Self { subject, typical: *typical, places: strays.map(|(place, _)| *place).collect() })
    }

    fn compared(&self) -> usize {
        self.subject.rows.len() - 1
    }

    fn stand_out_among(&self, subjects: usize) -> bool {
        let strays = self.places.len();
        strays as f64 >= SUBJECT_TOLERATED_RATE * self.subject.rows.len() as f64
            && is_rarer_than(SUBJECT_CHANCE / subjects as f64, strays, self.compared())
    }
}

fn two_rows(subject: &str, one: Place, other: Place) -> String {
    let places = if one == other { format!("within {one}") } else { format!("{one} and {other}") };
    format!("{} ({places})", excerpt(subject))
}

fn is_rarer_than(chance: f64, strays: usize, compared: usize) -> bool {
    log_chance(strays as u64, HONEST_STRAY_RATE * compared as f64) < chance.ln()
}

/// Most models put strangers at right angles, so halfway there from τ is far enough. Those that
/// crowd all faces on one side, as dlib's does, put them beyond 2τ.
fn are_strangers(one: &Template, other: &Template, limit: u64) -> bool {
    let values = one.values().iter().chain(other.values());
    let at_right_angles: u64 = values.map(|value| u64::from(value.unsigned_abs()).pow(2)).sum();
    let far = limit.midpoint(at_right_angles).clamp(limit, limit.saturating_mul(2));
    squared_distance(one, other) > far
}
