//! Subjects that are probably not what was meant. They are compared exactly, so none is altered.
//!
//! One is refused where it would put several people in one account, and otherwise warned of.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::BuildHasher;

use super::ids::{self, Float};
use super::names;
use crate::error::{Error, excerpt};

const SUMMARIES: [&str; 5] = ["total", "grand total", "sum", "average", "mean"];
/// How many subjects are remembered, to compare later ones with.
const MAX_SPELLINGS: usize = 1_000_000;

/// Each kind is told of once, at its first row.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Unusable,
    Placeholder,
    Float,
    Path,
    PrintedObject,
    Formatted,
    Joined,
    Heading,
    Case,
    Lookalike,
}

/// A doubt that holds only while every row that it concerns bears it out.
#[derive(Default)]
struct Pattern {
    first: Option<Error>,
    evidence: usize,
    is_broken: bool,
}

#[derive(Default)]
pub struct Doubts {
    /// Warns of what it would refuse.
    pub is_lenient: bool,
    /// The first warning, and how many rows earn it.
    found: BTreeMap<Kind, (Error, u64)>,
    missing_words: BTreeSet<&'static str>,
    /// The first spelling of each subject, by a hash that ignores case, spacing and leading zeros.
    spellings: HashMap<u64, Box<str>>,
    rounded_ids: Pattern,
    row_numbers: Pattern,
    /// The latest row, if it is named like a spreadsheet's last.
    summary: Option<Error>,
}

impl Doubts {
    /// Subjects that the user pointed out may well count from 0.
    pub fn new(is_pointed_out: bool) -> Self {
        let row_numbers = Pattern { is_broken: is_pointed_out, ..Pattern::default() };
        Self { row_numbers, ..Self::default() }
    }

    /// `here` gives a cause the subject's place.
    pub fn note(&mut self, subject: &str, here: impl Fn(String) -> Error) -> Result<(), Error> {
        let about = |cause: &str| here(format!("the subject {} {cause}", excerpt(subject)));
        if let Some(cause) = self.why_unusable(subject) {
            if !self.is_lenient {
                return Err(here(format!("{cause}, or give --literal-subjects if it is meant")));
            }
            self.count(Kind::Unusable, || here(cause));
        } else if let Some((kind, cause)) = why_doubtful(subject) {
            self.count(kind, || about(cause));
        }
        if let Some(feature) = hidden_feature(subject) {
            let cause = format!("has {feature}, so it differs from how it is typed");
            self.count(Kind::Lookalike, || about(&cause));
        }
        if let Some(other) = self.other_spelling(subject) {
            let is_case = other.to_uppercase() == subject.to_uppercase();
            let by = if is_case { "case" } else { "spaces, leading zeros or case" };
            let other = excerpt(&other);
            let cause = format!("differs from {other} only by {by}, and is another account");
            self.count(Kind::Case, || about(&cause));
        }
        if let Some(zeros) = ids::zeros_past_a_float(subject) {
            let cause = "ends in zeros, like every id of over 15 digits here: a spreadsheet or \
                         JavaScript may have rounded them, so export them as text";
            self.rounded_ids.note(zeros, || about(cause));
        }
        if !self.row_numbers.is_broken {
            let is_next = subject == self.row_numbers.evidence.to_string();
            let cause = "and those after it count the rows: are they the subjects?";
            self.row_numbers.note(usize::from(is_next), || about(cause));
        }
        let is_summary = SUMMARIES.iter().any(|name| subject.eq_ignore_ascii_case(name));
        self.summary =
            is_summary.then(|| about("is read as a person: remove it if it is a summary"));
        Ok(())
    }

    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        let counted = self.found.values().map(|(first, rows)| match rows {
            1 => first.clone(),
            _ => first.clone().with_remark(&format!(" ({rows} rows have such subjects)")),
        });
        let patterns = [self.rounded_ids.warning(), self.row_numbers.warning()];
        counted.chain(patterns.into_iter().flatten()).chain(self.summary.clone())
    }

    fn count(&mut self, kind: Kind, warning: impl FnOnce() -> Error) {
        self.found.entry(kind).or_insert_with(|| (warning(), 0)).1 += 1;
    }

    fn why_unusable(&mut self, subject: &str) -> Option<String> {
        let is_repeated = |word| !self.missing_words.insert(word);
        if ids::is_missing_sign(subject) || ids::missing_word(subject).is_some_and(is_repeated) {
            return Some(format!(
                "the subject is missing: {} stands for no value, and all such rows would share \
                 an account. Name or remove them",
                excerpt(subject)
            ));
        }
        (ids::as_float(subject) == Some(Float::Rounded)).then(|| {
            format!(
                "the subject {} has lost digits: a spreadsheet or a float column has rounded the \
                 ids, so several people may share one. Export them again as text",
                excerpt(subject)
            )
        })
    }

    fn other_spelling(&mut self, subject: &str) -> Option<String> {
        // By way of upper case, so that "ß" meets "SS".
        let folded = subject.to_uppercase().to_lowercase();
        let words: Vec<_> = folded.trim_start_matches('0').split_whitespace().collect();
        let key = self.spellings.hasher().hash_one(words);
        match self.spellings.get(&key) {
            Some(first) => (**first != *subject).then(|| first.to_string()),
            None => {
                if self.spellings.len() < MAX_SPELLINGS {
                    self.spellings.insert(key, subject.into());
                }
                None
            }
        }
    }
}

