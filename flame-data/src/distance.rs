//! The squared distance between two templates, quickly enough for every pair in a file.

use flame_core::template::Template;

/// For templates that a `Space` made. They are no longer than about 2^11, so 32 bits hold this,
/// and it vectorises.
pub fn squared_distance(a: &Template, b: &Template) -> u64 {
    let pairs = a.values().iter().zip(b.values());
    let squares = pairs.map(|(&a, &b)| i32::from(a.wrapping_sub(b)).wrapping_pow(2));
    squares.fold(0, i32::wrapping_add) as u64
}

/// One template whose cosine with another such is the weighted mean of their parts' cosines, but
/// for rounding. It serves to judge a file, and is never enrolled.
pub fn blend(parts: &[Template], weights: &[u32]) -> Template {
    let total = f64::from(weights.iter().sum::<u32>());
    let mut values = Vec::new();
    for (part, &weight) in parts.iter().zip(weights) {
        let scale = (f64::from(weight) / total).sqrt();
        values.extend(part.values().iter().map(|&value| (f64::from(value) * scale).round() as i16));
    }
    Template::from_values(values)
}
