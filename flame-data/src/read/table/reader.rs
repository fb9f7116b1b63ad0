//! From the records of a table to rows.

use super::columns::{ADD_A_HEADER, Columns, SubjectColumn, Values};
use super::header::{Reading, count};
use crate::error::{Error, Place, Result, excerpt};
use crate::read::cells::{self, Record};
use crate::read::format::Format;
use crate::read::json::cell;
use crate::read::numbers::Numbers;
use crate::read::options::{ReadOptions, Subjects};
use crate::read::row::{Row, checked_subject};
use crate::read::text::Lines;
use crate::read::{bytes, ids};

const NAME_THE_COLUMNS: &str = ". If this is a header, give --subject-column";

pub struct Table {
    lines: Lines,
    delimiter: char,
    header: Option<Record>,
    /// Of the first row.
    width: usize,
    columns: Columns,
    numbers: Numbers,
    /// The rest of a record that has several embeddings.
    rows: std::vec::IntoIter<Row>,
    group_picture: Option<Place>,
    latest: Option<Record>,
}

impl Table {
    pub fn new(mut lines: Lines, subjects: Subjects, options: &ReadOptions) -> Result<Self> {
        let raw = lines.head().iter().find(|line| bytes::are_raw(&line.text));
        let refusal = raw.map(|line| Error::on_line(line.number, bytes::refusal()));
        Self::lay_out(lines, subjects, options).map_err(|error| refusal.unwrap_or(error))
    }

    fn lay_out(mut lines: Lines, subjects: Subjects, options: &ReadOptions) -> Result<Self> {
        let Reading { delimiter, header, rows } = Reading::best(&mut lines, options)?;
        let columns = match &header {
            Some(header) => Columns::named(header, rows.first(), subjects, options)
                .map_err(|cause| header.error(cause))?,
            None => {
                Columns::unnamed(&rows, subjects, options).map_err(|cause| rows[0].error(cause))?
            }
        };
        Ok(Self {
            lines,
            delimiter,
            header,
            width: rows.first().map_or(0, Record::width),
            columns,
            numbers: Numbers::default(),
            rows: Vec::new().into_iter(),
            group_picture: None,
            latest: None,
        })
    }

    fn rows_of(&mut self, record: &Record) -> Result<Vec<Row>> {
        let place = Place::Line(record.line);
        match &self.header {
            Some(header) => record.check_width(header)?,
            None if matches!(self.columns.values, Values::From(_)) => {}
            None if record.width() > self.width => {
                return Err(record
                    .error(format!("there are more cells than in the first row: {ADD_A_HEADER}")));
            }
            None => {}
        }
        let subject = match &self.columns.subject {
            Some(SubjectColumn { column, path: None }) => {
                record.subject(*column, self.header.as_ref())?
            }
            Some(SubjectColumn { column, path: Some(path) }) => {
                let subject = cell::subject(record.cell(*column), path);
                checked_subject(&subject.map_err(|cause| record.error(cause))?, place)?
            }
            None => String::new(),
        };
        let may_be_a_header = self.header.is_none()
            && self.latest.is_none()
            && record.cells().all(|cell| !cell.contains(char::is_numeric));
        let remark = if may_be_a_header { NAME_THE_COLUMNS } else { "" };
        let embeddings = self.embeddings(record).map_err(|cause| record.error(cause + remark))?;
        let row = |embedding| Row { place, subject: subject.clone(), embedding };
        Ok(embeddings.into_iter().map(row).collect())
    }

    fn embeddings(&mut self, record: &Record) -> std::result::Result<Vec<Vec<f64>>, String> {
        let header = self.header.as_ref();
        let numbers = &mut self.numbers;
        let value = |column: usize| {
            numbers.one(record.cell(column)).map_err(|cause| match header {
                Some(header) => format!("column {}: {cause}", excerpt(header.cell(column))),
                None => format!("column {}: {cause}", column + 1),
            })
        };
        let embedding = match self.columns.values {
            Values::List(column) => return self.lists(record, column),
            Values::Columns(ref columns) => columns.iter().copied().map(value).collect(),
            Values::From(first) => (first..record.width()).map(value).collect(),
        };
        std::result::Result::map(embedding, |embedding| vec![embedding])
    }

    fn lists(
        &mut self,
        record: &Record,
        column: usize,
    ) -> std::result::Result<Vec<Vec<f64>>, String> {
        let text = record.cell(column);
        if ids::is_missing_sign(text) || ids::missing_word(text).is_some() {
            return Ok(vec![Vec::new()]);
        }
        if !cell::is_object(text) {
            let explained = |cause| if bytes::are_encoded(text) { bytes::refusal() } else { cause };
            return self.numbers.lists(text).map_err(explained);
        }
        let (embeddings, is_group_picture) = cell::embeddings(text, &mut self.numbers)?;
        if is_group_picture {
            self.group_picture.get_or_insert(Place::Line(record.line));
        }
        Ok(embeddings)
    }

    /// As `np.savetxt` writes a header or a footer. A subject may start with "# " too.
    fn is_a_remark(&self, record: &Record) -> bool {
        let values: usize = record.cells().map(count).sum();
        (record.cell(0) == "#" || record.cell(0).starts_with("# "))
            && (self.columns.subject.is_none()
                || record.width() != self.width && 2 * values < self.width)
    }

    fn name(&self, column: usize) -> String {
        match &self.header {
            Some(header) => excerpt(header.cell(column)),
            None if column == 0 => "the first column".to_owned(),
            None => format!("column {}", column + 1),
        }
    }
}

impl Format for Table {
    fn next_row(&mut self) -> Result<Option<Row>> {
        loop {
            if let Some(row) = self.rows.next() {
                return Ok(Some(row));
            }
            let Some(record) = cells::next_record(&mut self.lines, self.delimiter)? else {
                return Ok(None);
            };
            // Files that were joined repeat the header.
            let is_the_header = |header: &Record| record.cells().eq(header.cells());
            if !self.header.as_ref().is_some_and(is_the_header) && !self.is_a_remark(&record) {
                let explained = |error| match record.cells().any(bytes::are_raw) {
                    true => record.error(bytes::refusal()),
                    false => error,
                };
                self.rows = self.rows_of(&record).map_err(explained)?.into_iter();
                self.latest = Some(record);
            }
        }
    }

    fn cell_named(&self, name: &str) -> Option<&str> {
        self.latest.as_ref()?.cell_named(name, self.header.as_ref()?)
    }

    fn layout(&self) -> String {
        let mut layout =
            if self.header.is_some() { "CSV" } else { "CSV with no header" }.to_owned();
        if let Some(SubjectColumn { column, path }) = &self.columns.subject {
            let key = path.as_ref().map_or(String::new(), |path| format!("{} of ", excerpt(path)));
            layout += &format!(", subjects in {key}{}", self.name(*column));
        }
        let values = match &self.columns.values {
            Values::List(column) => self.name(*column),
            Values::Columns(columns) => [columns.first(), columns.last()]
                .map(|end| end.map(|&column| self.name(column)).unwrap_or_default())
                .join(" to "),
            Values::From(_) => return layout,
        };
        format!("{layout}, values in {values}")
    }

    fn group_picture(&self) -> Option<Error> {
        self.group_picture.map(|place| Error::at(place, cell::GROUP_PICTURE))
    }
}
