//! The squared distance between two templates, quickly enough for every pair in a file.

use flame_core::template::Template;

/// For templates that a `Space` made. They are no longer than about 2^11, so 32 bits hold this,
/// and it vectorises.
pub fn squared_distance(a: &Template, b: &Template) -> u64 {
    let pairs = a.values().iter().zip(b.values());
    let squares = pairs.map(|(&a, &b)| i32::from(a.wrapping_sub(b)).wrapping_pow(2));
    squares.fold(0, i32::wrapping_add) as u64
}
