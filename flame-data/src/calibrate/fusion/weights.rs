//! Weighs each part by how well it tells owners from strangers.
//!
//! These are Fisher's weights for independent scores: the gap between the two means, over the sum
//! of the two variances. A search for the fewest errors would follow a handful of pairs.

use flame_core::parts::MAX_WEIGHT;
use flame_core::template::Template;

use super::errors::Subject;
use super::part::FittedPart;
use crate::distance::squared_distance;
use crate::error::{Error, Result};

/// Fewer subjects with two rows say more of themselves than of a part.
pub const MIN_OWNERS: usize = 10;
/// With fewer, chance could make a sound part seem shuffled.
const MIN_OWNERS_TO_REFUSE: usize = 3;
/// One row of each of these is enough for a mean and a variance.
const MAX_STRANGERS: usize = 1000;
/// Small weights read better, and are chosen if each share is this near its ideal.
const NEAR_ENOUGH: f64 = 0.02;

/// Says whether there were owners enough. If not, the weights stay equal.
pub fn fit(parts: &mut [FittedPart], people: &[Subject]) -> Result<bool> {
    let fitted: Vec<_> = people.iter().filter(|person| !person.held_out).collect();
    let spaced = fitted.iter().step_by(fitted.len().div_ceil(MAX_STRANGERS).max(1));
    let strangers: Vec<_> = spaced.filter_map(|person| person.templates.first()).collect();
    let mut merits = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let mut own = Moments::default();
        let mut owners = 0;
        for person in &fitted {
            let before = own.count;
            own.add_pairs(person.templates.iter().map(|row| &row[index]).collect());
            owners += usize::from(own.count > before);
        }
        let mut others = Moments::default();
        others.add_pairs(strangers.iter().map(|row| &row[index]).collect());

        let gap = others.mean() - own.mean();
        if owners >= MIN_OWNERS_TO_REFUSE && gap <= others.variance().sqrt() {
            return Err(Error::new(format!(
                "the part {:?}: a subject's own rows are hardly more alike than strangers'. Check \
                 that its file is in the order of the labels",
                part.name
            )));
        }
        if owners >= MIN_OWNERS {
            merits.push(gap / (own.variance() + others.variance()).max(1.0));
        }
    }
    if merits.len() < parts.len() {
        return Ok(false);
    }
    parts.iter_mut().zip(whole_numbers(&merits)).for_each(|(part, weight)| part.weight = weight);
    Ok(true)
}

/// Of squared distances, which fall as the cosine rises.
#[derive(Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    /// A repeated embedding is no second try, and is left out.
    fn add_pairs(&mut self, templates: Vec<&Template>) {
        for (index, one) in templates.iter().enumerate() {
            let distances = templates[..index].iter().map(|other| squared_distance(one, other));
            for distance in distances.filter(|&distance| distance > 0) {
                self.count += 1.0;
                self.sum += distance as f64;
                self.squares += (distance as f64).powi(2);
            }
        }
    }

    fn mean(&self) -> f64 {
        self.sum / self.count.max(1.0)
    }

    fn variance(&self) -> f64 {
        (self.squares / self.count.max(1.0) - self.mean().powi(2)).max(0.0)
    }
}

/// In about the proportions of the merits, which are positive.
fn whole_numbers(merits: &[f64]) -> Vec<u32> {
    let all: f64 = merits.iter().sum();
    let mut best = (f64::MAX, vec![1; merits.len()]);
    for scale in 1..=MAX_WEIGHT {
        let weight = |merit: &f64| ((merit / all * f64::from(scale)).round() as u32).max(1);
        let weights: Vec<_> = merits.iter().map(weight).collect();
        let total: u32 = weights.iter().sum();
        let shares = weights.iter().map(|&weight| f64::from(weight) / f64::from(total));
        let errors = shares.zip(merits).map(|(share, merit)| (share - merit / all).abs());
        let error = errors.fold(NEAR_ENOUGH, f64::max);
        if total <= MAX_WEIGHT && error < best.0 {
            best = (error, weights);
        }
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::whole_numbers;

    #[test]
    fn weights_are_small_where_they_can_be_and_always_allowed() {
        assert_eq!(whole_numbers(&[5.0, 5.1]), [1, 1]);
        assert_eq!(whole_numbers(&[0.3, 0.2, 0.1]), [3, 2, 1]);
        assert_eq!(whole_numbers(&[1e9, 1.0]), [31, 1]);
        assert_eq!(whole_numbers(&[1.0, 1e9, 1.0, 1.0]), [1, 29, 1, 1]);
    }
}
