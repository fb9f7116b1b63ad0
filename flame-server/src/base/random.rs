//! The operating system's generator, from which every secret comes.

use rand::rand_core::UnwrapErr;
use rand::rngs::SysRng;
use rand::{CryptoRng, Rng};

pub fn os() -> impl CryptoRng {
    UnwrapErr(SysRng)
}

pub fn bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    os().fill_bytes(&mut bytes);
    bytes
}

/// A positive number that fits a database column.
pub fn id() -> i64 {
    (u64::from_le_bytes(bytes()) >> 1 | 1) as i64
}
