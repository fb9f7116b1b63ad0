//! Fits a center and directions under which strangers of one group are no more alike than others.

use super::fit::{add, dot, length, mean, remove, rounded};
use super::sample::Person;

/// The mean of fewer people says more of them than of their group.
pub const MIN_FITTED_PER_GROUP: usize = 20;
/// On FairFace, six to eight did alike. More cost owners more than they cost strangers.
const MAX_DIRECTIONS: usize = 7;
/// What is removed no longer tells people apart, so it must be a small part.
const DIMENSIONS_PER_DIRECTION: usize = 8;
/// With more numbers in the directions, the settings might not fit in a request.
const MAX_VALUES: usize = 8192;
/// Enough for power iteration, unless two directions matter so equally that either will do.
const ITERATIONS: usize = 500;

pub struct Balance {
    pub center: Vec<f64>,
    /// Of length 1 and at right angles, but for rounding. The one that matters most comes first.
    pub directions: Vec<Vec<f64>>,
}

impl Balance {
    /// Each group weighs the same, and so does each person in it. With fewer than two groups of
    /// some size, there is nothing to balance. `all_dims` counts the collection's other parts too.
    pub fn fit(people: &[Person], all_dims: usize) -> Self {
        let face_of = |person: &Person| mean(&person.rows);
        let fitted = |people: &[Person]| -> Vec<_> {
            people.iter().filter(|person| !person.held_out).map(face_of).collect()
        };
        let groups = people.chunk_by(|a, b| a.group == b.group).map(fitted);
        let means: Vec<_> = groups
            .filter(|faces| faces.len() >= MIN_FITTED_PER_GROUP)
            .map(|faces| mean(&faces))
            .collect();
        if means.len() < 2 {
            return Self { center: mean(&fitted(people)), directions: Vec::new() };
        }

        let center = mean(&means);
        let dim = center.len();
        let count = (means.len() - 1)
            .min(MAX_DIRECTIONS)
            .min(dim / DIMENSIONS_PER_DIRECTION)
            .min(MAX_VALUES / all_dims);
        let offset = |mean: &Vec<f64>| mean.iter().zip(&center).map(|(a, b)| a - b).collect();
        let directions = leading_directions(means.iter().map(offset).collect(), count);
        Self { center, directions }
    }
}

/// Up to `count` principal components.
fn leading_directions(mut offsets: Vec<Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
    let longest = |offsets: &[Vec<f64>]| {
        let longest = offsets.iter().max_by(|a, b| length(a).total_cmp(&length(b)));
        longest.cloned().unwrap_or_default()
    };
    let rounding_error = 1e-6 * length(&longest(&offsets));
    let mut directions = Vec::new();
    while directions.len() < count && length(&longest(&offsets)) > rounding_error {
        let mut direction = at_unit_length(longest(&offsets));
        for _ in 0..ITERATIONS {
            let mut next = vec![0.0; direction.len()];
            for offset in &offsets {
                add(&mut next, dot(offset, &direction), offset);
            }
            direction = at_unit_length(next);
        }
        offsets.iter_mut().for_each(|offset| remove(offset, &direction));
        directions.push(direction.iter().map(|&value| rounded(value, -5)).collect());
    }
    directions
}

fn at_unit_length(values: Vec<f64>) -> Vec<f64> {
    let length = length(&values);
    values.iter().map(|value| value / length).collect()
}
