//! The subjects of a `.npy` file's rows: a table with a header, a plain list, or another array.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use super::cells::{self, DELIMITERS, Record};
use super::format::{Format, Input};
use super::names;
use super::npy::{self, Matrix, Strings};
use super::options::ReadOptions;
use super::row::{Row, checked_subject};
use super::text::Lines;
use crate::error::{Error, Result, excerpt};

/// A delimiter that no line holds, for a list with one subject on each.
const UNSPLIT: char = '\0';

pub struct Labelled {
    matrix: Matrix,
    labels: Labels,
    labels_path: PathBuf,
    labels_read: u64,
}

enum Labels {
    Array(Strings),
    Table { lines: Lines, delimiter: char, header: Option<Record>, column: usize },
}

impl Labelled {
    pub fn new(matrix: Matrix, labels: Input, path: &Path, options: &ReadOptions) -> Result<Self> {
        let labels = Labels::new(labels, options).map_err(|error| error.in_file(path))?;
        Ok(Self { matrix, labels, labels_path: path.to_owned(), labels_read: 0 })
    }

    fn next_label(&mut self) -> Result<Option<String>> {
        let label = self.labels.next().map_err(|error| error.in_file(&self.labels_path))?;
        self.labels_read += u64::from(label.is_some());
        Ok(label)
    }
}

impl Format for Labelled {
    fn next_row(&mut self) -> Result<Option<Row>> {
        match (self.matrix.next_row()?, self.next_label()?) {
            (Some((place, embedding)), Some(subject)) => {
                Ok(Some(Row { place, subject, embedding }))
            }
            (None, None) => Ok(None),
            _ => {
                while self.next_label()?.is_some() {}
                let labels = self.labels_read;
                let rows = self.matrix.rows;
                let hint = match self.labels {
                    Labels::Table { header: None, .. } if labels > rows => {
                        ": if it has a header, give the column's name with --subject-column"
                    }
                    _ => "",
                };
                let cause = format!("it has {labels} labels, but the array has {rows} rows{hint}");
                Err(Error::new(cause).in_file(&self.labels_path))
            }
        }
    }

    fn layout(&self) -> String {
        let labels = self.labels_path.display();
        match &self.labels {
            Labels::Table { header: Some(header), column, .. } => {
                format!(".npy, subjects in {} of {labels}", excerpt(header.cell(*column)))
            }
            _ => format!(".npy, subjects in {labels}"),
        }
    }
}

impl Labels {
    fn new(mut input: Input, options: &ReadOptions) -> Result<Self> {
        if input.fill_buf()?.starts_with(npy::MAGIC) {
            return Strings::new(input).map(Self::Array);
        }
        let mut lines = Lines::new(input, options)?;
        let head = lines.head();
        let is_header =
            |record: &Record| record.cells().any(|name| names::is_subject(name, options));
        let headers = DELIMITERS.into_iter().filter_map(|delimiter| {
            let header =
                cells::head_records(head, delimiter).into_iter().take(10).find(is_header)?;
            Some((header, delimiter))
        });
        // "subject;" has one cell whatever the delimiter, and only its text shows which is meant.
        let best = headers.max_by_key(|(header, delimiter)| {
            let line = head.iter().find(|line| line.number == header.line);
            (header.width(), line.is_some_and(|line| line.text.contains(*delimiter)))
        });
        if let Some((header, delimiter)) = best {
            let names: Vec<_> = header.cells().enumerate().collect();
            let column =
                names::subject_among(&names, options).map_err(|cause| header.error(cause))?;
            lines.skip_through(header.last_line);
            return Ok(Self::Table { lines, delimiter, header: Some(header), column });
        }
        if let Some(wanted) = &options.subject_column {
            return Err(Error::new(format!("no header names a column {}", excerpt(wanted))));
        }
        for delimiter in DELIMITERS {
            let records = cells::head_records(head, delimiter);
            let split: Vec<_> = records.iter().filter(|record| record.width() > 1).collect();
            if 2 * split.len() > records.len() {
                return Err(split[0].error(
                    "there are several columns, and no header names one \"subject\": \
                     add one, or choose with --subject-column",
                ));
            }
        }
        Ok(Self::Table { lines, delimiter: UNSPLIT, header: None, column: 0 })
    }

    fn next(&mut self) -> Result<Option<String>> {
        match self {
            Self::Array(strings) => {
                strings.next_row()?.map(|(place, text)| checked_subject(&text, place)).transpose()
            }
            Self::Table { lines, delimiter, header, column } => {
                let Some(record) = cells::next_record(lines, *delimiter)? else { return Ok(None) };
                header.iter().try_for_each(|header| record.check_width(header))?;
                record.subject(*column, header.as_ref()).map(Some)
            }
        }
    }
}
