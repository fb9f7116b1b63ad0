//! Several biometrics in one template. A row matches if the weighted mean of the parts' cosines
//! reaches the threshold, and each part reaches its floor.

use alloc::vec::Vec;

pub use crate::codec::MAX_PARTS;
use crate::codec::Reader;
pub use crate::dims::Dims;
use crate::error::{DecodeError, Misuse, require};
use crate::plan::{MAX_SQUARED_NORM, Plan};
use crate::template::{self, Band, MAX_DIM, Metric, Space, SpaceError};

/// The most that the weights may add up to. More would overflow a comparison.
pub const MAX_WEIGHT: u32 = 32;
const NO_FLOOR: u64 = u64::MAX;

/// Parts that make no usable collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PartsError {
    #[error("a collection has from 2 to {MAX_PARTS} parts, not {0}")]
    Count(usize),
    #[error(
        "the parts' dimensions add up to {0}, but each is at least 1 and the most is {MAX_DIM}"
    )]
    Dim(usize),
    #[error("weights are whole numbers from 1, with a sum of at most {MAX_WEIGHT}")]
    Weights,
    #[error("a part's band or floor is out of range")]
    Range,
}

/// What the parties know of one part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub dim: usize,
    pub weight: u32,
    pub band: Band,
    /// The greatest squared distance that this part may have.
    pub floor: Option<u64>,
}

impl Part {
    const ENCODED_LEN: usize = 27;

    /// `floor` is the least cosine that this part must reach.
    pub fn new(space: &Space, weight: u32, floor: Option<f64>) -> Result<Self, SpaceError> {
        if space.metric() != Metric::Cosine {
            return Err(SpaceError::PartMetric);
        }
        let floor = floor.map(|floor| space.squared_threshold(floor)).transpose()?;
        Ok(Self { dim: space.dim(), weight, band: space.band(), floor })
    }

    fn is_in_range(&self) -> bool {
        let Band { lo, hi } = self.band;
        (lo.max(1)..=MAX_SQUARED_NORM).contains(&hi) && self.floor.is_none_or(|it| it <= 4 * hi)
    }
}

/// A template's parts, in order. A template without parts counts as one, of weight 1.
#[derive(Clone, Copy, Debug)]
pub struct Parts {
    parts: [Part; MAX_PARTS],
    dims: Dims,
}

impl Parts {
    pub fn new(parts: &[Part]) -> Result<Self, PartsError> {
        if !(2..=MAX_PARTS).contains(&parts.len()) {
            return Err(PartsError::Count(parts.len()));
        }
        let dims: Vec<_> = parts.iter().map(|part| part.dim).collect();
        let total = dims.iter().copied().fold(0, usize::saturating_add);
        let dims = Dims::new(&dims).map_err(|_| PartsError::Dim(total))?;
        let weights = parts.iter().map(|part| part.weight);
        if weights.clone().any(|weight| weight == 0)
            || weights.fold(0, u32::saturating_add) > MAX_WEIGHT
        {
            return Err(PartsError::Weights);
        }
        if !parts.iter().all(Part::is_in_range) {
            return Err(PartsError::Range);
        }
        Ok(Self { parts: core::array::from_fn(|at| parts[at.min(parts.len() - 1)]), dims })
    }

    /// For a plan without parts.
    pub fn whole(plan: &Plan) -> Self {
        let part = Part { dim: plan.dim, weight: 1, band: plan.band, floor: None };
        Self { parts: [part; MAX_PARTS], dims: Dims::whole(plan.dim) }
    }

    pub fn each(&self) -> &[Part] {
        &self.parts[..self.dims.count()]
    }

    pub fn dims(&self) -> Dims {
        self.dims
    }

    /// A plan's band: the weighted sum of the parts' bands.
    pub fn band(&self) -> Band {
        let sum = |end: fn(Band) -> u64| {
            self.each().iter().map(|part| u64::from(part.weight) * end(part.band)).sum()
        };
        Band { lo: sum(|band| band.lo), hi: sum(|band| band.hi) }
    }

    /// A plan's τ, from the least weighted mean of the cosines. It bounds the weighted sum of the
    /// squared distances.
    pub fn squared_threshold(&self, threshold: f64) -> Result<u64, SpaceError> {
        let weight: u32 = self.each().iter().map(|part| part.weight).sum();
        Ok(u64::from(weight) * template::squared_distance_at(threshold)?)
    }

    /// How many of the parts have one.
    pub fn floors(&self) -> usize {
        self.each().iter().filter(|part| part.floor.is_some()).count()
    }

    /// For a run whose answer nobody reads, such as a check of the stored rows.
    pub fn without_floors(self) -> Self {
        Self { parts: self.parts.map(|part| Part { floor: None, ..part }), ..self }
    }

    pub(crate) fn check_plan(&self, plan: &Plan) -> Result<(), Misuse> {
        require(self.dims.total() == plan.dim, "dimension")?;
        require(self.band() == plan.band, "band")
    }

    /// What a packet's header gains. That is nothing without parts.
    pub(crate) fn encoded_len(&self) -> usize {
        if self.dims.has_parts() { 1 + self.dims.count() * Part::ENCODED_LEN } else { 0 }
    }

    pub(crate) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.push(self.dims.count() as u8);
        for Part { dim, weight, band, floor } in self.each() {
            bytes.extend((*dim as u16).to_le_bytes());
            bytes.push(*weight as u8);
            for number in [band.lo, band.hi, floor.unwrap_or(NO_FLOOR)] {
                bytes.extend(number.to_le_bytes());
            }
        }
    }

    pub(crate) fn decode(reader: &mut Reader) -> Result<Self, DecodeError> {
        let mut parts = Vec::new();
        for _ in 0..reader.count_of_parts()? {
            parts.push(Part {
                dim: reader.u16()?.into(),
                weight: reader.u8()?.into(),
                band: Band { lo: reader.u64()?, hi: reader.u64()? },
                floor: Some(reader.u64()?).filter(|&floor| floor != NO_FLOOR),
            });
        }
        Self::new(&parts).map_err(|_| DecodeError::Field("list of parts"))
    }
}
