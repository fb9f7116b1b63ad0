//! The distributed comparison function of Boyle et al. (2021): two keys whose outputs at x sum to
//! a payload of `W` ring elements if x < α, and to zero otherwise.
//!
//! The two keys differ only in their root seeds, so the correction words are made and held once.
//! Keys are walked `LANES` at a time, level by level, to keep the AES units full, and are laid out
//! in that order: per group, each level's seed and value corrections, then the leaves'.

use aes::Aes128Enc;

use crate::ring::{self, ONE, RING_BYTES, Ring, ZERO, negate_if, ring, spread};
use crate::secret::{Seed, wipe};
use crate::{PartyId, parallel, prg};

const LANES: usize = 32;
const MAX_PAYLOAD: usize = 4;
/// A seed's low four bits are clear. They take the tweak that separates its blocks: three bits
/// for the block (0 is the child's seed, 1 on are its payload) and one for the side.
const SEED_BITS: Ring = core::num::Wrapping(!0xf);
const SIDE_SHIFT: usize = 3;

type Word = [u8; RING_BYTES];

/// The size of one key's correction words.
pub const fn key_len(bits: u32, payload: usize) -> usize {
    (bits as usize * (1 + payload) + payload) * RING_BYTES
}

/// Fixed-key AES, under a key chosen for the session.
pub struct Expander(Aes128Enc);

impl Expander {
    pub fn new(key: &Seed) -> Self {
        Self(prg::cipher(key))
    }

    /// Encrypts the first `per_node` blocks of each node; [`block`] adds the feed-forward.
    #[inline(always)]
    fn expand(&self, nodes: &[Ring], per_node: usize, blocks: &mut [Word]) {
        let blocks = &mut blocks[..nodes.len() * per_node];
        for (node, blocks) in nodes.iter().zip(blocks.chunks_exact_mut(per_node)) {
            for (index, block) in blocks.iter_mut().enumerate() {
                *block = ring::to_bytes(node | ring(index as u8));
            }
        }
        prg::encrypt(&self.0, blocks);
    }
}

/// AES(s ⊕ i) ⊕ s ⊕ i.
#[inline(always)]
fn block(encrypted: &[Word], node: Ring, index: usize) -> Ring {
    ring::from_bytes(&encrypted[index]) ^ (node | ring(index as u8))
}

#[inline(always)]
fn child(seed: Ring, side: u64) -> Ring {
    seed | ring(side << SIDE_SHIFT)
}

/// One comparison, as its dealer knows it.
#[derive(Clone, Copy)]
pub struct Comparison<const W: usize> {
    pub alpha: u64,
    pub payload: [Ring; W],
}

/// Writes the correction words of one key per pair of roots. `comparison` gives the i-th secret.
pub fn generate<const W: usize>(
    expander: &Expander,
    bits: u32,
    roots: [&[Ring]; 2],
    comparison: impl Fn(usize) -> Comparison<W> + Sync,
    keys: &mut [u8],
) {
    const { assert!(W <= MAX_PAYLOAD) };
    assert_eq!(keys.len(), roots[0].len() * key_len(bits, W));
    let groups = keys.chunks_mut(LANES * key_len(bits, W)).enumerate();
    parallel::map(roots[0].len(), groups, |(group, keys)| {
        let lanes = group * LANES..roots[0].len().min((group + 1) * LANES);
        let (mut alphas, mut payloads) = ([0; LANES], [[ZERO; W]; LANES]);
        for (lane, index) in lanes.clone().enumerate() {
            Comparison { alpha: alphas[lane], payload: payloads[lane] } = comparison(index);
        }
        let roots = roots.map(|roots| &roots[lanes.clone()]);
        generate_group(expander, bits, roots, &alphas, &payloads, keys.as_chunks_mut().0);
        wipe(&mut alphas);
        wipe(&mut payloads);
    });
}