impl Pattern {
    /// Less may be chance.
    const ENOUGH: usize = 3;

    fn note(&mut self, evidence: usize, warning: impl FnOnce() -> Error) {
        self.first.get_or_insert_with(warning);
        self.evidence += evidence;
        self.is_broken |= evidence == 0;
    }

    fn warning(&self) -> Option<Error> {
        self.first.clone().filter(|_| !self.is_broken && self.evidence >= Self::ENOUGH)
    }
}

fn why_doubtful(subject: &str) -> Option<(Kind, &'static str)> {
    Some(if ids::is_placeholder(subject) {
        (Kind::Placeholder, "may stand for a missing value, and all such rows share an account")
    } else if ids::as_float(subject).is_some() {
        (
            Kind::Float,
            "is an id printed as a float, and differs from the whole number that your app will \
             send: save the ids as integers or text",
        )
    } else if ids::is_file_path(subject) {
        (Kind::Path, "is a file path, so each picture becomes an account of its own")
    } else if ids::is_printed_object(subject) {
        (Kind::PrintedObject, "is a value as a program prints it, with its quotes or brackets")
    } else if ids::has_thousands_marks(subject) {
        (Kind::Formatted, "is a number with its thousands marked: does your app send it so?")
    } else if ids::runs_into_a_neighbour(subject) {
        (Kind::Joined, "may hold a separator or a second cell: separate cells with commas or tabs")
    } else if names::is_of_embeddings(subject) {
        (Kind::Heading, "is named like a set of embeddings, and all its rows share an account")
    } else {
        return None;
    })
}

fn hidden_feature(subject: &str) -> Option<&'static str> {
    if subject.trim_matches(' ') != subject {
        return Some("spaces around it");
    }
    if subject.contains("\\\\") {
        return Some("a doubled backslash, as PostgreSQL's text format writes a single one");
    }
    subject.chars().find_map(|c| match c {
        ' ' => None,
        '\u{300}'..='\u{36f}' => Some("an accent stored apart from its letter"),
        '\u{2018}' | '\u{2019}' | '\u{201c}' | '\u{201d}' => Some("a curly quote"),
        '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => {
            Some("an invisible character")
        }
        _ if c.is_control() => Some("a control character"),
        _ => c.is_whitespace().then_some("an unusual space"),
    })
}
