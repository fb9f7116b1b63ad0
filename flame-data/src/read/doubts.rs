//! Subjects that are probably not what was meant. They are compared exactly, so none is altered.

use super::row::Row;
use crate::error::{Error, Place, excerpt};

const SUMMARIES: [&str; 5] = ["total", "grand total", "sum", "average", "mean"];

#[derive(Default)]
pub struct Doubts {
    first_lookalike: Option<(Place, String)>,
    lookalikes: u64,
    /// The latest row, if it is named like a spreadsheet's last.
    summary: Option<(Place, String)>,
}

impl Doubts {
    pub fn note(&mut self, Row { place, subject, .. }: &Row) {
        if let Some(feature) = hidden_feature(subject) {
            let cause = || format!("the subject {} has {feature}", excerpt(subject));
            self.first_lookalike.get_or_insert_with(|| (*place, cause()));
            self.lookalikes += 1;
        }
        let is_summary = SUMMARIES.iter().any(|name| subject.eq_ignore_ascii_case(name));
        self.summary = is_summary.then(|| (*place, excerpt(subject)));
    }

    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        let lookalike = self.first_lookalike.iter().map(|(place, cause)| {
            let others = match self.lookalikes {
                1 => String::new(),
                rows => format!(" ({rows} rows have such subjects)"),
            };
            Error::at(*place, format!("{cause}, so it differs from how it is typed{others}"))
        });
        lookalike.chain(self.summary.iter().map(|(place, name)| {
            Error::at(*place, format!("{name} is read as a person: remove it if it is a summary"))
        }))
    }
}

fn hidden_feature(subject: &str) -> Option<&'static str> {
    if subject.trim_matches(' ') != subject {
        return Some("spaces around it");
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
