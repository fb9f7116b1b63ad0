//! A file of subjects: a table with a header, a plain list, a JSON list, or an array.

use std::io::BufRead;

use super::cells::{self, DELIMITERS, Record, SPACES, UNSPLIT};
use super::choice::{self, Field};
use super::format::{Format, Input};
use super::npy::{self, Strings};
use super::openface::{self, Classes};
use super::options::ReadOptions;
use super::row::checked_subject;
use super::text::{self, Line, Lines};
use super::{ids, json, names};
use crate::error::{Error, Place, Result, excerpt};

pub enum Labels {
    Array(Strings),
    Json(json::labels::List),
    Table { lines: Lines, delimiter: char, header: Option<Record>, column: usize },
    OpenFace { lines: Lines, classes: Classes },
}

impl Labels {
    pub fn new(mut input: Input, options: &ReadOptions) -> Result<Self> {
        if input.fill_buf()?.starts_with(npy::MAGIC) {
            return Strings::new(input).map(Self::Array);
        }
        let decoded = text::decode(input, options)?;
        if json::labels::is_list(&decoded.start) {
            return json::labels::List::new(decoded.text).map(Self::Json);
        }
        if json::reader::is_json(&decoded.start) {
            return Err(Error::new("labels in JSON must be a list of strings or of integers"));
        }
        let mut lines = Lines::new(decoded.text)?;
        match find_header(lines.head(), options) {
            Some(found) => Self::with_header(lines, found, options),
            None => Self::without_header(lines, options),
        }
    }

    fn with_header(mut lines: Lines, found: Header, options: &ReadOptions) -> Result<Self> {
        let Header { record: header, first_row, delimiter } = found;
        let example = |column| first_row.as_ref().map_or("", |row| row.cell(column));
        let fields: Vec<_> = header
            .cells()
            .enumerate()
            .map(|(column, name)| Field::new(name, example(column)))
            .collect();
        let column =
            choice::subject_among(&fields, options).map_err(|cause| header.error(cause))?;
        lines.skip_through(header.last_line);
        Ok(Self::Table { lines, delimiter, header: Some(header), column })
    }

    fn without_header(mut lines: Lines, options: &ReadOptions) -> Result<Self> {
        let head = lines.head();
        let first_split = |delimiter| {
            let records = cells::head_records(head, delimiter);
            let total = records.len();
            let split: Vec<_> = records.into_iter().filter(|record| record.width() > 1).collect();
            let is_table = 2 * split.len() > total;
            split.into_iter().next().filter(|_| is_table).map(|row| (row, delimiter))
        };
        let table = DELIMITERS.into_iter().find_map(first_split);
        if let Some(wanted) = &options.subject_column {
            let table = table.or_else(|| first_split(SPACES));
            let found =
                table.and_then(|(row, delimiter)| Some((row.column_numbered(wanted)?, delimiter)));
            let (column, delimiter) = found.ok_or_else(|| {
                Error::new(format!("no header names a column {}", excerpt(wanted)))
            })?;
            return Ok(Self::Table { lines, delimiter, header: None, column });
        }
        match table {
            Some((row, ',')) if openface::class_and_folder(&row).is_some() => {
                Ok(Self::OpenFace { lines, classes: Classes::default() })
            }
            Some((row, _)) => Err(row.error(
                "there are several columns, and no header names one \"subject\": \
                 add one, or give the column's number, as in --subject-column 2",
            )),
            None => Ok(Self::Table { lines, delimiter: UNSPLIT, header: None, column: 0 }),
        }
    }

