//! What the browser does: normalise an embedding, extend it with its squared norm, and share it.

use alloc::vec::Vec;

use subtle::Choice;

use crate::branchless::{self, holds};
use crate::dims::Dims;
pub use crate::dims::MAX_DIM;
use crate::directions::Directions;
pub use crate::directions::{DirectionsError, MAX_DIRECTIONS};
use crate::error::{Misuse, require};
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring, ring};
use crate::scale;
pub use crate::scale::ScaleError;
use crate::secret::{Seed, Wiped, reveal};

/// R: the length to which embeddings are scaled, so that an element fits 12 signed bits.
pub const RADIUS: f64 = 2047.0;
/// Added to each uploaded element, so that an honest one has its top bit clear.
pub(crate) const UPLOAD_OFFSET: u16 = 1 << 14;
/// If removing the directions leaves a smaller share of an embedding, that is rounding error.
const LEAST_LEFT: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    Cosine,
    Euclidean,
}

/// Settings that describe no usable collection.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SpaceError {
    #[error("dim is {0}, but must be from 1 to {MAX_DIM}")]
    Dim(usize),
    #[error("the euclidean metric needs max_norm, the greatest length of an embedding")]
    MissingMaxNorm,
    #[error("max_norm must be from 1e-100 to 1e100")]
    MaxNorm,
    #[error("min_norm must be at least 0 and no greater than max_norm")]
    MinNorm,
    #[error("center has {found} values, but dim is {expected}")]
    CenterLength { expected: usize, found: usize },
    #[error("center holds a value that is not a finite number")]
    CenterValue,
    #[error("a cosine threshold is a similarity from -1 to 1")]
    CosineThreshold,
    #[error("a euclidean threshold is a distance from 0 to twice max_norm")]
    EuclideanThreshold,
    #[error("every part is under the cosine metric")]
    PartMetric,
    #[error(transparent)]
    Directions(#[from] DirectionsError),
}

/// Why an embedding was refused.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum EmbeddingError {
    #[error("the embedding has {found} values, but the collection takes {expected}")]
    Length { expected: usize, found: usize },
    #[error("value {index} of the embedding is not a finite number")]
    NotFinite { index: usize },
    /// Nothing of a face is left after centring. [`Space::check_scale`] may say more.
    #[error(
        "the embedding is all zeros, too close to the collection's center, or at another scale \
         than the center, as when it is normalised to unit length. Or it lies in the directions \
         that the collection removes"
    )]
    Zero,
    #[error("the embedding's length {norm} is below the collection's min_norm {min}")]
    TooShort { norm: f64, min: f64 },
    #[error("the embedding's length {norm} is above the collection's max_norm {max}")]
    TooLong { norm: f64, max: f64 },
}

/// The squared norms that the parties accept, in quantised units.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band {
    pub lo: u64,
    pub hi: u64,
}

/// The geometry that a collection fixes for good.
#[derive(Clone, Debug)]
pub struct Space {
    dim: usize,
    metric: Metric,
    min_norm: f64,
    max_norm: f64,
    center: Option<Vec<f64>>,
    directions: Directions,
}

impl Space {
    pub fn new(
        dim: usize,
        metric: Metric,
        min_norm: Option<f64>,
        max_norm: Option<f64>,
        center: Option<Vec<f64>>,
    ) -> Result<Self, SpaceError> {
        if !(1..=MAX_DIM).contains(&dim) {
            return Err(SpaceError::Dim(dim));
        }
        let max_norm = match (max_norm, metric) {
            (Some(norm), _) if (1e-100..=1e100).contains(&norm) => norm,
            (Some(_), _) => return Err(SpaceError::MaxNorm),
            (None, Metric::Euclidean) => return Err(SpaceError::MissingMaxNorm),
            (None, Metric::Cosine) => f64::MAX,
        };
        let min_norm = min_norm.unwrap_or(0.0);
        if !(0.0..=max_norm).contains(&min_norm) {
            return Err(SpaceError::MinNorm);
        }
        if let Some(center) = &center {
            if center.len() != dim {
                return Err(SpaceError::CenterLength { expected: dim, found: center.len() });
            }
            if !center.iter().all(|value| value.is_finite()) {
                return Err(SpaceError::CenterValue);
            }
        }
        Ok(Self { dim, metric, min_norm, max_norm, center, directions: Directions::default() })
    }

