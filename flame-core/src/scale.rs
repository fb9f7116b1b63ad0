//! Tells an embedding that centring collapses.
//!
//! The center is the mean face, so what it leaves of a face is nearly at right angles to it. Of an
//! embedding at another scale it leaves mostly a multiple of itself, the same for everybody: two
//! strangers who lean along the center with a cosine of 0.6 start from a similarity of 0.36.
//!
//! These are the leans of 1,740 embeddings of Labeled Faces in the Wild, with their mean as center:
//!
//! | embeddings | SFace | FaceNet | dlib |
//! |---|---|---|---|
//! | at the center's scale | -0.36 to 0.23 | -0.45 to 0.52 | -0.42 to 0.37 |
//! | of unit length, with a raw center | -0.96 | -0.98 | -0.76 to -0.65 |
//! | raw, with a center of unit-length ones | 0.04 to 0.49 | -0.23 to 0.62 | 0.26 to 0.77 |
//!
//! The last row overlaps the first, so only `max_norm` can refuse it all.

use subtle::Choice;

use crate::branchless::{self, holds};

/// How far an embedding may lean along the center, by its length.
struct Limit {
    /// For embeddings shorter than so many times the center.
    below_ratio: f64,
    /// With fewer values, such a length and lean can be honest.
    min_dim: usize,
    /// The cosine between the centred embedding and the center, either way.
    max_lean: f64,
}

/// The first that fits the length applies. A center that is shorter still changes too little to
/// say what scale is meant.
const LIMITS: [Limit; 3] = [
    Limit { below_ratio: 0.5, min_dim: 8, max_lean: 0.6 },
    Limit { below_ratio: 3.0, min_dim: 32, max_lean: 0.6 },
    Limit { below_ratio: 20.0, min_dim: 32, max_lean: 0.8 },
];

/// In few dimensions a direction leans far by chance. At an angle θ to the center, sin(θ) to the
/// power dim - 1 must be under this, which holds for about one random direction in a million.
const MAX_CHANCE: f64 = 1e-5;

/// Centring changes no Euclidean distance. There the harm is only that short embeddings lie close
/// together, so only those under so many times the center's length are looked at.
pub(crate) const EUCLIDEAN_RATIO: f64 = 0.9;

/// An embedding at another scale than the collection's center, or from another model.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error(
    "the embedding has length {norm:.3} and the collection's center {center_norm:.3}: {}",
    self.advice()
)]
#[non_exhaustive]
pub struct ScaleError {
    /// The embedding's length, before centring.
    pub norm: f64,
    pub center_norm: f64,
}

impl ScaleError {
    /// The danger and the remedy, in words without numbers.
    pub fn advice(&self) -> &'static str {
        if (self.norm - 1.0).abs() < 0.01 {
            "centring makes all such embeddings point the same way, so strangers would match. \
             It looks normalised to unit length: give the raw output of the model that the center \
             was fitted on (SFace, for the sface preset)"
        } else if self.norm < self.center_norm {
            "centring makes all such embeddings point the same way, so strangers would match. \
             It is from another model, or scaled down: give the raw output of the model that the \
             center was fitted on (SFace, for the sface preset)"
        } else {
            "centring leaves all such embeddings pointing the same way, so strangers would match. \
             It is from another model, or at a larger scale: if the center was fitted on \
             embeddings of unit length, normalise this one too"
        }
    }
}

/// Values that are all zeros or not finite pass, since they have another fault. So do those
/// of `max_ratio` times the center's length, or more.
pub(crate) fn check(embedding: &[f64], center: &[f64], max_ratio: f64) -> Result<(), ScaleError> {
    let is_all_zeros = holds(branchless::largest(embedding) == 0.0);
    if bool::from(collapses(embedding, center, max_ratio) & !is_all_zeros) {
        let length = |values| branchless::length(values, branchless::largest(values));
        return Err(ScaleError { norm: length(embedding), center_norm: length(center) });
    }
    Ok(())
}

/// Takes no branch on the embedding's values.
pub(crate) fn collapses(embedding: &[f64], center: &[f64], max_ratio: f64) -> Choice {
    // Dividing by the largest element first keeps the squares from overflowing or vanishing.
    let largest = branchless::largest(center);
    let sum = |term: fn(f64, f64) -> f64| -> f64 {
        embedding.iter().zip(center).map(|(x, c)| term(x / largest, c / largest)).sum()
    };
    let norm = libm::sqrt(sum(|x, _| x * x));
    let center_norm = libm::sqrt(sum(|_, c| c * c));
    let centred_norm = libm::sqrt(sum(|x, c| (x - c) * (x - c)));
    let lean = sum(|x, c| (x - c) * c).abs() / (centred_norm * center_norm);

    let dim = center.len();
    // Rounding can take the lean a little over 1.
    let sine = libm::sqrt((1.0 - lean * lean).abs());
    let chance: f64 = (1..dim).map(|_| sine).product();
    let mut fits_earlier = holds(false);
    let mut leans_too_far = holds(false);
    for limit in &LIMITS {
        let fits = holds(norm < limit.below_ratio.min(max_ratio) * center_norm);
        let applies = fits & !fits_earlier & holds(dim >= limit.min_dim);
        leans_too_far |= applies & holds(lean > limit.max_lean);
        fits_earlier |= fits;
    }
    leans_too_far & holds(chance < MAX_CHANCE)
}