    /// The label of the row that `values` gave last.
    pub fn next(&mut self, values: Option<&dyn Format>) -> Result<Option<(Place, String)>> {
        let label = match self {
            Self::Array(strings) => strings.next_row()?,
            Self::Json(list) => list.next()?,
            Self::Table { lines, delimiter, header, column } => {
                let Some(record) = cells::next_record(lines, *delimiter)? else { return Ok(None) };
                if let Some(header) = header {
                    record.check_width(header)?;
                    values.iter().try_for_each(|&it| check_same_row(&record, header, it))?;
                }
                Some((Place::Line(record.line), record.subject(*column, header.as_ref())?))
            }
            Self::OpenFace { lines, classes } => {
                let Some(record) = cells::next_record(lines, ',')? else { return Ok(None) };
                Some((Place::Line(record.line), classes.folder_of(&record)?))
            }
        };
        label.map(|(place, text)| Ok((place, checked_subject(&text, place)?))).transpose()
    }

    /// Which part of the file is read, to stand before the file's name.
    pub fn part(&self) -> String {
        match self {
            Self::Table { header: Some(header), column, .. } => {
                format!("{} of ", excerpt(header.cell(*column)))
            }
            Self::Table { delimiter: UNSPLIT, .. } | Self::Array(_) | Self::Json(_) => {
                String::new()
            }
            Self::Table { column, .. } => format!("column {} of ", column + 1),
            Self::OpenFace { .. } => "the pictures' folders in ".to_owned(),
        }
    }

    /// What may explain a wrong count.
    pub fn hint(&self, has_too_many: bool) -> &'static str {
        match self {
            Self::Table { header: Some(header), .. } if !has_too_many && header.line > 1 => {
                ": a label such as \"user\" is taken for the header, so start the file with \"subject\""
            }
            Self::Table { header: None, .. } if has_too_many => {
                ": if it has a header, give the column's name with --subject-column"
            }
            Self::Table { .. } if !has_too_many => ": a blank line or cell is not a label",
            _ => "",
        }
    }
}

/// Labels are joined by position, and an id or a picture in both files shows whether that is right.
fn check_same_row(record: &Record, header: &Record, values: &dyn Format) -> Result<()> {
    for (name, here) in header.cells().zip(record.cells()) {
        if let Some(there) = values.cell_named(name)
            && here != there
            && (names::suggests_a_person(name) || names::is_of_a_picture(name))
        {
            let [name, here, there] = [name, here, there].map(excerpt);
            return Err(record.error(format!(
                "{name} is {here} here, but {there} in the same row of the embeddings: put both \
                 files in one order"
            )));
        }
    }
    Ok(())
}

struct Header {
    record: Record,
    first_row: Option<Record>,
    delimiter: char,
}

fn find_header(head: &[Line], options: &ReadOptions) -> Option<Header> {
    // A number that is asked for may be a column's position, and some rows' subject.
    let is_a_position =
        options.subject_column.as_ref().is_some_and(|it| it.parse::<u32>().is_ok_and(|n| n > 0));
    let is_named = |record: &Record| {
        let is_numbered = record.cells().filter(|name| !name.is_empty()).take(2).eq(["0", "1"]);
        (!is_a_position || is_numbered && record.line == 1)
            && record.cells().any(|name| names::is_subject(name, options))
    };
    // Such as ",0" from pandas, or "file,student_no".
    let is_implied = |record: &Record| {
        let is_a_heading = |name: &str| {
            let is_a_word = !name.contains(|c: char| c.is_numeric() || c == '@');
            is_a_word && !ids::is_file_path(name)
        };
        let has_a_person = record.cells().any(names::has_a_word_for_people);
        record.width() > 1
            && (record.cell(0).is_empty() || has_a_person && record.cells().all(is_a_heading))
    };
    let headers = DELIMITERS.into_iter().filter_map(|delimiter| {
        let mut records = cells::head_records(head, delimiter);
        let implied = || records.first().is_some_and(is_implied).then_some(0);
        let index = records.iter().take(10).position(is_named).or_else(implied)?;
        let mut rest = records.drain(index..);
        Some(Header { record: rest.next()?, first_row: rest.next(), delimiter })
    });
    // "subject;" has one cell whatever the delimiter, and only its text shows which is meant.
    headers.max_by_key(|Header { record, delimiter, .. }| {
        let line = head.iter().find(|line| line.number == record.line);
        (record.width(), line.is_some_and(|line| line.text.contains(*delimiter)))
    })
}
