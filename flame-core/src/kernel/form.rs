//! Exact inner products of many rows, or of their masks, with one vector.

use super::cipher::Cipher;
#[cfg(target_arch = "x86_64")]
use super::ifma::Coefficients;
use super::prefetch::prefetch;
use super::shapes::{GROUP, MaskProduct};
use super::unit::Unit;
use crate::ring::Ring;
use crate::secret::Wiped;

/// The linear form whose coefficients are a + b, or b − a. An empty b stands for zeros.
pub struct Form<'a> {
    a: &'a [u32],
    b: &'a [u32],
    negative: bool,
    unit: Unit,
    #[cfg(target_arch = "x86_64")]
    wide: Option<Coefficients>,
}

impl<'a> Form<'a> {
    pub fn sum(unit: Unit, a: &'a [u32], b: &'a [u32]) -> Self {
        Self::new(unit, a, b, false)
    }

    pub fn difference(unit: Unit, from: &'a [u32], subtracted: &'a [u32]) -> Self {
        Self::new(unit, subtracted, from, true)
    }

    fn new(unit: Unit, a: &'a [u32], b: &'a [u32], negative: bool) -> Self {
        assert!(a.len() <= Self::MAX_LEN && (b.is_empty() || b.len() == a.len()));
        #[cfg(target_arch = "x86_64")]
        let wide = if let Unit::Ifma(ifma) = unit {
            let sign = if negative { -1 } else { 1 };
            let coefficient =
                |j: usize| sign * i64::from(a[j]) + b.get(j).map_or(0, |&b| i64::from(b));
            Some(ifma.coefficients(a.len(), coefficient))
        } else {
            None
        };
        Self {
            a,
            b,
            negative,
            unit,
            #[cfg(target_arch = "x86_64")]
            wide,
        }
    }

    /// The most coefficients for which no sum can overflow.
    pub const MAX_LEN: usize = 4096;

    /// The form's value on the first of `words`.
    #[inline]
    pub fn of_words(&self, words: &[u32]) -> Ring {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = &self.wide {
            return wide.of_words(words);
        }
        let on_a = self.unit.dot(words, self.a);
        self.unit.dot(words, self.b) + if self.negative { -on_a } else { on_a }
    }

    /// Room for [`Form::of_masks`] to work in.
    pub fn scratch(&self) -> Wiped<u32> {
        Wiped::zeroed((self.a.len() + 1).next_multiple_of(4))
    }

    /// The form's value on each seed's `stream`, read as little-endian words. Meanwhile the
    /// `upcoming` rows may be fetched from memory.
    #[inline]
    pub fn of_masks(
        &self,
        seeds: [&[u8; 16]; GROUP],
        stream: u64,
        upcoming: [&[u32]; GROUP],
        scratch: &mut [u32],
    ) -> [MaskProduct; GROUP] {
        #[cfg(target_arch = "x86_64")]
        if let Some(wide) = &self.wide {
            return wide.of_masks(seeds, stream, upcoming);
        }
        core::array::from_fn(|row| {
            prefetch(upcoming[row]);
            Cipher::new(seeds[row]).stream(stream, bytemuck::cast_slice_mut(scratch));
            scratch.iter_mut().for_each(|word| *word = u32::from_le(*word));
            MaskProduct { product: self.of_words(scratch), next_word: scratch[self.a.len()] }
        })
    }
}
