//! `descent` for a full batch of trees, which stays in vector registers from root to leaf.

#![allow(unsafe_code)]

use core::arch::x86_64::*;
use core::array::from_fn;

use bytemuck::{cast, cast_mut, cast_slice, cast_slice_mut};

use super::aes_x86::{self, BATCH, Block, Keys, RoundKeys, Width};
use super::descent::TREES;
use crate::ring::Ring;

pub fn plant(
    keys: &RoundKeys,
    gamma: Ring,
    nodes: &mut [Ring; TREES],
    alphas: &[u64],
    words: &mut [Block],
) {
    let plant = match keys.width() {
        Width::Four => widest::plant,
        Width::Two => wide::plant,
        Width::One => narrow::plant,
    };
    // SAFETY: `keys` proves that the processor has what its width enables.
    unsafe { plant(keys.keys(), gamma, nodes, alphas, words.as_chunks_mut().0) }
}

pub fn walk(
    keys: &RoundKeys,
    nodes: &mut [Ring; TREES],
    less: &mut [Ring],
    points: &[u64],
    words: &[Block],
) {
    let walk = match keys.width() {
        Width::Four => widest::walk,
        Width::Two => wide::walk,
        Width::One => narrow::walk,
    };
    // SAFETY: `keys` proves that the processor has what its width enables.
    unsafe { walk(keys.keys(), nodes, less, points, words.as_chunks().0) }
}

macro_rules! kernels {
    ($name:ident, $features:literal, $vector:ty,
     $xor:ident, $and:ident, $and_not:ident, $add:ident, $shuffle:ident, $left:ident, $sign:ident) => {
        mod $name {
            use super::*;

            const LANES: usize = size_of::<$vector>() / size_of::<Block>();
            /// The trees that are in flight together.
            const FLIGHT: usize = LANES * BATCH;
            type Vectors = [$vector; BATCH];
            /// As it lies in memory, unaligned.
            type Flight = [Block; FLIGHT];

            /// H of each node.
            #[inline]
            #[target_feature(enable = $features)]
            fn hash(keys: &Keys, mut nodes: Vectors) -> Vectors {
                let high_half = cast([[0, u64::MAX]; LANES]);
                for node in &mut nodes {
                    *node = $xor($shuffle::<0x4e>(*node), $and(*node, high_half));
                }
                let mut hashes = aes_x86::$name::encrypt(keys, nodes);
                for (hash, node) in hashes.iter_mut().zip(nodes) {
                    *hash = $xor(*hash, node);
                }
                hashes
            }

            /// Each point, with the bit for the root's level on top.
            #[inline]
            #[target_feature(enable = $features)]
            fn ways(points: &[u64], depth: usize) -> Vectors {
                let way = |at: usize| [points[at].unbounded_shl(64 - depth as u32), 0];
                cast(from_fn::<_, FLIGHT, _>(way))
            }

            /// All ones where the way goes right. Moves it on by a level.
            #[inline]
            #[target_feature(enable = $features)]
            fn turn(way: &mut $vector) -> $vector {
                let right = $shuffle::<0x55>($sign::<31>(*way));
                *way = $add(*way, *way);
                right
            }

            #[inline]
            #[target_feature(enable = $features)]
            fn left_child(node: $vector, hash: $vector, correction: $vector) -> $vector {
                let low_bit = $shuffle::<0>($sign::<31>($left::<31>(node)));
                $xor(hash, $and(correction, low_bit))
            }

            #[target_feature(enable = $features)]
            pub fn plant(
                keys: &Keys,
                gamma: Ring,
                roots: &mut [Ring; TREES],
                alphas: &[u64],
                levels: &mut [[Block; TREES]],
            ) {
                let gamma: $vector = cast([gamma; LANES]);
                let flights = cast_mut::<_, [Flight; TREES / FLIGHT]>(roots);
                for (flight, roots) in flights.iter_mut().enumerate() {
                    let mut nodes: Vectors = cast(*roots);
                    let mut ways = ways(&alphas[flight * FLIGHT..][..FLIGHT], levels.len());
                    for level in levels.iter_mut() {
                        let mut peers = nodes;
                        for peer in &mut peers {
                            *peer = $xor(*peer, gamma);
                        }
                        let mut words = hash(keys, peers);
                        let hashes = hash(keys, nodes);
                        for at in 0..BATCH {
                            let right = turn(&mut ways[at]);
                            words[at] = $xor($xor(words[at], hashes[at]), $and_not(right, gamma));
                            let left = left_child(nodes[at], hashes[at], words[at]);
                            nodes[at] = $xor(left, $and(nodes[at], right));
                        }
                        cast_slice_mut::<_, Flight>(level)[flight] = cast(words);
                    }
                    *roots = cast(nodes);
                }
            }

            #[target_feature(enable = $features)]
            pub fn walk(
                keys: &Keys,
                roots: &mut [Ring; TREES],
                less: &mut [Ring],
                points: &[u64],
                levels: &[[Block; TREES]],
            ) {
                let flights = cast_mut::<_, [Flight; TREES / FLIGHT]>(roots);
                let less = cast_slice_mut::<_, Flight>(less);
                for (flight, roots) in flights.iter_mut().enumerate() {
                    let mut nodes: Vectors = cast(*roots);
                    let mut sums: Vectors = cast(less[flight]);
                    let mut ways = ways(&points[flight * FLIGHT..][..FLIGHT], levels.len());
                    for level in levels {
                        let hashes = hash(keys, nodes);
                        let words: Vectors = cast(cast_slice::<_, Flight>(level)[flight]);
                        for at in 0..BATCH {
                            let right = turn(&mut ways[at]);
                            let left = left_child(nodes[at], hashes[at], words[at]);
                            sums[at] = $xor(sums[at], $and_not(right, $xor(left, nodes[at])));
                            nodes[at] = $xor(left, $and(nodes[at], right));
                        }
                    }
                    *roots = cast(nodes);
                    less[flight] = cast(sums);
                }
            }
        }
    };
}

kernels! { widest, "vaes,avx512f", __m512i, _mm512_xor_si512, _mm512_and_si512, _mm512_andnot_si512,
_mm512_add_epi64, _mm512_shuffle_epi32, _mm512_slli_epi32, _mm512_srai_epi32 }
kernels! { wide, "vaes,avx2", __m256i, _mm256_xor_si256, _mm256_and_si256, _mm256_andnot_si256,
_mm256_add_epi64, _mm256_shuffle_epi32, _mm256_slli_epi32, _mm256_srai_epi32 }
kernels! { narrow, "aes", __m128i, _mm_xor_si128, _mm_and_si128, _mm_andnot_si128,
_mm_add_epi64, _mm_shuffle_epi32, _mm_slli_epi32, _mm_srai_epi32 }
