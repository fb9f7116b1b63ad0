//! Seed expansion: AES-128 in counter mode, keyed by the seed.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128Enc, Block};
use bytemuck::Pod;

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

/// The buffer's size must be a multiple of 16 bytes.
#[inline]
pub fn as_blocks<T: Pod>(buffer: &mut [T]) -> &mut [Block] {
    Block::cast_slice_from_core_mut(bytemuck::cast_slice_mut(buffer))
}

#[inline]
pub fn encrypt(cipher: &Aes128Enc, blocks: &mut [[u8; 16]]) {
    cipher.encrypt_blocks(as_blocks(blocks));
}

pub fn cipher(seed: &Seed) -> Aes128Enc {
    Aes128Enc::new(seed.as_bytes().into())
}

/// Block `i` of a stream is AES(seed, i ‖ purpose), both as little-endian 64-bit numbers.
pub fn counter(purpose: Purpose, index: usize) -> [u8; 16] {
    ((purpose as u128) << 64 | index as u128).to_le_bytes()
}

pub fn fill(seed: &Seed, purpose: Purpose, blocks: &mut [[u8; 16]]) {
    for (index, block) in blocks.iter_mut().enumerate() {
        *block = counter(purpose, index);
    }
    encrypt(&cipher(seed), blocks);
}

pub fn elements(seed: &Seed, purpose: Purpose, count: usize) -> Wiped<Ring> {
    let mut elements = Wiped::<Ring>::zeroed(count);
    fill(seed, purpose, bytemuck::cast_slice_mut(&mut elements));
    for element in elements.iter_mut() {
        *element = ring::from_bytes(&element.0.to_ne_bytes());
    }
    elements
}
