//! Splits lines into cells. Beyond RFC 4180, it takes spaces around a cell, and keeps a list in
//! brackets whole even when it is not quoted.
//!
//! No library served, because CSV parsers split such a list at its commas, and databases and
//! scripts often write embeddings so.

use std::ops::Range;

use super::row::checked_subject;
use super::text::{Line, MAX_RECORD_BYTES};
use crate::error::{Error, Place, Result, excerpt};

/// In order of preference: a file with decimal commas also splits at commas, wrongly.
pub const DELIMITERS: [char; 4] = ['\t', ';', '|', ','];
/// Any run of spaces. It is tried last, since names hold spaces too.
pub const SPACES: char = ' ';
/// A delimiter that no line holds, for a file with one cell on each.
pub const UNSPLIT: char = '\0';

struct Cell {
    span: Range<usize>,
    /// Whether spaces outside any quotes were dropped.
    padded: bool,
}

/// A row of a table, without the empty cells at its end.
pub struct Record {
    pub line: u64,
    pub last_line: u64,
    text: String,
    cells: Vec<Cell>,
}

impl Record {
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &self.text[cell.span.clone()])
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// The column that a number from 1 stands for.
    pub fn column_numbered(&self, number: &str) -> Option<usize> {
        number.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.width())
    }

    /// The cell under the header's first column of this name.
    pub fn cell_named(&self, name: &str, header: &Record) -> Option<&str> {
        header.cells().position(|heading| heading == name).map(|column| self.cell(column))
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::on_line(self.line, cause)
    }

    /// Spaces around a subject are dropped only where the file pads other cells too. Elsewhere
    /// they may tell two accounts apart.
    pub fn subject(&self, column: usize, header: Option<&Record>) -> Result<String> {
        let subject = checked_subject(self.cell(column), Place::Line(self.line))?;
        let padded = |record: &Record| record.cells.iter().filter(|cell| cell.padded).count();
        if self.cells[column].padded && padded(self) + header.map_or(0, padded) == 1 {
            return Err(self.error(format!(
                "the subject {} has spaces around it: remove them, or quote the cell to keep them",
                excerpt(&subject)
            )));
        }
        Ok(subject)
    }

    /// Refuses cells that no column accounts for, since those before them may have shifted.
    pub fn check_width(&self, header: &Record) -> Result<()> {
        if self.width() <= header.width() {
            return Ok(());
        }
        Err(self.error(format!(
            "there are {} cells, but the header on line {} has {}: \
             a cell that holds the delimiter must be quoted",
            self.width(),
            header.line,
            header.width()
        )))
    }

    fn push(&mut self, text: &str, padded: bool) {
        let start = self.text.len();
        self.text.push_str(text);
        self.cells.push(Cell { span: start..self.text.len(), padded });
    }
}

/// The records among a file's first lines, up to the first that is cut off or malformed.
pub fn head_records(head: &[Line], delimiter: char) -> Vec<Record> {
    let mut lines = head.iter().cloned().map(Ok);
    std::iter::from_fn(|| next_record(&mut lines, delimiter).ok().flatten()).take(64).collect()
}

/// The next record that is not blank.
pub fn next_record(
    lines: &mut impl Iterator<Item = Result<Line>>,
    delimiter: char,
) -> Result<Option<Record>> {
    while let Some(line) = lines.next().transpose()? {
        if is_psql_frame(&line.text) {
            continue;
        }
        let mut record = split(line, lines, delimiter)?;
        let width = record.cells.iter().rposition(|cell| !cell.span.is_empty());
        if let Some(last) = width {
            record.cells.truncate(last + 1);
            return Ok(Some(record));
        }
    }
    Ok(None)
}

/// The rule under the header and the count that psql prints, and the end of a `COPY`.
fn is_psql_frame(line: &str) -> bool {
    let is_rule = (line.contains("-+-") || line.starts_with("-----"))
        && line.chars().all(|c| matches!(c, '-' | '+'));
    let count = line.strip_prefix('(').and_then(|rest| rest.split_once(' '));
    let is_count = count.is_some_and(|(rows, word)| {
        rows.parse::<u64>().is_ok() && matches!(word, "row)" | "rows)")
    });
    is_rule || is_count || line == "\\."
}

fn starts_a_list(text: &str) -> bool {
    let is_number = |c: char| c.is_ascii_digit() || matches!(c, '-' | '{');
    text.starts_with('[') || text.strip_prefix('{').is_some_and(|rest| rest.starts_with(is_number))
}

/// Where the bracket that starts the text closes.
fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    text.bytes().position(|byte| {
        depth += usize::from(matches!(byte, b'[' | b'{'));
        depth -= usize::from(matches!(byte, b']' | b'}'));
        depth == 0
    })
}

fn split(
    first: Line,
    more: &mut impl Iterator<Item = Result<Line>>,
    delimiter: char,
) -> Result<Record> {
    let Line { number: line, mut text } = first;
    let mut record = Record { line, last_line: line, text: String::new(), cells: Vec::new() };
    let is_padding = |c: char| (c != delimiter || c == SPACES) && c.is_whitespace();
    // Once a bracket is left open, looking for the end of each would take quadratic time.
    let mut are_brackets_closed = true;
    let mut start = 0;
    while start <= text.len() {
        let content = text.len() - text[start..].trim_start_matches(is_padding).len();
        let protected = if text[content..].starts_with('"') {
            closing_quote(&mut text, content + 1, more, &mut record)? + 1
        } else if are_brackets_closed && starts_a_list(&text[content..]) {
            let end = closing_bracket(&text[content..]);
            are_brackets_closed = end.is_some();
            content + end.unwrap_or(0)
        } else {
            content
        };
        let end = text[protected..].find(delimiter).map_or(text.len(), |at| protected + at);
        let cell = text[content..end].trim_end();
        if cell.starts_with('"') && content + cell.len() == protected {
            record.push(&cell[1..cell.len() - 1].replace("\"\"", "\""), false);
        } else {
            record.push(cell, delimiter != SPACES && cell.len() < end - start);
        }
        start = end + delimiter.len_utf8();
    }
    Ok(record)
}

/// Finds the end of a quoted cell, adding lines to `text` until it has one.
fn closing_quote(
    text: &mut String,
    mut from: usize,
    more: &mut impl Iterator<Item = Result<Line>>,
    record: &mut Record,
) -> Result<usize> {
    loop {
        match text[from..].find('"').map(|at| from + at) {
            Some(quote) if text[quote + 1..].starts_with('"') => from = quote + 2,
            Some(quote) => return Ok(quote),
            None => {
                let line = more.next().transpose()?.filter(|_| text.len() <= MAX_RECORD_BYTES);
                let line = line.ok_or_else(|| record.error("a quote opens and is never closed"))?;
                from = text.len();
                text.push('\n');
                text.push_str(&line.text);
                record.last_line = line.number;
            }
        }
    }
}
