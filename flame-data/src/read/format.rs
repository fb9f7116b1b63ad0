//! What every format reads from, and what it gives.

use std::io::{BufReader, Read, Seek};

use super::row::Row;
use crate::error::Result;

pub(super) trait Source: Read + Seek + Send {}

impl<T: Read + Seek + Send> Source for T {}

pub(super) type Input = BufReader<Box<dyn Source>>;

pub(super) trait Format: Send {
    fn next_row(&mut self) -> Result<Option<Row>>;
    fn layout(&self) -> String;
}

pub(super) fn buffer(source: impl Source + 'static) -> Input {
    BufReader::with_capacity(1 << 16, Box::new(source))
}
