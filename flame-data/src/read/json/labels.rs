//! A JSON list of subjects.

use super::faces::subject_at;
use super::scanner::{Container, Scanner};
use super::value::Value;
use crate::error::{Error, Place, Result};
use crate::read::text::Text;

pub struct List {
    scanner: Scanner,
    container: Option<Container>,
    read: u64,
}

/// A plain list may also have a subject that starts with a bracket.
pub fn is_list(start: &str) -> bool {
    let start = start.trim();
    let Some(items) = start.strip_prefix('[') else { return false };
    let first_line = start.lines().next().unwrap_or("");
    let is_one_of_many = first_line.len() < start.len() && first_line.trim_end().ends_with(']');
    let is_item = |first: char| first.is_ascii_digit() || matches!(first, '"' | '\'' | '-');
    !is_one_of_many && items.trim_start().starts_with(is_item)
}

impl List {
    pub fn new(text: Text) -> Result<Self> {
        let mut scanner = Scanner::new(text);
        Ok(Self { container: scanner.enter()?, scanner, read: 0 })
    }

    pub fn next(&mut self) -> Result<Option<(Place, String)>> {
        let Some(container) = &mut self.container else { return Ok(None) };
        if self.scanner.next_in(container)?.is_none() {
            self.container = None;
            return match self.scanner.peek()? {
                Some(_) => Err(self.scanner.error("more follows the list")),
                None => Ok(None),
            };
        }
        self.read += 1;
        let place = Place::Row(self.read);
        let record = format!("{{\"subject\":{}}}", self.scanner.value()?);
        let subject = Value::parse(&record).and_then(|record| subject_at(&record, "subject"));
        Ok(Some((place, subject.map_err(|cause| Error::at(place, cause))?)))
    }
}