    /// A space that removes these directions after centring. They must be independent, but need not
    /// be of length 1 or at right angles. The norm bounds apply to what is left.
    pub fn removing(self, directions: &[Vec<f64>]) -> Result<Self, SpaceError> {
        Ok(Self { directions: Directions::new(self.dim, directions)?, ..self })
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub(crate) fn metric(&self) -> Metric {
        self.metric
    }

    /// The allowed lengths, widened by what rounding can add, then squared. Never holds zero.
    pub fn band(&self) -> Band {
        let slack = libm::sqrt(self.dim as f64) / 2.0;
        let shortest = match self.metric {
            Metric::Cosine => RADIUS,
            Metric::Euclidean => RADIUS * self.min_norm / self.max_norm,
        };
        let lo = (shortest - slack).max(0.0);
        let hi = RADIUS + slack;
        Band { lo: ((lo * lo) as u64).max(1), hi: libm::ceil(hi * hi) as u64 }
    }

    /// τ: the greatest squared distance between templates that counts as a match.
    pub fn squared_threshold(&self, threshold: f64) -> Result<u64, SpaceError> {
        match self.metric {
            Metric::Cosine => squared_distance_at(threshold),
            Metric::Euclidean if (0.0..=2.0 * self.max_norm).contains(&threshold) => {
                let distance = threshold * (RADIUS / self.max_norm);
                Ok((distance * distance) as u64)
            }
            Metric::Euclidean => Err(SpaceError::EuclideanThreshold),
        }
    }

    /// Refuses an embedding that centring would make like every other of its scale.
    ///
    /// [`Self::normalise`] refuses it too, but cannot name the cause as well: call this first.
    pub fn check_scale(&self, embedding: &[f64]) -> Result<(), ScaleError> {
        match &self.center {
            Some(center) if center.len() == embedding.len() => {
                scale::check(embedding, center, self.max_scale_ratio())
            }
            _ => Ok(()),
        }
    }

    fn max_scale_ratio(&self) -> f64 {
        match self.metric {
            Metric::Cosine => f64::INFINITY,
            Metric::Euclidean => scale::EUCLIDEAN_RATIO,
        }
    }

    /// Centres an embedding, removes the directions, scales it and rounds it.
    ///
    /// The one branch on its values is the last, which accepts or refuses it. No index depends on them.
    pub fn normalise(&self, embedding: &[f64]) -> Result<Template, EmbeddingError> {
        if embedding.len() != self.dim {
            return Err(EmbeddingError::Length { expected: self.dim, found: embedding.len() });
        }
        let mut values = self.centred(embedding);
        let largest_centred = branchless::largest(&values);
        self.directions.remove_from(&mut values);
        let largest = branchless::largest(&values);
        let norm = branchless::length(&values, largest);
        let unit = match self.metric {
            Metric::Cosine => norm,
            Metric::Euclidean => self.max_norm,
        };
        let scaled = values.iter().map(|value| branchless::round(value / unit * RADIUS));
        let template = Template::from_values(scaled.collect());

        // All zeros is what a failed model gives, and centring would disguise it as a face.
        // Subnormal numbers have too few digits to be scaled into the band.
        let is_nothing = holds(branchless::largest(embedding) == 0.0)
            | holds(largest < f64::MIN_POSITIVE)
            | holds(largest < LEAST_LEFT * largest_centred);
        // A unit vector in 32-bit floats is only nearly of length 1, and must pass a bound of 1.
        const TOLERANCE: f64 = 1.0 + 1e-6;
        let is_short = holds(norm * TOLERANCE < self.min_norm);
        let is_long = holds(norm / TOLERANCE > self.max_norm);
        let is_refused = !holds(largest.is_finite())
            | is_nothing
            | is_short
            | is_long
            | self.collapses(embedding)
            | holds(template.squared_norm() == 0);
        if reveal(!is_refused) {
            return Ok(template);
        }

        let not_finite = self.centred(embedding).iter().position(|value| !value.is_finite());
        Err(match not_finite {
            Some(index) => EmbeddingError::NotFinite { index },
            None if is_nothing.into() => EmbeddingError::Zero,
            None if is_short.into() => EmbeddingError::TooShort { norm, min: self.min_norm },
            None if is_long.into() => EmbeddingError::TooLong { norm, max: self.max_norm },
            None => EmbeddingError::Zero,
        })
    }

    fn centred(&self, embedding: &[f64]) -> Wiped<f64> {
        let mut values: Wiped<f64> = embedding.iter().copied().collect();
        for (value, mean) in values.iter_mut().zip(self.center.iter().flatten()) {
            *value -= mean;
        }
        values
    }

    /// Whether little but the center would be left. A large part in the removed directions can
    /// hide that, so it is asked again without them.
    fn collapses(&self, embedding: &[f64]) -> Choice {
        let Some(center) = &self.center else { return holds(false) };
        let as_given = scale::collapses(embedding, center, self.max_scale_ratio());
        if self.directions.is_empty() {
            return as_given;
        }
        let [embedding, center] = [embedding, center.as_slice()].map(|values| {
            let mut rest: Wiped<f64> = values.iter().copied().collect();
            self.directions.remove_from(&mut rest);
            rest
        });
        as_given | scale::collapses(&embedding, &center, self.max_scale_ratio())
    }
}

/// Between two templates of length R, at this cosine.
pub(crate) fn squared_distance_at(cosine: f64) -> Result<u64, SpaceError> {
    if !(-1.0..=1.0).contains(&cosine) {
        return Err(SpaceError::CosineThreshold);
    }
    Ok((2.0 * RADIUS * RADIUS * (1.0 - cosine)) as u64)
}

pub(crate) fn squared_norm(values: &[i16]) -> u64 {
    values.iter().map(|&value| i64::from(value).pow(2) as u64).sum()
}

pub(crate) fn squared_distance(a: &[i16], b: &[i16]) -> u64 {
    a.iter().zip(b).map(|(&a, &b)| (i64::from(a) - i64::from(b)).pow(2) as u64).sum()
}

/// A quantised embedding, or one for each part. It exists only on the user's device.
#[derive(Debug)]
pub struct Template {
    values: Wiped<i16>,
    dims: Dims,
}

impl Template {
    /// Takes values as they are, unchecked. The parties refuse those outside a collection's band.
    pub fn from_values(values: Vec<i16>) -> Self {
        Self { dims: Dims::whole(values.len()), values: values.into() }
    }

