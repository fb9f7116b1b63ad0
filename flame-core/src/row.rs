//! What initialisation (enrolment) leaves behind, and its rotation.
//!
//! Each party keeps Δ = template + λ modulo 2^32 and a seed; the gateway keeps both seeds. λ is the
//! sum, as integers, of the two seeds' expansions.

use alloc::vec::Vec;

use rand_core::CryptoRng;

use crate::PartyId;
use crate::codec::Reader;
use crate::error::{DecodeError, Misuse, require};
use crate::prg::{self, Purpose};
use crate::secret::{Seed, Wiped};
use crate::template::MAX_DIM;

/// The first byte of whatever is stored. It names the layout and the expansion of masks: version 1
/// reads the seed's `RowMask` stream as little-endian 32-bit words.
pub const ROW_VERSION: u8 = 1;

/// Expands many seeds in turn, with no allocation between them.
pub(crate) struct MaskExpander {
    words: Wiped<u32>,
    len: usize,
}

impl MaskExpander {
    pub fn new(dim: usize) -> Self {
        Self { words: Wiped::zeroed((dim + 1).next_multiple_of(4)), len: dim + 1 }
    }

    #[inline]
    pub fn expand(&mut self, seed: &Seed) -> &[u32] {
        prg::fill(seed, Purpose::RowMask, bytemuck::cast_slice_mut(&mut self.words));
        self.words.iter_mut().for_each(|word| *word = u32::from_le(*word));
        &self.words[..self.len]
    }
}

/// One party's share of a row's mask: n + 1 words.
pub(crate) fn mask_share(seed: &Seed, dim: usize) -> Wiped<u32> {
    MaskExpander::new(dim).expand(seed).iter().copied().collect()
}

/// A template as one party stores it.
#[derive(Debug)]
pub struct Row {
    pub(crate) seed: Seed,
    pub(crate) masked: Wiped<u32>,
}

impl Row {
    pub fn dim(&self) -> usize {
        self.masked.len() - 1
    }

    pub fn encode(&self) -> Wiped<u8> {
        encode_words(&self.seed, &self.masked)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        decode_words(bytes).map(|(seed, masked)| Self { seed, masked })
    }

    /// The same template under the rotation's new mask.
    pub fn rotated(&self, rotation: &Rotation) -> Result<Row, Misuse> {
        require(
            rotation.shift.len() == self.masked.len(),
            "the rotation is for another dimension",
        )?;
        let words = self.masked.iter().zip(rotation.shift.iter());
        let masked = words.map(|(word, shift)| word.wrapping_add(*shift)).collect();
        Ok(Row { seed: rotation.seed.clone(), masked })
    }
}

/// What the gateway stores for a row.
#[derive(Clone, Debug)]
pub struct RowSeeds(pub(crate) [Seed; 2]);

impl RowSeeds {
    pub fn random(rng: &mut impl CryptoRng) -> Self {
        Self([Seed::random(rng), Seed::random(rng)])
    }

    pub fn encode(&self) -> Wiped<u8> {
        [&[ROW_VERSION][..], self.0[0].as_bytes(), self.0[1].as_bytes()].concat().into()
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::versioned(bytes, ROW_VERSION)?;
        let seeds = Self([reader.seed()?, reader.seed()?]);
        reader.finish().map(|()| seeds)
    }

    /// λ modulo 2^32.
    fn mask(&self, dim: usize) -> Wiped<u32> {
        let [a, b] = self.0.each_ref().map(|seed| mask_share(seed, dim));
        a.iter().zip(b.iter()).map(|(a, b)| a.wrapping_add(*b)).collect()
    }

    /// What each party needs to move its row from these seeds to `next`.
    pub fn rotations_to(&self, next: &RowSeeds, dim: usize) -> [Rotation; 2] {
        let old = self.mask(dim);
        let new = next.mask(dim);
        PartyId::BOTH.map(|party| Rotation {
            seed: next.0[party.index()].clone(),
            shift: new.iter().zip(old.iter()).map(|(new, old)| new.wrapping_sub(*old)).collect(),
        })
    }

    /// The rows that enrolling `template` under these seeds would leave. Whoever calls this sees
    /// both halves, so it serves only to fill stores with synthetic galleries for measuring.
    #[doc(hidden)]
    pub fn synthetic_rows(&self, template: &crate::template::Template) -> [Row; 2] {
        let mask = self.mask(template.values().len());
        let elements = template.values().iter().map(|&value| i32::from(value) as u32);
        let extended = elements.chain([template.squared_norm() as u32]).zip(mask.iter());
        self.0.clone().map(|seed| Row {
            seed,
            masked: extended.clone().map(|(value, mask)| value.wrapping_add(*mask)).collect(),
        })
    }
}

/// One party's new seed for a row, and λ_new − λ_old.
#[derive(Debug)]
pub struct Rotation {
    seed: Seed,
    shift: Wiped<u32>,
}

impl Rotation {
    pub fn encode(&self) -> Wiped<u8> {
        encode_words(&self.seed, &self.shift)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        decode_words(bytes).map(|(seed, shift)| Self { seed, shift })
    }
}

/// Version, 16-bit dimension n, seed, n + 1 words.
fn encode_words(seed: &Seed, words: &[u32]) -> Wiped<u8> {
    let mut bytes = Vec::with_capacity(3 + Seed::BYTES + 4 * words.len());
    bytes.push(ROW_VERSION);
    bytes.extend((words.len() as u16 - 1).to_le_bytes());
    bytes.extend(seed.as_bytes());
    bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    bytes.into()
}

fn decode_words(bytes: &[u8]) -> Result<(Seed, Wiped<u32>), DecodeError> {
    let mut reader = Reader::versioned(bytes, ROW_VERSION)?;
    let dim = usize::from(reader.u16()?);
    if !(1..=MAX_DIM).contains(&dim) {
        return Err(DecodeError::Field("dimension"));
    }
    let seed = reader.seed()?;
    let words = reader.items(dim + 1)?.iter().map(|&word| u32::from_le_bytes(word)).collect();
    reader.finish().map(|()| (seed, words))
}
