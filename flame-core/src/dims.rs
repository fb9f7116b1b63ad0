//! The dimension of each part of a template, and where each part lies in a row.

use alloc::vec::Vec;
use core::ops::Range;

use crate::codec::{MAX_PARTS, Reader};
use crate::error::{DecodeError, Misuse, require};
use crate::ring::RING_BYTES;

pub const MAX_DIM: usize = 4096;

/// One dimension for each part. A template without parts counts as one part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dims([u16; MAX_PARTS]);

/// One part's place among a row's words: its elements, and then its extension.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub index: usize,
    pub dim: usize,
    first_word: usize,
}

impl Span {
    /// The only part of a template without parts.
    pub fn whole(dim: usize) -> Self {
        Self { index: 0, dim, first_word: 0 }
    }

    pub(crate) fn words(self) -> Range<usize> {
        self.first_word..self.extension() + 1
    }

    pub(crate) fn extension(self) -> usize {
        self.first_word + self.dim
    }

    /// Its place in a template, which has no extensions.
    pub(crate) fn elements(self) -> Range<usize> {
        let first = self.first_word - self.index;
        first..first + self.dim
    }

    /// Its place in an upload: a 16-bit word for each element, then the extension.
    pub(crate) fn uploaded(self) -> Range<usize> {
        let Range { start, end } = self.elements();
        2 * start + self.index * RING_BYTES..2 * end + (self.index + 1) * RING_BYTES
    }
}

impl Dims {
    pub fn new(dims: &[usize]) -> Result<Self, Misuse> {
        require((1..=MAX_PARTS).contains(&dims.len()), "number of parts")?;
        require(dims.iter().all(|dim| (1..=MAX_DIM).contains(dim)), "dimension")?;
        require(dims.iter().sum::<usize>() <= MAX_DIM, "dimension")?;
        Ok(Self(core::array::from_fn(|part| dims.get(part).map_or(0, |&dim| dim as u16))))
    }

    /// Of a template without parts.
    pub fn whole(dim: usize) -> Self {
        Self([dim as u16, 0, 0, 0])
    }

    pub fn count(self) -> usize {
        1 + self.0[1..].iter().filter(|&&dim| dim > 0).count()
    }

    pub fn has_parts(self) -> bool {
        self.0[1] > 0
    }

    pub fn each(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().take(self.count()).map(usize::from)
    }

    pub fn total(self) -> usize {
        self.each().sum()
    }

    /// The words of a row: each part's elements and its extension.
    pub fn words(self) -> usize {
        self.total() + self.count()
    }

    /// The exact size of an upload.
    pub fn upload_len(self) -> usize {
        2 * self.total() + self.count() * RING_BYTES
    }

    pub(crate) fn spans(self) -> impl Iterator<Item = Span> {
        let mut next_word = 0;
        self.each().enumerate().map(move |(index, dim)| {
            let first_word = next_word;
            next_word += dim + 1;
            Span { index, dim, first_word }
        })
    }

    pub(crate) fn encode(self, bytes: &mut Vec<u8>) {
        self.each().for_each(|dim| bytes.extend((dim as u16).to_le_bytes()));
    }

    pub(crate) fn decode(reader: &mut Reader, count: usize) -> Result<Self, DecodeError> {
        let mut dims = [0; MAX_PARTS];
        for dim in &mut dims[..count] {
            *dim = usize::from(reader.u16()?);
        }
        Self::new(&dims[..count]).map_err(|Misuse(field)| DecodeError::Field(field))
    }
}
