//! The kernels for x86-64 processors with AVX2.

#![allow(unsafe_code)]

use core::arch::x86_64::*;

use bytemuck::cast;

use super::portable;
use super::shapes::{GROUP, LIMBS};
use crate::ring::Ring;

cpufeatures::new!(has_avx2, "avx2");

/// Proof that the processor has AVX2.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    #[inline]
    pub fn detect() -> Option<Self> {
        has_avx2::get().then_some(Self(()))
    }

    #[inline]
    pub fn dot(self, a: &[u32], b: &[u32]) -> Ring {
        // SAFETY: `self` exists only where AVX2 does.
        unsafe { dot(a, b) }
    }

    #[inline]
    pub fn accumulate(
        self,
        sums: [&mut [u64]; LIMBS],
        rows: [&[u32]; GROUP],
        weights: [[u32; GROUP]; LIMBS],
    ) {
        // SAFETY: `self` exists only where AVX2 does.
        unsafe { accumulate(sums, rows, weights) }
    }
}

#[target_feature(enable = "avx2")]
fn dot(a: &[u32], b: &[u32]) -> Ring {
    let len = a.len().min(b.len());
    let (a, a_tail) = a[..len].as_chunks::<8>();
    let (b, b_tail) = b[..len].as_chunks::<8>();
    let mut wrapped = _mm256_setzero_si256();
    let mut tops = _mm256_setzero_si256();
    for (&a, &b) in a.iter().zip(b) {
        let a: __m256i = cast(a);
        let b: __m256i = cast(b);
        let even = _mm256_mul_epu32(a, b);
        let odd =
            _mm256_mul_epu32(_mm256_shuffle_epi32::<0xf5>(a), _mm256_shuffle_epi32::<0xf5>(b));
        wrapped = _mm256_add_epi64(wrapped, _mm256_add_epi64(even, odd));
        let halves = _mm256_add_epi64(_mm256_srli_epi64::<32>(even), _mm256_srli_epi64::<32>(odd));
        tops = _mm256_add_epi64(tops, halves);
    }
    let total = |lanes: __m256i| cast::<_, [u64; 4]>(lanes).into_iter().fold(0, u64::wrapping_add);
    portable::exact_sum(total(wrapped), total(tops)) + portable::dot(a_tail, b_tail)
}

#[target_feature(enable = "avx2")]
fn accumulate(sums: [&mut [u64]; LIMBS], rows: [&[u32]; GROUP], weights: [[u32; GROUP]; LIMBS]) {
    let vectors = sums[0].len() / 4;
    let mut sums = sums.map(|sums| sums.split_at_mut(4 * vectors));
    let rows = rows.map(|row| row.split_at(4 * vectors));
    let mut spread = [[_mm256_setzero_si256(); GROUP]; LIMBS];
    for (spread, &weight) in spread.as_flattened_mut().iter_mut().zip(weights.as_flattened()) {
        *spread = _mm256_set1_epi64x(i64::from(weight));
    }
    let heads = rows.map(|(head, _)| &head.as_chunks::<4>().0[..vectors]);
    let mut totals = sums.each_mut().map(|(head, _)| &mut head.as_chunks_mut::<4>().0[..vectors]);
    for at in 0..vectors {
        let mut words = [_mm256_setzero_si256(); GROUP];
        for (words, head) in words.iter_mut().zip(heads) {
            *words = _mm256_cvtepu32_epi64(cast(head[at]));
        }
        for (totals, weights) in totals.iter_mut().zip(&spread) {
            let mut total: __m256i = cast(totals[at]);
            for (&words, &weight) in words.iter().zip(weights) {
                total = _mm256_add_epi64(total, _mm256_mul_epu32(words, weight));
            }
            totals[at] = cast(total);
        }
    }
    portable::accumulate(sums.map(|(_, tail)| tail), rows.map(|(_, tail)| tail), weights);
}
