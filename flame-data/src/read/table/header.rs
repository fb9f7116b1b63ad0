//! Finds a table's delimiter, its header and its first rows.

use crate::error::{Error, Result};
use crate::read::cells::{self, DELIMITERS, Record, SPACES, UNSPLIT};
use crate::read::json::cell;
use crate::read::options::ReadOptions;
use crate::read::text::{Line, Lines};
use crate::read::{names, numbers};

/// The start of a file as one delimiter splits it.
pub struct Reading {
    pub delimiter: char,
    pub header: Option<Record>,
    pub rows: Vec<Record>,
}

impl Reading {
    /// Leaves `lines` at the first row.
    pub fn best(lines: &mut Lines, options: &ReadOptions) -> Result<Self> {
        let is_remark = |line: &&Line| {
            line.text.starts_with("sep=")
                || line.text.starts_with("# ") && !line.text.contains(DELIMITERS)
        };
        let remarks = lines.head().iter().take_while(is_remark).last().map(|line| line.number);
        lines.skip_through(remarks.unwrap_or(0));

        let head = lines.head();
        let read = |delimiter| Self::new(cells::head_records(head, delimiter), delimiter, options);
        let usual = DELIMITERS.map(read).into_iter().filter(|reading| !reading.cuts_a_list());
        let usual = usual.min_by_key(|reading| (reading.header.is_none(), reading.rows.is_empty()));
        let best =
            usual.filter(|best| best.header.is_some() || !best.rows.is_empty()).or_else(|| {
                [SPACES, UNSPLIT].into_iter().map(read).find(|reading| !reading.rows.is_empty())
            });
        let cause = "found no table of subjects and numbers, separated by commas, semicolons, \
                     tabs or spaces, from here on";
        let best =
            best.ok_or_else(|| Error::on_line(head.first().map_or(1, |it| it.number), cause))?;
        lines.skip_through(best.header.as_ref().map_or(0, |header| header.last_line));
        Ok(best)
    }

    /// Only lines above a header are ever passed over, so a damaged first row is still reported.
    fn new(mut records: Vec<Record>, delimiter: char, options: &ReadOptions) -> Self {
        let least_width = if delimiter == UNSPLIT { 1 } else { 2 };
        let has_fractions = records.iter().skip(1).flat_map(Record::cells).any(is_fraction);
        let count = |record: &Record| match record.width() {
            width if width < least_width => 0,
            1 if !is_list(record.cell(0)) => 0,
            _ if is_counting_header(record, has_fractions, options) => 0,
            _ => record.cells().map(count).sum(),
        };
        let counts: Vec<usize> = records.iter().map(count).collect();
        let most = counts.iter().copied().max().unwrap_or(0);
        let first = counts.iter().position(|&count| 2 * count > most);
        let rows = records.split_off(first.unwrap_or(records.len()));

        let signs = |record: &Record| {
            let fits = rows.first().is_some_and(|row| row.width() == record.width());
            let is_wordy = record.cells().all(|name| !name.contains(char::is_numeric));
            let is_subject = |name: &str| {
                names::is_subject(name, options)
                    || fits && is_wordy && names::suggests_a_person(name)
            };
            let is_embedding =
                |name: &str| names::is_embedding(name) && (fits || names::is_a_group(name));
            let values =
                record.cells().any(is_embedding) || names::numbered(record.cells()).len() > 1;
            let is_a_series = record.cells().eq(["", "0"]);
            usize::from(record.cells().any(is_subject)) + usize::from(values || is_a_series)
        };
        records.retain(|record| record.width() >= least_width && signs(record) > 0);
        let header = records.into_iter().rev().max_by_key(|record| (signs(record), record.width()));
        Self { delimiter, header, rows }
    }

    /// As commas do to `ada [0.5, 2]`.
    fn cuts_a_list(&self) -> bool {
        let first = self.rows.first().map_or("", |row| row.cell(0));
        (first.contains(" [") || first.contains(" \"[")) && !first.contains(']')
    }
}

pub fn is_list(text: &str) -> bool {
    if cell::is_object(text) { cell::holds_embeddings(text) } else { numbers::is_bracketed(text) }
}

/// How many values of an embedding a cell seems to hold.
pub fn count(text: &str) -> usize {
    match cell::is_object(text) {
        true if cell::holds_embeddings(text) => text.matches(',').count() + 1,
        true => 0,
        false => numbers::count(text),
    }
}

pub fn is_fraction(cell: &str) -> bool {
    cell.contains(['.', ',']) && numbers::Numbers::default().one(cell).is_ok()
}

/// The longest run of columns that are named 0, 1, 2 or 1, 2, 3, as pandas names them.
pub fn counting_run(header: &Record) -> std::ops::Range<usize> {
    // pandas renames a second "0" to "0.1" when it reads a file.
    let number = |column: usize| match header.cell(column) {
        "0.1" if column > 0 && header.cell(column - 1) == "0" => Some(0),
        name => name.parse::<usize>().ok(),
    };
    let mut longest = 0..0;
    let mut start = 0;
    while start < header.width() {
        let length = match number(start) {
            Some(first @ (0 | 1)) => {
                (0..).take_while(|&offset| number(start + offset) == Some(first + offset)).count()
            }
            _ => 0,
        };
        if length > longest.len() {
            longest = start..start + length;
        }
        start += length.max(1);
    }
    longest
}

/// Such a header looks like a row of numbers.
fn is_counting_header(record: &Record, is_above_fractions: bool, options: &ReadOptions) -> bool {
    let run = counting_run(record);
    let others = || record.cells().enumerate().filter(|(column, _)| !run.contains(column));
    let is_a_value = |cell: &str| is_fraction(cell) || cell.starts_with('-') || is_list(cell);
    if others().any(|(_, cell)| is_a_value(cell)) {
        return false;
    }
    let other_numbers = others().filter(|(_, cell)| cell.parse::<f64>().is_ok()).count();
    let is_named = others().any(|(_, name)| name.is_empty() || names::is_subject(name, options));
    let is_a_heading = |name: &str| {
        let is_a_word = names::suggests_a_person(name) && !name.contains(char::is_numeric);
        is_a_word || name.is_empty() || record.cell(run.start).starts_with('0')
    };
    match run.len() {
        0 | 1 => false,
        length if other_numbers >= length => false,
        _ if is_named && other_numbers == 0 => true,
        16.. => true,
        2 => false,
        _ => is_above_fractions && others().all(|(_, name)| is_a_heading(name)),
    }
}
