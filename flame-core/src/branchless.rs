//! Arithmetic on an embedding's values that takes the same steps whatever they are.

use subtle::{Choice, ConditionallySelectable};

/// Hides a comparison's result from the optimiser, which could otherwise branch on it.
pub(crate) fn holds(condition: bool) -> Choice {
    Choice::from(u8::from(condition))
}

/// The greatest magnitude. It is finite only if every value is.
pub(crate) fn largest(values: &[f64]) -> f64 {
    // Without their signs, floats are in the order of their bits, and NaN comes last.
    let magnitudes = values.iter().map(|value| value.abs().to_bits());
    let greater = |most: u64, bits: u64| u64::conditional_select(&most, &bits, holds(bits > most));
    f64::from_bits(magnitudes.fold(0, greater))
}

/// Rounds halves away from zero, as `libm::round` does with branches.
pub(crate) fn round(value: f64) -> i16 {
    const JUST_UNDER_HALF: f64 = 0.5 - 0.25 * f64::EPSILON;
    (value + JUST_UNDER_HALF.copysign(value)) as i16
}

/// The Euclidean length, given the [`largest`] magnitude.
pub(crate) fn length(values: &[f64], largest: f64) -> f64 {
    // Dividing by the largest element first keeps the squares from overflowing or vanishing.
    let squares = values.iter().map(|value| (value / largest) * (value / largest));
    largest * libm::sqrt(squares.sum())
}
