//! Which instructions do the multiplying.

use super::portable;
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, ifma::Ifma};
use crate::ring::Ring;

#[derive(Clone, Copy)]
pub enum Unit {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "x86_64")]
    Ifma(Ifma),
}

impl Unit {
    /// All that this processor has, from the slowest.
    pub fn variants() -> impl Iterator<Item = (&'static str, Self)> {
        let all = [("portable", Self::Portable)].into_iter();
        #[cfg(target_arch = "x86_64")]
        let all = all
            .chain(Avx2::detect().map(|proof| ("avx2", Self::Avx2(proof))))
            .chain(Ifma::detect().map(|proof| ("ifma", Self::Ifma(proof))));
        all
    }

    pub fn fastest() -> Self {
        Self::variants().last().map_or(Self::Portable, |(_, unit)| unit)
    }

    /// The exact inner product of up to 2^32 words.
    pub fn dot(self, a: &[u32], b: &[u32]) -> Ring {
        #[cfg(target_arch = "x86_64")]
        if let (Self::Avx2(_) | Self::Ifma(_), Some(avx2)) = (self, Avx2::detect()) {
            return avx2.dot(a, b);
        }
        portable::dot(a, b)
    }
}
