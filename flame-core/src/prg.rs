//! Seed expansion: AES-128 in counter mode, keyed by the seed.

use core::ops::Range;

use crate::kernel::Cipher;
use crate::ring::{self, Ring};
use crate::secret::{Seed, Wiped};

/// What a stream is for. The numbers are part of the stored and wire formats.
#[derive(Clone, Copy)]
pub enum Purpose {
    RowMask = 1,
    UploadMask = 2,
    ProbeMaskUpper = 3,
    Shares = 4,
    BandRoots = 5,
    MaxRoots = 6,
    Weights = 7,
    ScoreMasks = 8,
    WireMasks = 9,
    KeyAndCheckMasks = 10,
    BitKey = 11,
    BitMasks = 12,
    TreeRoots = 13,
}

impl Purpose {
    /// The masks of uploads and of rows have a stream for each part.
    pub fn of_part(self, part: usize) -> u64 {
        self as u64 + 256 * part as u64
    }
}

/// Block `i` of a stream is AES(seed, i ‖ purpose), both as little-endian 64-bit numbers.
#[inline]
pub fn fill(seed: &Seed, purpose: Purpose, blocks: &mut [[u8; 16]]) {
    fill_for_part(seed, purpose, 0, blocks);
}

#[inline]
pub fn fill_for_part(seed: &Seed, purpose: Purpose, part: usize, blocks: &mut [[u8; 16]]) {
    Cipher::new(seed.as_bytes()).stream(purpose.of_part(part), blocks);
}

pub fn elements(seed: &Seed, purpose: Purpose, count: usize) -> Wiped<Ring> {
    elements_at(seed, purpose, 0..count)
}

pub fn elements_at(seed: &Seed, purpose: Purpose, places: Range<usize>) -> Wiped<Ring> {
    let mut elements = Wiped::<Ring>::zeroed(places.len());
    fill_elements(&Cipher::new(seed.as_bytes()), purpose, places.start, &mut elements);
    elements
}

/// Elements `first` and on of the stream of the cipher's key.
pub fn fill_elements(cipher: &Cipher, purpose: Purpose, first: usize, elements: &mut [Ring]) {
    cipher.stream_from(purpose as u64, first, bytemuck::cast_slice_mut(elements));
    for element in elements {
        *element = ring::from_bytes(&element.0.to_ne_bytes());
    }
}
