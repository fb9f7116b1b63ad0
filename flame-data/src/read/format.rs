//! What every format reads from, and what it gives.

use std::io::{BufReader, Read, Seek};
use std::path::Path;

use super::row::Row;
use crate::error::{Error, Place, Result};

pub(super) trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

pub(super) type Input = BufReader<Box<dyn Source>>;

pub(super) trait Format: Send {
    /// Where another file gives the subjects, the row's is left empty.
    fn next_row(&mut self) -> Result<Option<Row>>;

    fn layout(&self) -> String;

    /// How many rows there are, if the file says so at its start.
    fn rows(&self) -> Option<u64> {
        None
    }

    /// What the latest row has in this column, if the file is a table with one.
    fn cell_named(&self, _name: &str) -> Option<&str> {
        None
    }

    /// Where the latest row's subject stands, if that is in another file.
    fn label_place(&self) -> Option<(&Path, Place)> {
        None
    }

    /// The first record that gives one subject several faces of one picture.
    fn group_picture(&self) -> Option<Error> {
        None
    }
}

pub(super) fn buffer(source: impl Source + 'static) -> Input {
    BufReader::with_capacity(1 << 16, Box::new(source))
}
