//! Streams labelled embeddings out of `.npy`, CSV and JSON Lines files.
//!
//! The format is told from the content. Memory is bounded whatever a file claims about itself.

mod cells;
mod csv;
mod doubts;
mod format;
mod jsonl;
mod labels;
mod names;
mod npy;
mod numbers;
mod options;
mod row;
mod text;

use std::fs::File;
use std::io::{BufRead, Read, Seek};
use std::path::{Path, PathBuf};

use flame_core::template::MAX_DIM;

use crate::error::{Error, Place, Result};
use doubts::Doubts;
use format::{Format, Input, buffer};
pub use options::ReadOptions;
pub use row::Row;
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
    /// Opens a file. `labels` names the subjects of a `.npy` file's rows.
    pub fn open(path: &Path, labels: Option<&Path>, options: &ReadOptions) -> Result<Self> {
        let open = |path: &Path| File::open(path).map_err(|error| Error::new(error).in_file(path));
        let labels = labels.map(|path| open(path).map(|file| (buffer(file), path))).transpose()?;
        Self::start(buffer(open(path)?), path, labels, options)
    }

    /// Like [`Self::open`], for bytes from anywhere. Only a Fortran-order array is ever sought in.
    pub fn from_reader<R: Read + Seek + Send + 'static>(
        embeddings: R,
        labels: Option<R>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let labels = labels.map(|labels| (buffer(labels), Path::new("labels")));
        Self::start(buffer(embeddings), Path::new("embeddings"), labels, options)
    }

    fn start(
        input: Input,
        path: &Path,
        labels: Option<(Input, &Path)>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let format = detect(input, labels, options).map_err(|error| error.in_file(path))?;
        let doubts = Doubts::default();
        Ok(Self { path: path.to_owned(), format, first: None, doubts, finished: false })
    }

    /// Says how the file was understood, so that its owner can see a wrong guess.
    pub fn layout(&self) -> String {
        self.format.layout()
    }

    /// What is doubtful about the rows read so far.
    pub fn warnings(&self) -> impl Iterator<Item = Error> {
        self.doubts.warnings().map(|warning| warning.in_file(&self.path))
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
                self.doubts.note(row);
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
        let cause = if found != dim {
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
    mut input: Input,
    labels: Option<(Input, &Path)>,
    options: &ReadOptions,
) -> Result<Box<dyn Format>> {
    if input.fill_buf()?.starts_with(npy::MAGIC) {
        let matrix = npy::Matrix::new(input)?;
        let (labels, path) = labels.ok_or_else(|| {
            Error::new("a .npy file names no subjects: give --labels, a file with one for each row")
        })?;
        return Ok(Box::new(labels::Labelled::new(matrix, labels, path, options)?));
    }
    let mut lines = Lines::new(input, options)?;
    if labels.is_some() {
        return Err(Error::new("--labels goes with a .npy file, and this is not one"));
    }
    if lines.head().is_empty() {
        Err(Error::new("the file is empty"))
    } else if jsonl::is_json(lines.head()) {
        Ok(Box::new(jsonl::JsonLines::new(lines, options)?))
    } else {
        Ok(Box::new(csv::Csv::new(lines, options)?))
    }
}
