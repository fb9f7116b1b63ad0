//! Z/2^128, where all shares live. Values are guaranteed modulo 2^64 (l = s = 64).

use core::num::Wrapping;

pub type Ring = Wrapping<u128>;

pub const RING_BYTES: usize = 16;
pub const ZERO: Ring = Wrapping(0);
pub const ONE: Ring = Wrapping(1);

pub fn ring(value: impl Into<u128>) -> Ring {
    Wrapping(value.into())
}

pub fn from_bytes(bytes: &[u8; RING_BYTES]) -> Ring {
    Wrapping(u128::from_le_bytes(*bytes))
}

pub fn to_bytes(value: Ring) -> [u8; RING_BYTES] {
    value.0.to_le_bytes()
}

pub fn dot(a: &[Ring], b: &[Ring]) -> Ring {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// All ones if the lowest bit of `bit` is set, else zero. Hidden from the optimiser, which would
/// otherwise be free to turn a use of it into a branch on a secret.
#[inline(always)]
pub fn spread(bit: u64) -> Ring {
    let half = core::hint::black_box((bit & 1).wrapping_neg());
    Wrapping(u128::from(half) << 64 | u128::from(half))
}

/// `-value` where `mask` is all ones, `value` where it is zero.
#[inline(always)]
pub fn negate_if(value: Ring, mask: Ring) -> Ring {
    (value ^ mask) - mask
}
