//! What initialisation (enrolment) leaves behind, and its rotation.
//!
//! Each party keeps Δ = template + λ modulo 2^32 and a seed; the gateway keeps both seeds. λ is the
//! sum, as integers, of the two seeds' expansions. With parts, each part lies in turn with its own
//! extension, and has its own stream of masks.

use alloc::vec::Vec;

use rand_core::CryptoRng;

use crate::PartyId;
use crate::codec::{Reader, start_for_parts};
use crate::dims::{Dims, Span};
use crate::error::{DecodeError, Misuse, require};
use crate::prg::{self, Purpose};
use crate::secret::{Seed, Wiped};
use crate::template::{Template, squared_norm};

/// The first byte of whatever is stored. It names the layout and the expansion of masks: version 1
/// reads the seed's `RowMask` stream as little-endian 32-bit words.
pub const ROW_VERSION: u8 = 1;

/// Expands many seeds in turn, with no allocation between them.
pub(crate) struct MaskExpander {
    words: Wiped<u32>,
    span: Span,
}

impl MaskExpander {
    pub fn new(span: Span) -> Self {
        Self { words: Wiped::zeroed((span.dim + 1).next_multiple_of(4)), span }
    }

    #[inline]
    pub fn expand(&mut self, seed: &Seed) -> &[u32] {
        let blocks = bytemuck::cast_slice_mut(&mut self.words);
        prg::fill_for_part(seed, Purpose::RowMask, self.span.index, blocks);
        self.words.iter_mut().for_each(|word| *word = u32::from_le(*word));
        &self.words[..=self.span.dim]
    }
}

/// One party's share of a part's mask: n + 1 words.
pub(crate) fn part_mask_share(seed: &Seed, span: Span) -> Wiped<u32> {
    MaskExpander::new(span).expand(seed).iter().copied().collect()
}

/// The same for a whole row.
pub(crate) fn mask_share(seed: &Seed, dims: Dims) -> Wiped<u32> {
    let mut share = Wiped::zeroed(dims.words());
    for span in dims.spans() {
        share[span.words()].copy_from_slice(MaskExpander::new(span).expand(seed));
    }
    share
}

/// A template as one party stores it.
#[derive(Debug)]
pub struct Row {
    pub(crate) seed: Seed,
    pub(crate) masked: Wiped<u32>,
    pub(crate) dims: Dims,
}

impl Row {
    /// With parts, their total.
    pub fn dim(&self) -> usize {
        self.dims.total()
    }

    pub fn dims(&self) -> Dims {
        self.dims
    }

    pub fn encode(&self) -> Wiped<u8> {
        encode_words(self.dims, &self.seed, &self.masked)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        decode_words(bytes).map(|(dims, seed, masked)| Self { seed, masked, dims })
    }

    /// The same template under the rotation's new mask.
    pub fn rotated(&self, rotation: &Rotation) -> Result<Row, Misuse> {
        require(rotation.dims == self.dims, "the rotation is for another dimension")?;
        let words = self.masked.iter().zip(rotation.shift.iter());
        let masked = words.map(|(word, shift)| word.wrapping_add(*shift)).collect();
        Ok(Row { seed: rotation.seed.clone(), masked, dims: self.dims })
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
    fn mask(&self, dims: Dims) -> Wiped<u32> {
        let [a, b] = self.0.each_ref().map(|seed| mask_share(seed, dims));
        a.iter().zip(b.iter()).map(|(a, b)| a.wrapping_add(*b)).collect()
    }

    /// What each party needs to move its row from these seeds to `next`.
    pub fn rotations_to(&self, next: &RowSeeds, dim: usize) -> [Rotation; 2] {
        self.rotations_of_parts(next, Dims::whole(dim))
    }

    /// The same for a row that may have parts.
    pub fn rotations_of_parts(&self, next: &RowSeeds, dims: Dims) -> [Rotation; 2] {
        let old = self.mask(dims);
        let new = next.mask(dims);
        PartyId::BOTH.map(|party| Rotation {
            dims,
            seed: next.0[party.index()].clone(),
            shift: new.iter().zip(old.iter()).map(|(new, old)| new.wrapping_sub(*old)).collect(),
        })
    }

    /// The rows that enrolling `template` under these seeds would leave. Whoever calls this sees
    /// both halves, so it serves only to fill stores with synthetic galleries for measuring.
    #[doc(hidden)]
    pub fn synthetic_rows(&self, template: &Template) -> [Row; 2] {
        let dims = template.dims();
        let mut masked = self.mask(dims);
        for span in dims.spans() {
            let values = &template.values()[span.elements()];
            let elements = values.iter().map(|&value| i32::from(value) as u32);
            let extended = elements.chain([squared_norm(values) as u32]);
            for (word, value) in masked[span.words()].iter_mut().zip(extended) {
                *word = word.wrapping_add(value);
            }
        }
        self.0.clone().map(|seed| Row { seed, masked: masked.to_vec().into(), dims })
    }
}

/// One party's new seed for a row, and λ_new − λ_old.
#[derive(Debug)]
pub struct Rotation {
    dims: Dims,
    seed: Seed,
    shift: Wiped<u32>,
}

impl Rotation {
    pub fn encode(&self) -> Wiped<u8> {
        encode_words(self.dims, &self.seed, &self.shift)
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        decode_words(bytes).map(|(dims, seed, shift)| Self { dims, seed, shift })
    }
}

/// Version, 16-bit dimension n, seed, n + 1 words. With parts, their number follows the version,
/// and each has its dimension and its words.
fn encode_words(dims: Dims, seed: &Seed, words: &[u32]) -> Wiped<u8> {
    let mut bytes = Vec::with_capacity(2 + 2 * dims.count() + Seed::BYTES + 4 * words.len());
    start_for_parts(&mut bytes, ROW_VERSION, dims.count());
    dims.encode(&mut bytes);
    bytes.extend(seed.as_bytes());
    bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    bytes.into()
}

fn decode_words(bytes: &[u8]) -> Result<(Dims, Seed, Wiped<u32>), DecodeError> {
    let (mut reader, count) = Reader::for_parts(bytes, ROW_VERSION)?;
    let dims = Dims::decode(&mut reader, count)?;
    let seed = reader.seed()?;
    let words = reader.items(dims.words())?.iter().map(|&word| u32::from_le_bytes(word)).collect();
    reader.finish().map(|()| (dims, seed, words))
}
