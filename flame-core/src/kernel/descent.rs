//! A batch of trees, taken down level by level in safe, portable code. `tree` explains the trees.
//!
//! A batch's correction words lie level by level from the root, and their number gives the depth.
//! The low bits of a point spell its way down, the highest first. `hash` is AES(x) ⊕ x.

use crate::ring::{self, RING_BYTES, Ring, ZERO, spread};
use crate::secret::wipe;

/// The trees in a full batch.
pub const TREES: usize = 32;

/// σ(a‖b) = (a ⊕ b)‖a. Without it, anyone could invert AES on a correction word and find Γ.
#[inline(always)]
pub fn sigma(node: Ring) -> Ring {
    let high = node >> 64;
    (high ^ node) << 64 | high
}

pub fn plant(
    hash: impl Fn(&[Ring], &mut [Ring]),
    gamma: Ring,
    nodes: &mut [Ring],
    alphas: &[u64],
    words: &mut [[u8; RING_BYTES]],
) {
    let trees = nodes.len();
    // Party 0's node on the way to α, then party 1's.
    let mut inputs = [[ZERO; 2]; TREES];
    let mut hashes = [[ZERO; 2]; TREES];
    for (level, words) in (0..words.len() / trees).rev().zip(words.chunks_exact_mut(trees)) {
        for (inputs, &node) in inputs.iter_mut().zip(&*nodes) {
            *inputs = [sigma(node), sigma(node ^ gamma)];
        }
        hash(inputs[..trees].as_flattened(), hashes.as_flattened_mut());
        for (tree, node) in nodes.iter_mut().enumerate() {
            let right = spread(alphas[tree] >> level);
            let correction = hashes[tree][0] ^ hashes[tree][1] ^ gamma & !right;
            words[tree] = ring::to_bytes(correction);
            *node = hashes[tree][0] ^ correction & spread(node.0 as u64) ^ *node & right;
        }
    }
    wipe(&mut inputs[..trees]);
    wipe(&mut hashes[..trees]);
}

pub fn walk(
    hash: impl Fn(&[Ring], &mut [Ring]),
    nodes: &mut [Ring],
    less: &mut [Ring],
    points: &[u64],
    words: &[[u8; RING_BYTES]],
) {
    let trees = nodes.len();
    let mut inputs = [ZERO; TREES];
    let mut hashes = [ZERO; TREES];
    for (level, words) in (0..words.len() / trees).rev().zip(words.chunks_exact(trees)) {
        for (input, &node) in inputs.iter_mut().zip(&*nodes) {
            *input = sigma(node);
        }
        hash(&inputs[..trees], &mut hashes);
        for (tree, node) in nodes.iter_mut().enumerate() {
            let right = spread(points[tree] >> level);
            let left_child = hashes[tree] ^ ring::from_bytes(&words[tree]) & spread(node.0 as u64);
            less[tree] ^= (left_child ^ *node) & !right;
            *node = left_child ^ *node & right;
        }
    }
    wipe(&mut inputs[..trees]);
    wipe(&mut hashes[..trees]);
}
