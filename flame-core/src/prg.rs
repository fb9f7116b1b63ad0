//! Seed expansion: AES-128 in counter mode, keyed by the seed.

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
    MaxMasks = 9,
    KeyAndCheckMasks = 10,
}

/// Block `i` of a stream is AES(seed, i ‖ purpose), both as little-endian 64-bit numbers.
#[inline]
pub fn fill(seed: &Seed, purpose: Purpose, blocks: &mut [[u8; 16]]) {
    Cipher::new(seed.as_bytes()).stream(purpose as u64, blocks);
}

pub fn elements(seed: &Seed, purpose: Purpose, count: usize) -> Wiped<Ring> {
    let mut elements = Wiped::<Ring>::zeroed(count);
    fill(seed, purpose, bytemuck::cast_slice_mut(&mut elements));
    for element in elements.iter_mut() {
        *element = ring::from_bytes(&element.0.to_ne_bytes());
    }
    elements
}
