//! Tells an embedding that centring collapses.
//!
//! The center is the mean face, so what it leaves of a face is nearly at right angles to it. Of an
//! embedding at another scale it leaves mostly a multiple of itself, the same for everybody: two
//! strangers who lean along the center with a cosine of 0.6 start from a similarity of 0.36.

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
/// say what scale is meant. `docs/measurements.md` has the leans of real models.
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
    // Dividing by the largest element first keeps the squares from overflowing or vanishing.
    let largest = center.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    let sum = |term: fn(f64, f64) -> f64| -> f64 {
        embedding.iter().zip(center).map(|(x, c)| term(x / largest, c / largest)).sum()
    };
    let norm = libm::sqrt(sum(|x, _| x * x));
    let center_norm = libm::sqrt(sum(|_, c| c * c));
    let centred_norm = libm::sqrt(sum(|x, c| (x - c) * (x - c)));
    let lean = sum(|x, c| (x - c) * c).abs() / (centred_norm * center_norm);

    let dim = center.len();
    let sine = libm::sqrt((1.0 - lean * lean).max(0.0));
    let chance: f64 = (1..dim).map(|_| sine).product();
    let limit = LIMITS.iter().find(|limit| norm < limit.below_ratio.min(max_ratio) * center_norm);
    let leans_too_far = limit.is_some_and(|limit| dim >= limit.min_dim && lean > limit.max_lean);
    let is_all_zeros = embedding.iter().all(|&value| value == 0.0);
    if leans_too_far && chance < MAX_CHANCE && !is_all_zeros {
        return Err(ScaleError { norm: norm * largest, center_norm: center_norm * largest });
    }
    Ok(())
}
