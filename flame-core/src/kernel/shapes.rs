//! What every form of a kernel shares.

use bytemuck::{Pod, Zeroable};

use crate::ring::Ring;

/// A 64-bit weight is cut into limbs so small that a product with a word leaves room for sums.
pub(super) const LIMBS: usize = 3;

pub(super) const LIMB_BITS: usize = 22;

/// The rows that a kernel takes at once.
pub const GROUP: usize = 4;

/// A linear form's value on a mask, and the mask's word after those that the form reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaskProduct {
    pub product: Ring,
    pub next_word: u32,
}

/// One line of the cache. A vector that straddles two takes twice as long to load or store.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub [u64; 8]);