    /// Joins the templates of a collection's parts, in its order.
    pub fn of_parts(parts: &[Template]) -> Result<Self, Misuse> {
        require(parts.iter().all(|part| !part.dims.has_parts()), "a part has parts")?;
        let dims = Dims::new(&Vec::from_iter(parts.iter().map(|part| part.values.len())))?;
        let values = Vec::from_iter(parts.iter().map(Template::values)).concat();
        Ok(Self { values: values.into(), dims })
    }

    /// All zeros, which is no face.
    pub fn zeros(dims: Dims) -> Self {
        Self { values: Wiped::zeroed(dims.total()), dims }
    }

    /// With parts, they lie end to end.
    pub fn values(&self) -> &[i16] {
        &self.values
    }

    pub fn dims(&self) -> Dims {
        self.dims
    }

    /// One part's values. There are none past the last part.
    pub fn part(&self, index: usize) -> &[i16] {
        self.dims.spans().nth(index).map_or(&[], |span| &self.values[span.elements()])
    }

    /// The extension y. With parts, each has its own, and this is their sum.
    pub fn squared_norm(&self) -> u64 {
        squared_norm(&self.values)
    }

    pub fn squared_distance(&self, other: &Template) -> u64 {
        squared_distance(&self.values, &other.values)
    }

    /// Extends and masks the template, giving the bytes that both parties receive. A seed must
    /// never mask two different templates.
    pub fn share(&self, mask_seed: &Seed) -> Vec<u8> {
        let mut upload = Vec::with_capacity(self.dims.upload_len());
        for span in self.dims.spans() {
            append_masked(&mut upload, &self.values[span.elements()], mask_seed, span.index);
        }
        upload
    }

    /// The piece of an upload that this template makes as the part at `index`. The pieces, end to
    /// end, are what [`Self::of_parts`] would share.
    pub fn share_as_part(&self, mask_seed: &Seed, index: usize) -> Vec<u8> {
        let mut upload = Vec::with_capacity(upload_len(self.values.len()));
        append_masked(&mut upload, &self.values, mask_seed, index);
        upload
    }
}

fn append_masked(upload: &mut Vec<u8>, values: &[i16], mask_seed: &Seed, part: usize) {
    let mask = UploadMask::expand(mask_seed, values.len(), part);
    for (&value, word) in values.iter().zip(mask.words()) {
        upload.extend((value as u16).wrapping_add(UPLOAD_OFFSET).wrapping_add(word).to_le_bytes());
    }
    upload.extend(ring::to_bytes(ring(squared_norm(values)) + mask.extension()));
}

/// The exact size of an upload without parts: a 16-bit word per element, then the extension.
pub fn upload_len(dim: usize) -> usize {
    2 * dim + RING_BYTES
}

/// The masks r: one block for the extension, then 16 bits per element.
pub(crate) struct UploadMask(Wiped<[u8; 16]>);

impl UploadMask {
    pub fn expand(seed: &Seed, dim: usize, part: usize) -> Self {
        let mut blocks = Wiped::zeroed(1 + dim.div_ceil(8));
        prg::fill_for_part(seed, Purpose::UploadMask, part, &mut blocks);
        Self(blocks)
    }

    pub fn extension(&self) -> Ring {
        ring::from_bytes(&self.0[0])
    }

    /// At least one word per element.
    pub fn words(&self) -> impl Iterator<Item = u16> {
        self.0[1..].as_flattened().as_chunks().0.iter().map(|&word| u16::from_le_bytes(word))
    }
}
