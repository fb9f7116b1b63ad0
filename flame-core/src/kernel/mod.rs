//! The loops that touch every word of a gallery or a key. Each has a portable form and an x86-64
//! form, chosen at run time.

#[cfg(target_arch = "x86_64")]
mod aes_x86;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod cipher;
mod descent;
#[cfg(target_arch = "x86_64")]
mod descent_x86;
mod limbs;
pub mod portable;

pub use self::cipher::Cipher;
pub use self::descent::{TREES, sigma};
pub use self::limbs::GROUP;
use self::limbs::{LIMB_BITS, LIMBS};
use crate::ring::{Ring, ring};
use crate::secret::Wiped;

/// The exact inner product of up to 2^32 words.
pub fn dot(a: &[u32], b: &[u32]) -> Ring {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = avx2::Avx2::detect() {
        return avx2.dot(a, b);
    }
    portable::dot(a, b)
}

/// Asks for memory that will soon be read.
#[inline(always)]
pub fn prefetch<T>(items: &[T]) {
    #[cfg(target_arch = "x86_64")]
    avx2::prefetch(items);
    let _ = items;
}

/// Σ χ_i·row_i, column by column, over at most [`WeightedSum::CAPACITY`] rows.
pub struct WeightedSum {
    limbs: [Wiped<u64>; LIMBS],
    rows: usize,
}

impl WeightedSum {
    pub const CAPACITY: usize = 1 << (64 - 32 - LIMB_BITS);

    pub fn new(columns: usize) -> Self {
        Self { limbs: core::array::from_fn(|_| Wiped::zeroed(columns)), rows: 0 }
    }

    /// Adds one to [`GROUP`] rows, as many as there are weights; `row` gives each.
    pub fn add<'a>(&mut self, weights: &[u64], row: impl Fn(usize) -> &'a [u32]) {
        self.rows += weights.len();
        assert!(weights.len() <= GROUP && self.rows <= Self::CAPACITY);
        let rows = core::array::from_fn(|index| row(index.min(weights.len() - 1)));
        let weights = core::array::from_fn(|limb| {
            let cut = |weight: &u64| (weight >> (limb * LIMB_BITS)) as u32 & ((1 << LIMB_BITS) - 1);
            core::array::from_fn(|index| weights.get(index).map_or(0, cut))
        });
        let sums = self.limbs.each_mut().map(|limb| &mut **limb);
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = avx2::Avx2::detect() {
            return avx2.accumulate(sums, rows, weights);
        }
        portable::accumulate(sums, rows, weights);
    }

    /// Adds the exact column sums to `totals`.
    pub fn add_to(&self, totals: &mut [Ring]) {
        for (limb, sums) in self.limbs.iter().enumerate() {
            for (total, &sum) in totals.iter_mut().zip(sums.iter()) {
                *total += ring(sum) << (limb * LIMB_BITS);
            }
        }
    }
}
