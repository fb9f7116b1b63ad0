//! Public directions that a collection removes from every embedding, after centring.
//!
//! People of one group share an offset from the mean face, which makes strangers among them alike.
//! Most of those offsets lie in a few directions.

use alloc::vec::Vec;

use crate::branchless::{largest, length};

pub const MAX_DIRECTIONS: usize = 16;

/// Of a direction's length, at least this share must be at right angles to the earlier ones.
const LEAST_NEW: f64 = 0.01;

/// Directions that no collection can remove. An `index` counts from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DirectionsError {
    #[error(
        "there are {found} directions, but at most {MAX_DIRECTIONS} can be removed, and no more \
         than half of dim"
    )]
    Count { found: usize },
    #[error("directions[{index}] has {found} values, but dim is {expected}")]
    Length { index: usize, expected: usize, found: usize },
    #[error("directions[{index}] holds a value that is not a finite number")]
    Value { index: usize },
    #[error("directions[{index}] is all zeros, or nearly a combination of the earlier ones")]
    Dependent { index: usize },
}

/// Of length 1, and at right angles to each other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Directions(Vec<Vec<f64>>);

impl Directions {
    /// By Gram-Schmidt, so that directions which were rounded for JSON are still removed in full.
    pub fn new(dim: usize, given: &[Vec<f64>]) -> Result<Self, DirectionsError> {
        if given.len() > MAX_DIRECTIONS.min(dim / 2) {
            return Err(DirectionsError::Count { found: given.len() });
        }
        let mut directions = Self::default();
        for (index, direction) in given.iter().enumerate() {
            if direction.len() != dim {
                let found = direction.len();
                return Err(DirectionsError::Length { index, expected: dim, found });
            }
            let scale = largest(direction);
            if !scale.is_finite() {
                return Err(DirectionsError::Value { index });
            }
            let mut rest: Vec<f64> = direction.iter().map(|value| value / scale).collect();
            let whole = length(&rest, 1.0);
            directions.remove_from(&mut rest);
            let new = length(&rest, 1.0);
            if scale == 0.0 || new < LEAST_NEW * whole {
                return Err(DirectionsError::Dependent { index });
            }
            directions.0.push(rest.iter().map(|value| value / new).collect());
        }
        Ok(directions)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn remove_from(&self, values: &mut [f64]) {
        for direction in &self.0 {
            let along: f64 = values.iter().zip(direction).map(|(value, unit)| value * unit).sum();
            for (value, unit) in values.iter_mut().zip(direction) {
                *value -= along * unit;
            }
        }
    }
}
