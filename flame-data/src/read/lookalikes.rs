//! Subjects that look like another and are not. They are compared exactly, so none is altered.

use super::Row;
use crate::error::{Error, Place, excerpt};

#[derive(Default)]
pub struct Lookalikes {
    first: Option<(Place, String)>,
    rows: u64,
}

impl Lookalikes {
    pub fn note(&mut self, row: &Row) {
        if let Some(feature) = hidden_feature(&row.subject) {
            let cause = || format!("the subject {} has {feature}", excerpt(&row.subject));
            self.first.get_or_insert_with(|| (row.place, cause()));
            self.rows += 1;
        }
    }

    pub fn warning(&self) -> Option<Error> {
        let (place, cause) = self.first.as_ref()?;
        let others = match self.rows {
            1 => String::new(),
            rows => format!(" ({rows} rows have such subjects)"),
        };
        Some(Error::at(*place, format!("{cause}, so it differs from how it is typed{others}")))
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
