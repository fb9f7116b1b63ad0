//! The distributed comparison function of Boyle et al. (2021): two keys whose outputs at x sum to
//! a payload of `W` ring elements if x < α, and to zero otherwise.
//!
//! The two keys differ only in their root seeds, so the correction words are made and held once.
//! Keys are walked `LANES` at a time, level by level, to keep the AES units full, and are laid out
//! in that order: per group, each level's seed and value corrections, then the leaves'.

use crate::kernel::{self, Cipher};
use crate::ring::{self, ONE, RING_BYTES, Ring, ZERO, negate_if, ring, spread};
use crate::secret::{Seed, wipe};
use crate::{PartyId, parallel};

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
pub struct Expander(Cipher);

impl Expander {
    pub fn new(key: &Seed) -> Self {
        Self(Cipher::new(key.as_bytes()))
    }

    /// Writes block i of each node s, AES(s ⊕ i) ⊕ s ⊕ i, to `blocks[i]`.
    #[inline(always)]
    fn expand<const N: usize>(&self, nodes: &[Ring], blocks: &mut [[Ring; N]]) {
        for (index, blocks) in blocks.iter_mut().enumerate() {
            self.0.hash(nodes, index as u8, blocks);
        }
    }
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
        let mut alphas = [0; LANES];
        let mut payloads = [[ZERO; W]; LANES];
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
    let lanes = roots[0].len().min(LANES);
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
    let mut blocks = [[ZERO; 4 * LANES]; 1 + MAX_PAYLOAD];

    for (level, words) in (0..bits).rev().zip(levels.chunks_exact_mut(lanes * (1 + W))) {
        for lane in 0..lanes {
            let keep = alphas[lane] >> level & 1;
            let [a, b] = seeds[lane];
            nodes[lane] = [child(a, keep), child(b, keep), child(a, keep ^ 1), child(b, keep ^ 1)];
        }
        expander.expand(nodes[..lanes].as_flattened(), &mut blocks[..1 + W]);

        for (lane, words) in (0..lanes).zip(words.chunks_exact_mut(1 + W)) {
            let at = |node: usize, index: usize| blocks[index][4 * lane + node];
            let keep = alphas[lane] >> level & 1;
            let kept = [at(0, 0), at(1, 0)];
            let lost = at(2, 0) ^ at(3, 0);
            let seed_correction = lost & SEED_BITS;
            let kept_flag = !(kept[0] ^ kept[1]).0 as u64 & 1;
            let lost_flag = lost.0 as u64 & 1;
            words[0] =
                ring::to_bytes(seed_correction | ring(kept_flag << keep | lost_flag << (keep ^ 1)));

            let below = spread(keep);
            let negative = spread(flags[lane][1]);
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

    expander.expand(seeds[..lanes].as_flattened(), &mut blocks[..W]);
    for (lane, words) in leaves.chunks_exact_mut(W).enumerate() {
        for (j, word) in words.iter_mut().enumerate() {
            let [a, b] = [0, 1].map(|party| blocks[j][2 * lane + party]);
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
    let lanes = roots.len().min(LANES);
    let (levels, leaves) = keys.split_at(bits as usize * lanes * (1 + W));
    let mut nodes = [ZERO; LANES];
    for (node, root) in nodes.iter_mut().zip(roots) {
        *node = root & SEED_BITS;
    }
    let mut flags = [party as u64; LANES];
    let mut blocks = [[ZERO; LANES]; 1 + MAX_PAYLOAD];
    sums.fill([ZERO; W]);

    for (level, words) in (0..bits).rev().zip(levels.chunks_exact(lanes * (1 + W))) {
        for (node, input) in nodes.iter_mut().zip(inputs) {
            *node = child(*node, input.0 as u64 >> level & 1);
        }
        kernel::prefetch(words);
        expander.expand(&nodes[..lanes], &mut blocks[..1 + W]);

        let state = nodes.iter_mut().zip(&mut flags).zip(sums.iter_mut());
        let per_lane = words.chunks_exact(1 + W).zip(0..LANES);
        for (((node, flag), sum), (words, lane)) in state.zip(per_lane) {
            let corrects = spread(*flag);
            for j in 0..W {
                sum[j] += blocks[1 + j][lane] + (ring::from_bytes(&words[1 + j]) & corrects);
            }
            let side = node.0 as u64 >> SIDE_SHIFT & 1;
            let next = blocks[0][lane];
            let correction = ring::from_bytes(&words[0]) & corrects;
            *flag = (next.0 as u64 ^ correction.0 as u64 >> side) & 1;
            *node = (next ^ correction) & SEED_BITS;
        }
    }

    expander.expand(&nodes[..lanes], &mut blocks[..W]);
    let sign = if party == PartyId::Zero { ONE } else { -ONE };
    for (lane, words) in leaves.chunks_exact(W).enumerate() {
        let corrects = spread(flags[lane]);
        for (j, sum) in sums[lane].iter_mut().enumerate() {
            let leaf = blocks[j][lane] + (ring::from_bytes(&words[j]) & corrects);
            *sum = (*sum + leaf) * sign;
        }
    }
    wipe(&mut nodes);
    wipe(&mut flags);
    wipe(&mut blocks);
}
