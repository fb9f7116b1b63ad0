//! The public shape of a session: all that the parties learn about it, besides which rows it uses.

use alloc::vec::Vec;

use crate::codec::Reader;
use crate::error::{DecodeError, Misuse, require};
use crate::template::{Band, MAX_DIM};
pub use crate::top_k::MAX_K;

pub const MAX_ROWS: usize = (1 << MAX_LABEL_BITS) - 1;
const MAX_LABEL_BITS: u32 = 24;
/// Rows hold 32-bit words, so two scores must differ by less than 2^31.
pub(crate) const MAX_SQUARED_NORM: u64 = (1 << 29) - 1;

/// Where the probe comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// A browser's upload, which is checked.
    Upload = 0,
    /// A row that the parties hold already, as in de-duplication.
    Stored = 1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Plan {
    /// Names the session in every message between the parties.
    pub session: u64,
    pub source: Source,
    pub dim: usize,
    pub band: Band,
    /// τ: the greatest squared distance that matches.
    pub threshold: u64,
    pub rows: usize,
    /// L: enough bits for any label.
    pub label_bits: u32,
    /// How many winners to find.
    pub k: usize,
}

impl Plan {
    pub(crate) const ENCODED_LEN: usize = 41;

    /// L for labels up to `greatest`.
    pub fn label_bits_for(greatest: usize) -> u32 {
        greatest.max(1).ilog2() + 1
    }

    /// w: the bits that hold the difference of any two candidates, and its sign.
    pub fn width(&self) -> u32 {
        self.score_width() + self.label_bits
    }

    /// The bits that hold the difference of any two scores, and its sign.
    pub(crate) fn score_width(&self) -> u32 {
        (4 * self.band.hi).ilog2() + 2
    }

    pub(crate) fn validate(&self) -> Result<(), Misuse> {
        require((1..=MAX_DIM).contains(&self.dim), "dimension")?;
        require((1..=MAX_SQUARED_NORM).contains(&self.band.hi), "band")?;
        require(self.band.lo <= self.band.hi, "band")?;
        require(self.threshold <= 4 * self.band.hi, "threshold")?;
        require(self.rows <= MAX_ROWS, "number of rows")?;
        require((1..=MAX_LABEL_BITS).contains(&self.label_bits), "label width")?;
        require((1..=MAX_K).contains(&self.k), "number of winners")
    }

    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.session.to_le_bytes());
        bytes.extend([self.source as u8, self.label_bits as u8, self.k as u8]);
        bytes.extend((self.dim as u16).to_le_bytes());
        bytes.extend((self.rows as u32).to_le_bytes());
        for number in [self.band.lo, self.band.hi, self.threshold] {
            bytes.extend(number.to_le_bytes());
        }
    }

    pub(crate) fn decode(reader: &mut Reader) -> Result<Self, DecodeError> {
        let plan = Self {
            session: reader.u64()?,
            source: match reader.u8()? {
                0 => Source::Upload,
                1 => Source::Stored,
                _ => return Err(DecodeError::Field("source of the probe")),
            },
            label_bits: reader.u8()?.into(),
            k: reader.u8()?.into(),
            dim: reader.u16()?.into(),
            rows: reader.u32()? as usize,
            band: Band { lo: reader.u64()?, hi: reader.u64()? },
            threshold: reader.u64()?,
        };
        plan.validate().map_err(|Misuse(field)| DecodeError::Field(field))?;
        Ok(plan)
    }
}
