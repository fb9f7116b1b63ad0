//! Streams labelled embeddings out of `.npy`, `.npz`, CSV and JSON files.
//!
//! The format is told from the content. Memory is bounded whatever a file claims about itself.

mod archive;
mod bookmark;
mod bytes;
mod cells;
mod choice;
mod doubts;
mod format;
mod ids;
mod in_step;
mod json;
mod labelled;
mod labels;
mod names;
mod npy;
mod npz;
mod numbers;
mod openface;
mod options;
mod row;
mod table;
mod text;

use std::fs::File;
use std::io::{BufRead, Read, Seek};
use std::path::{Path, PathBuf};

use flame_core::template::MAX_DIM;

use crate::error::{Error, Place, Result};
use bookmark::Bookmark;
use doubts::Doubts;
use format::{Format, Input, buffer};
use json::reader::Json;
use labelled::Labelled;
use labels::Labels;
pub use options::ReadOptions;
use options::Subjects;
pub use row::Row;
use table::reader::Table;
use text::Lines;

/// The rows of a file, in order: all of one length, and without a [`Row::fault`]. It ends at the
/// first error.
pub struct Embeddings {
    path: PathBuf,
    format: Box<dyn Format>,
    first: Option<(Place, usize)>,
    doubts: Doubts,
    finished: bool,
}

impl Embeddings {
    /// Opens a file. `labels` names the subjects of one that has only values.
    pub fn open(path: &Path, labels: Option<&Path>, options: &ReadOptions) -> Result<Self> {
        let open = |path: &Path| File::open(path).map_err(|error| Error::new(error).in_file(path));
        let labels = labels.map(|path| open(path).map(|file| (buffer(file), path))).transpose()?;
        Self::start(Bookmark::new(open(path)?), path, labels, options)
    }

    /// Like [`Self::open`], for bytes from anywhere. Only a Fortran-order array, an archive and
    /// a JSON document that is one object are ever sought in.
    pub fn from_reader<R: Read + Seek + Send + 'static>(
        embeddings: R,
        labels: Option<R>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let labels = labels.map(|labels| (buffer(labels), Path::new("labels")));
        Self::start(Bookmark::new(embeddings), Path::new("embeddings"), labels, options)
    }

    fn start(
        file: Bookmark,
        path: &Path,
        labels: Option<(Input, &Path)>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let format = detect(file, path, labels, options).map_err(|error| error.in_file(path))?;
        let doubts =
            Doubts::new(options.subject_column.is_some() || format.label_place().is_some());
        Ok(Self { path: path.to_owned(), format, first: None, doubts, finished: false })
    }

    /// Only warns of a subject that would be refused as a missing value or a rounded id.
    pub fn take_subjects_literally(&mut self) {
        self.doubts.is_lenient = true;
    }

    /// Says how the file was understood, so that its owner can see a wrong guess.
    pub fn layout(&self) -> String {
        self.format.layout()
    }

    /// What is doubtful about the rows read so far.
    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        self.doubts
            .warnings()
            .chain(self.format.group_picture())
            .map(|warning| warning.in_file(&self.path))
    }

    /// An error that points at a row of this file.
    pub fn error_at(&self, place: Place, cause: impl std::fmt::Display) -> Error {
        Error::at(place, cause).in_file(&self.path)
    }

    /// The next row, whatever its length and values, for a caller that goes on past bad ones.
    pub fn next_unchecked(&mut self) -> Result<Option<Row>> {
        let row = self.format.next_row().map_err(|error| error.in_file(&self.path))?;
        match &row {
            Some(row) => {
                self.first.get_or_insert((row.place, row.embedding.len()));
                let (path, place) = self.format.label_place().unwrap_or((&self.path, row.place));
                self.doubts.note(&row.subject, |cause| Error::at(place, cause).in_file(path))?;
            }
            None if self.first.is_none() => {
                return Err(Error::new("it holds no embeddings").in_file(&self.path));
            }
            None => {}
        }
        Ok(row)
    }

    fn read(&mut self) -> Result<Option<Row>> {
        let Some(row) = self.next_unchecked()? else { return Ok(None) };
        let Some((first, dim)) = self.first else { return Ok(None) };
        let found = row.embedding.len();
        let cause = if let Some(fault) = row.fault().filter(|_| found == 0) {
            fault
        } else if found != dim {
            format!("the embedding has {found} values, but that of {first} has {dim}")
        } else if !(1..=MAX_DIM).contains(&found) {
            format!("the embedding has {found} values, but must have from 1 to {MAX_DIM}")
        } else if let Some(fault) = row.fault() {
            fault
        } else {
            return Ok(Some(row));
        };
        Err(self.error_at(row.place, cause))
    }
}

impl Iterator for Embeddings {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.finished {
            return None;
        }
        let row = self.read().transpose();
        self.finished = !matches!(row, Some(Ok(_)));
        row
    }
}

fn detect(
    file: Bookmark,
    path: &Path,
    labels: Option<(Input, &Path)>,
    options: &ReadOptions,
) -> Result<Box<dyn Format>> {
    let Some((labels, labels_path)) = labels else {
        return open_format(file, path, Subjects::InFile, options);
    };
    // The subject's column is then one of the labels'.
    let for_values = ReadOptions { subject_column: None, ..options.clone() };
    let values = open_format(file, path, Subjects::InLabels, &for_values)?;
    let labels = Labels::new(labels, options).map_err(|error| error.in_file(labels_path))?;
    Ok(Box::new(Labelled::new(values, labels, labels_path)))
}

fn open_format(
    file: Bookmark,
    path: &Path,
    subjects: Subjects,
    options: &ReadOptions,
) -> Result<Box<dyn Format>> {
    let mut input = buffer(file.clone());
    let start = input.fill_buf()?;
    if start.starts_with(archive::MAGIC) {
        return npz::open(&file, path, subjects, options);
    }
    if start.starts_with(npy::MAGIC) {
        let matrix = npy::Matrix::new(input)?;
        return match subjects {
            Subjects::InLabels => Ok(Box::new(matrix)),
            Subjects::InFile => Err(Error::new(
                "a .npy file names no subjects: give --labels, a file with one for each row",
            )),
        };
    }
    let decoded = text::decode(input, options)?;
    if json::reader::is_wrapped_by_psql(&decoded.start) {
        return Err(Error::new(
            "this is JSON as psql frames it or COPY escapes it: write it with psql -At -c \"SELECT …\"",
        ));
    }
    if json::reader::is_json(&decoded.start) {
        return Ok(Box::new(Json::new(decoded, &file, subjects, options)?));
    }
    let mut lines = Lines::new(decoded.text)?;
    if lines.head().is_empty() {
        return Err(Error::new("the file is empty"));
    }
    Ok(Box::new(Table::new(lines, subjects, options)?))
}
