//! The unit that makes times comparable between machines.

use std::hint::black_box;
use std::time::Duration;

use flame_core::ring::{self, Ring};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::stopwatch::time_of;

const ROWS: usize = 1240;
const DIM: usize = 512;

/// One thread computing the wrapping u128 dot products of a 1,240 × 512 matrix with a vector.
pub fn samples() -> Vec<Duration> {
    let mut rng = SmallRng::seed_from_u64(0);
    let elements: Vec<Ring> =
        (0..(ROWS + 1) * DIM).map(|_| ring::ring(rng.random::<u128>())).collect();
    let (vector, matrix) = elements.split_at(DIM);
    let pass = || {
        for row in black_box(matrix).chunks_exact(DIM) {
            black_box(ring::dot(row, vector));
        }
    };
    (0..101).map(|_| time_of(pass)).collect()
}
