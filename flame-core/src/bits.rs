//! Authenticated bits. ⟦b⟧ is an XOR sharing of b·Γ, and Γ's lowest bit is 1: so the low bits of
//! the shares are a sharing of b, and the rest is its MAC.
//!
//! An opened bit is a byte, 0 or 1. In a message bits are packed, the first in the lowest place.

use crate::error::DecodeError;
use crate::ring::{Ring, spread};
use crate::secret::Wiped;

/// One party's share of b·Γ.
pub type AuthBit = Ring;

/// `gamma` if `bit` is 1, else zero.
#[inline(always)]
pub fn times(gamma: AuthBit, bit: u8) -> AuthBit {
    gamma & spread(bit.into())
}

pub fn packed_len(bits: usize) -> usize {
    bits.div_ceil(8)
}

/// Packs one bit of each item. The padding is zero.
pub fn pack<T>(items: &[T], bit: impl Fn(&T) -> u8) -> impl Iterator<Item = u8> {
    items.chunks(8).map(move |items| items.iter().rfold(0, |byte, item| byte << 1 | bit(item) & 1))
}

/// Turns a party's shares into bits, given the low bits of its peer's.
pub fn open(shares: &[AuthBit], peer: &[u8]) -> Result<Wiped<u8>, DecodeError> {
    // No MAC covers the padding.
    let used = shares.len() % 8;
    if used > 0 && peer[shares.len() / 8] >> used != 0 {
        return Err(DecodeError::Field("padding"));
    }
    let bit = |(at, share): (usize, &AuthBit)| (share.0 as u8 ^ peer[at / 8] >> (at % 8)) & 1;
    Ok(shares.iter().enumerate().map(bit).collect())
}
