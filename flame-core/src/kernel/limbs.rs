//! The shape of a weighted sum, which every form of the kernel shares.

/// A 64-bit weight is cut into limbs so small that a product with a word leaves room for sums.
pub(super) const LIMBS: usize = 3;

pub(super) const LIMB_BITS: usize = 22;

/// The rows that `WeightedSum::add` takes at once.
pub const GROUP: usize = 4;
