//! The kernels in safe, portable code, written so that compilers can vectorise them.

use super::shapes::{GROUP, LIMBS};
use crate::ring::{Ring, ring};

/// The exact sum of 64-bit products, from their sum modulo 2^64 and the sum of their top halves.
#[inline(always)]
pub(super) fn exact_sum(wrapped: u64, tops: u64) -> Ring {
    (ring(tops) << 32) + ring(wrapped.wrapping_sub(tops << 32))
}

#[inline]
pub fn dot(a: &[u32], b: &[u32]) -> Ring {
    let mut wrapped = 0u64;
    let mut tops = 0u64;
    for (&a, &b) in a.iter().zip(b) {
        let product = u64::from(a).wrapping_mul(u64::from(b));
        wrapped = wrapped.wrapping_add(product);
        tops = tops.wrapping_add(product >> 32);
    }
    exact_sum(wrapped, tops)
}

#[inline(always)]
pub fn accumulate(
    sums: [&mut [u64]; LIMBS],
    rows: [&[u32]; GROUP],
    weights: [[u32; GROUP]; LIMBS],
) {
    let [low, middle, high] = sums;
    let rows = rows.map(|row| &row[..low.len()]);
    for (column, sums) in low.iter_mut().zip(middle).zip(high).enumerate() {
        let ((low, middle), high) = sums;
        for (sum, weights) in [low, middle, high].into_iter().zip(weights) {
            for (row, weight) in rows.iter().zip(weights) {
                *sum = sum.wrapping_add(u64::from(row[column]).wrapping_mul(u64::from(weight)));
            }
        }
    }
}
