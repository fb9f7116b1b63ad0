//! Joins values to labels that are kept apart from them, row by row.

use std::path::{Path, PathBuf};

use super::format::Format;
use super::labels::Labels;
use super::row::Row;
use crate::error::{Error, Place, Result};

pub struct Labelled {
    values: Box<dyn Format>,
    values_read: u64,
    labels: Labels,
    labels_path: PathBuf,
    labels_read: u64,
    label_place: Place,
}

impl Labelled {
    pub fn new(values: Box<dyn Format>, labels: Labels, path: &Path) -> Self {
        let labels_path = path.to_owned();
        let label_place = Place::Row(0);
        Self { values, values_read: 0, labels, labels_path, labels_read: 0, label_place }
    }

    fn next_values(&mut self) -> Result<Option<Row>> {
        let row = self.values.next_row()?;
        self.values_read += u64::from(row.is_some());
        Ok(row)
    }

    fn next_label(&mut self, has_values: bool) -> Result<Option<String>> {
        let values = has_values.then_some(&*self.values);
        let label = self.labels.next(values).map_err(|error| error.in_file(&self.labels_path))?;
        let Some((place, subject)) = label else { return Ok(None) };
        self.labels_read += 1;
        self.label_place = place;
        Ok(Some(subject))
    }

    fn wrong_count(&mut self, dim: Option<usize>) -> Result<Error> {
        while self.next_label(false)?.is_some() {}
        let (rows, whose) = match self.values.rows() {
            Some(rows) => (rows, "the array has"),
            None => {
                while self.next_values()?.is_some() {}
                (self.values_read, "the embeddings make")
            }
        };
        let labels = self.labels_read;
        let hint = match dim == Some(labels as usize) {
            true => ": each row has that many values, so is it transposed?",
            false => self.labels.hint(labels > rows),
        };
        let cause = format!("it has {labels} labels, but {whose} {rows} rows{hint}");
        Ok(Error::new(cause).in_file(&self.labels_path))
    }
}

impl Format for Labelled {
    fn next_row(&mut self) -> Result<Option<Row>> {
        let values = self.next_values()?;
        let label = self.next_label(values.is_some())?;
        match (values, label) {
            (Some(row), Some(subject)) => Ok(Some(Row { subject, ..row })),
            (None, None) => Ok(None),
            (row, _) => Err(self.wrong_count(row.map(|row| row.embedding.len()))?),
        }
    }

    fn layout(&self) -> String {
        let labels = self.labels_path.display();
        format!("{}, subjects in {}{labels}", self.values.layout(), self.labels.part())
    }

    fn group_picture(&self) -> Option<Error> {
        self.values.group_picture()
    }

    fn label_place(&self) -> Option<(&Path, Place)> {
        Some((&self.labels_path, self.label_place))
    }
}