fn generate_group<const W: usize>(
    expander: &Expander,
    bits: u32,
    roots: [&[Ring]; 2],
    alphas: &[u64; LANES],
    payloads: &[[Ring; W]; LANES],
    keys: &mut [Word],
) {
    let lanes = roots[0].len();
    let (levels, leaves) = keys.split_at_mut(bits as usize * lanes * (1 + W));
    let mut seeds = [[ZERO; 2]; LANES];
    for (lane, seeds) in seeds[..lanes].iter_mut().enumerate() {
        *seeds = roots.map(|roots| roots[lane] & SEED_BITS);
    }
    let mut flags = [[0u64, 1]; LANES];
    // What the two parties' outputs sum to so far, on the way to α.
    let mut paths = [[ZERO; W]; LANES];
    // Per lane: party 0's and party 1's child towards α, then their children away from it.
    let mut nodes = [[ZERO; 4]; LANES];
    let mut blocks = [[0; RING_BYTES]; LANES * 4 * (1 + MAX_PAYLOAD)];

    for (level, words) in (0..bits).rev().zip(levels.chunks_exact_mut(lanes * (1 + W))) {
        for lane in 0..lanes {
            let (keep, [a, b]) = (alphas[lane] >> level & 1, seeds[lane]);
            nodes[lane] = [child(a, keep), child(b, keep), child(a, keep ^ 1), child(b, keep ^ 1)];
        }
        expander.expand(nodes[..lanes].as_flattened(), 1 + W, &mut blocks);

        let per_lane = words.chunks_exact_mut(1 + W).zip(blocks.chunks_exact(4 * (1 + W)));
        for (lane, (words, blocks)) in per_lane.enumerate().take(LANES) {
            let at =
                |node: usize, index| block(&blocks[node * (1 + W)..], nodes[lane][node], index);
            let keep = alphas[lane] >> level & 1;
            let (kept, lost) = ([at(0, 0), at(1, 0)], at(2, 0) ^ at(3, 0));
            let seed_correction = lost & SEED_BITS;
            let kept_flag = !(kept[0] ^ kept[1]).0 as u64 & 1;
            let lost_flag = lost.0 as u64 & 1;
            words[0] =
                ring::to_bytes(seed_correction | ring(kept_flag << keep | lost_flag << (keep ^ 1)));

            let (below, negative) = (spread(keep), spread(flags[lane][1]));
            for j in 0..W {
                let leaving = at(3, 1 + j) - at(2, 1 + j) + (payloads[lane][j] & below);
                words[1 + j] = ring::to_bytes(negate_if(leaving - paths[lane][j], negative));
                paths[lane][j] = leaving + at(0, 1 + j) - at(1, 1 + j);
            }
            // On the way to α exactly one party's flag is set.
            for (party, corrects) in [!negative, negative].into_iter().enumerate() {
                seeds[lane][party] = kept[party] & SEED_BITS ^ seed_correction & corrects;
                flags[lane][party] = kept[party].0 as u64 & 1 ^ kept_flag & flags[lane][party];
            }
        }
    }

    expander.expand(seeds[..lanes].as_flattened(), W, &mut blocks);
    let per_lane = leaves.chunks_exact_mut(W).zip(blocks.chunks_exact(2 * W));
    for (lane, (words, blocks)) in per_lane.enumerate() {
        for (j, word) in words.iter_mut().enumerate() {
            let [a, b] = [0, 1].map(|party| block(&blocks[party * W..], seeds[lane][party], j));
            *word = ring::to_bytes(negate_if(b - a - paths[lane][j], spread(flags[lane][1])));
        }
    }
    wipe(&mut seeds);
    wipe(&mut flags);
    wipe(&mut paths);
    wipe(&mut nodes);
    wipe(&mut blocks);
}

/// Evaluates key i at the public point `inputs[i]`, of which the low `bits` count.
pub fn evaluate<const W: usize>(
    expander: &Expander,
    party: PartyId,
    bits: u32,
    roots: &[Ring],
    keys: &[u8],
    inputs: &[Ring],
    outputs: &mut [[Ring; W]],
) {
    const { assert!(W <= MAX_PAYLOAD) };
    assert_eq!(keys.len(), roots.len() * key_len(bits, W));
    let keys = roots.chunks(LANES).zip(keys.chunks(LANES * key_len(bits, W)));
    let groups = keys.zip(inputs.chunks(LANES).zip(outputs.chunks_mut(LANES)));
    parallel::map(roots.len(), groups, |((roots, keys), (inputs, outputs))| {
        evaluate_group(expander, party, bits, roots, keys.as_chunks().0, inputs, outputs);
    });
}

fn evaluate_group<const W: usize>(
    expander: &Expander,
    party: PartyId,
    bits: u32,
    roots: &[Ring],
    keys: &[Word],
    inputs: &[Ring],
    sums: &mut [[Ring; W]],
) {
    let lanes = roots.len();
    let (levels, leaves) = keys.split_at(bits as usize * lanes * (1 + W));
    let mut nodes = [ZERO; LANES];
    for (node, root) in nodes.iter_mut().zip(roots) {
        *node = root & SEED_BITS;
    }
    let mut flags = [party as u64; LANES];
    let mut blocks = [[0; RING_BYTES]; LANES * (1 + MAX_PAYLOAD)];
    sums.fill([ZERO; W]);

    for (level, words) in (0..bits).rev().zip(levels.chunks_exact(lanes * (1 + W))) {
        for (node, input) in nodes.iter_mut().zip(inputs) {
            *node = child(*node, input.0 as u64 >> level & 1);
        }
        expander.expand(&nodes[..lanes], 1 + W, &mut blocks);

        let state = nodes.iter_mut().zip(&mut flags).zip(sums.iter_mut());
        let per_lane = words.chunks_exact(1 + W).zip(blocks.chunks_exact(1 + W));
        for (((node, flag), sum), (words, blocks)) in state.zip(per_lane) {
            let corrects = spread(*flag);
            for j in 0..W {
                sum[j] +=
                    block(blocks, *node, 1 + j) + (ring::from_bytes(&words[1 + j]) & corrects);
            }
            let side = node.0 as u64 >> SIDE_SHIFT & 1;
            let (next, correction) =
                (block(blocks, *node, 0), ring::from_bytes(&words[0]) & corrects);
            *flag = (next.0 as u64 ^ correction.0 as u64 >> side) & 1;
            *node = (next ^ correction) & SEED_BITS;
        }
    }

    expander.expand(&nodes[..lanes], W, &mut blocks);
    let sign = if party == PartyId::Zero { ONE } else { -ONE };
    let per_lane = leaves.chunks_exact(W).zip(blocks.chunks_exact(W));
    for (lane, (words, blocks)) in per_lane.enumerate() {
        let corrects = spread(flags[lane]);
        for (j, sum) in sums[lane].iter_mut().enumerate() {
            let leaf = block(blocks, nodes[lane], j) + (ring::from_bytes(&words[j]) & corrects);
            *sum = (*sum + leaf) * sign;
        }
    }
    wipe(&mut nodes);
    wipe(&mut flags);
    wipe(&mut blocks);
}
