//! The correlated tree of Guo et al. (Half-Tree, 2023), from which every gate is made.
//!
//! A node s has the children left = H(s) ⊕ (s & 1)·CW and right = left ⊕ s. The dealer sets each
//! level's correction word CW so that the parties' nodes differ by Γ on the way to a secret leaf α,
//! and are equal off it. Every node is thus an authenticated bit, and one walk to x gives ⟦x = α⟧,
//! ⟦x < α⟧, and additive shares of a payload of `W` ring elements times [x = α].
//!
//! A key is the correction words, the same for both parties. Keys lie in batches of [`TREES`]: each
//! level's words, then each tree's words for the payload.

use zeroize::{Zeroize, Zeroizing};

use crate::bits::AuthBit;
use crate::kernel::{Cipher, TREES, sigma};
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring, ZERO, negate_if, spread};
use crate::secret::{Seed, Wiped, wipe};
use crate::{PartyId, parallel};

/// A point is a `u64`.
pub const MAX_DEPTH: usize = 64;
/// The trees that take as long as one row, in deciding whether threads pay.
const TREES_PER_ROW: usize = 4;
/// A walk to every leaf goes by subtrees of this depth, which fit the fastest cache.
const SUBTREE_DEPTH: usize = 8;
/// The subtrees that a thread takes at once.
const SUBTREES: usize = 16;

type Word = [u8; RING_BYTES];

/// The size of one tree's key.
pub const fn key_len(depth: usize, payload: usize) -> usize {
    (depth + payload) * RING_BYTES
}

/// What the dealer and both parties know of one session's trees.
pub struct Forest {
    /// H, for a node's children.
    nodes: Cipher,
    /// H′, for a leaf's payload.
    leaves: Cipher,
    roots: Cipher,
}

impl Forest {
    pub fn new(common_seed: &Seed) -> Self {
        let mut keys = Zeroizing::new([[0; 16]; 3]);
        let mut hasher = Zeroizing::new(blake3::Hasher::new_derive_key("FLAME 2 trees"));
        hasher.update(common_seed.as_bytes());
        Zeroizing::new(hasher.finalize_xof()).fill(keys.as_flattened_mut());
        let [nodes, leaves, roots] = keys.each_ref().map(Cipher::new);
        Self { nodes, leaves, roots }
    }

    /// A party's roots of the trees numbered from `first`. A number used twice gives Γ away.
    fn fill_roots(&self, gamma_share: AuthBit, first: usize, roots: &mut [Ring]) {
        prg::fill_elements(&self.roots, Purpose::TreeRoots, first, roots);
        roots.iter_mut().for_each(|root| *root ^= gamma_share);
    }

    /// `words[j][i]` becomes H′ of leaf i under the tweak j.
    fn hash_leaves<const W: usize>(&self, leaves: &[Ring], words: &mut [[Ring; TREES]; W]) {
        let mut inputs = [ZERO; TREES];
        for (input, &leaf) in inputs.iter_mut().zip(leaves) {
            *input = sigma(leaf);
        }
        for (j, words) in words.iter_mut().enumerate() {
            self.leaves.hash(&inputs[..leaves.len()], j as u8, words);
        }
        wipe(&mut inputs);
    }
}

/// The dealer's side of a run of trees, numbered from `first`.
#[derive(Clone, Copy)]
pub struct Planter<'a> {
    pub forest: &'a Forest,
    pub gamma: &'a Ring,
    /// Γ_0.
    pub gamma_share: &'a AuthBit,
    pub first: usize,
}

impl Planter<'_> {
    /// Writes one key for each α, of which the low `depth` bits count.
    pub fn plant<const W: usize>(
        self,
        depth: usize,
        alphas: &[u64],
        payload: impl Fn(usize) -> [Ring; W] + Sync,
        keys: &mut [u8],
    ) {
        assert!(depth <= MAX_DEPTH && keys.len() == alphas.len() * key_len(depth, W));
        let batches = alphas.chunks(TREES).zip(keys.chunks_mut(TREES * key_len(depth, W)));
        parallel::map(alphas.len() / TREES_PER_ROW, batches.enumerate(), |(batch, work)| {
            let (alphas, keys) = work;
            let start = batch * TREES;
            let (levels, last) = keys.as_chunks_mut().0.split_at_mut(depth * alphas.len());
            let nodes = &mut [ZERO; TREES][..alphas.len()];
            self.forest.fill_roots(*self.gamma_share, self.first + start, nodes);
            self.forest.nodes.plant(*self.gamma, nodes, alphas, levels);
            if W > 0 {
                self.hang(nodes, |tree| payload(start + tree), last);
            }
            wipe(nodes);
        });
    }

    /// Writes the words that turn the parties' hashes of the leaf α into shares of the payload.
    fn hang<const W: usize>(
        self,
        leaves: &mut [Ring],
        payload: impl Fn(usize) -> [Ring; W],
        words: &mut [Word],
    ) {
        let mut hashes = [[[ZERO; TREES]; W]; 2];
        self.forest.hash_leaves(leaves, &mut hashes[0]);
        leaves.iter_mut().for_each(|leaf| *leaf ^= *self.gamma);
        self.forest.hash_leaves(leaves, &mut hashes[1]);
        for (tree, words) in words.chunks_exact_mut(W).enumerate() {
            let party_one_corrects = spread(leaves[tree].0 as u64);
            for (j, (word, part)) in words.iter_mut().zip(payload(tree)).enumerate() {
                let missing = part - hashes[0][j][tree] + hashes[1][j][tree];
                *word = ring::to_bytes(negate_if(missing, party_one_corrects));
            }
        }
        wipe(hashes.as_flattened_mut());
    }
}

/// A party's side of a run of trees, numbered from `first`.
#[derive(Clone, Copy)]
pub struct Walker<'a> {
    pub forest: &'a Forest,
    pub party: PartyId,
    pub gamma_share: &'a AuthBit,
    pub first: usize,
}

/// Where a batch of walks ended.
struct Walked<'a> {
    leaves: &'a [AuthBit],
    less: &'a [AuthBit],
    payload_words: &'a [Word],
}

impl Walker<'_> {
    /// ⟦x < α⟧ for each tree and its point x, of which the low `depth` bits count.
    pub fn less(self, depth: usize, points: &[u64], keys: &[u8]) -> Wiped<AuthBit> {
        self.walk(depth, 0, points, keys, |walked, bits| bits.copy_from_slice(walked.less))
    }

    /// ⟦x = α⟧.
    pub fn equal(self, depth: usize, points: &[u64], keys: &[u8]) -> Wiped<AuthBit> {
        self.walk(depth, 0, points, keys, |walked, bits| bits.copy_from_slice(walked.leaves))
    }

    /// Shares of the payload times [x = α].
    pub fn payloads<const W: usize>(
        self,
        depth: usize,
        points: &[u64],
        keys: &[u8],
    ) -> Wiped<[Ring; W]> {
        self.walk(depth, W, points, keys, |walked, shares: &mut [[Ring; W]]| {
            let mut hashes = [[ZERO; TREES]; W];
            self.forest.hash_leaves(walked.leaves, &mut hashes);
            for (tree, words) in walked.payload_words.chunks_exact(W).enumerate() {
                let corrects = spread(walked.leaves[tree].0 as u64);
                let word = |j: usize| hashes[j][tree] + (ring::from_bytes(&words[j]) & corrects);
                shares[tree] = core::array::from_fn(|j| self.signed(word(j)));
            }
            wipe(&mut hashes);
        })
    }

    fn signed(self, word: Ring) -> Ring {
        if self.party == PartyId::Zero { word } else { -word }
    }

    fn walk<T: bytemuck::Pod + Send>(
        self,
        depth: usize,
        payload: usize,
        points: &[u64],
        keys: &[u8],
        read: impl Fn(Walked, &mut [T]) + Sync,
    ) -> Wiped<T> {
        let key_len = key_len(depth, payload);
        assert!(depth <= MAX_DEPTH && keys.len() == points.len() * key_len);
        let mut outputs = Wiped::zeroed(points.len());
        let batches = points.chunks(TREES).zip(keys.chunks(TREES * key_len));
        let batches = batches.zip(outputs.chunks_mut(TREES)).enumerate();
        parallel::map(points.len() / TREES_PER_ROW, batches, |(batch, work)| {
            let ((points, keys), outputs) = work;
            let (levels, payload_words) = keys.as_chunks().0.split_at(depth * points.len());
            let leaves = &mut [ZERO; TREES][..points.len()];
            let less = &mut [ZERO; TREES][..points.len()];
            self.forest.fill_roots(*self.gamma_share, self.first + batch * TREES, leaves);
            self.forest.nodes.walk(leaves, less, points, levels);
            read(Walked { leaves, less, payload_words }, outputs);
            wipe(leaves);
            wipe(less);
        });
        outputs
    }

    /// Shares of the payload times `values[α]`, from one tree walked to every index of `values`.
    pub fn select<const W: usize>(self, depth: usize, values: &[Ring], key: &[u8]) -> [Ring; W] {
        assert!(key.len() == key_len(depth, W) && values.len() <= 1 << depth);
        let (levels, payload_words) = key.as_chunks().0.split_at(depth);
        let (trunk, crown) = levels.split_at(depth.saturating_sub(SUBTREE_DEPTH));
        let pieces = values.chunks(SUBTREES << crown.len()).enumerate();
        let parts = parallel::map(values.len(), pieces, |(piece, values)| {
            let mut sum = LeafSum::<W>::new();
            let mut subtree = Subtree::new(crown.len());
            for (values, index) in values.chunks(1 << crown.len()).zip(piece * SUBTREES..) {
                let mut top = [ZERO];
                self.forest.fill_roots(*self.gamma_share, self.first, &mut top);
                self.forest.nodes.walk(&mut top, &mut [ZERO], &[index as u64], trunk);
                sum.add(self.forest, subtree.leaves(self.forest, top[0], crown), values);
                top.zeroize();
            }
            sum
        });
        let word = |j: usize| {
            let correction = ring::from_bytes(&payload_words[j]);
            parts.iter().map(|part| part.hashed[j] + part.corrected * correction).sum()
        };
        core::array::from_fn(|j| self.signed(word(j)))
    }
}

/// Room to expand a node to all its leaves.
struct Subtree {
    nodes: Wiped<Ring>,
    inputs: Wiped<Ring>,
    hashes: Wiped<Ring>,
}

impl Subtree {
    fn new(depth: usize) -> Self {
        let leaves = 1 << depth;
        Self {
            nodes: Wiped::zeroed(leaves),
            inputs: Wiped::zeroed(leaves / 2),
            hashes: Wiped::zeroed(leaves / 2),
        }
    }

    fn leaves(&mut self, forest: &Forest, top: Ring, levels: &[Word]) -> &[Ring] {
        let nodes = &mut *self.nodes;
        nodes[0] = top;
        for (level, word) in levels.iter().enumerate() {
            let parents = 1 << level;
            let correction = ring::from_bytes(word);
            for (input, &node) in self.inputs.iter_mut().zip(&nodes[..parents]) {
                *input = sigma(node);
            }
            forest.nodes.hash(&self.inputs[..parents], 0, &mut self.hashes);
            for (at, hash) in self.hashes[..parents].iter().enumerate().rev() {
                let node = nodes[at];
                let left = hash ^ correction & spread(node.0 as u64);
                nodes[2 * at] = left;
                nodes[2 * at + 1] = left ^ node;
            }
        }
        nodes
    }
}

/// Σ value·H′(leaf), and the sum of the values whose leaves take the correction.
struct LeafSum<const W: usize> {
    hashed: [Ring; W],
    corrected: Ring,
}

impl<const W: usize> LeafSum<W> {
    fn new() -> Self {
        Self { hashed: [ZERO; W], corrected: ZERO }
    }

    fn add(&mut self, forest: &Forest, leaves: &[Ring], values: &[Ring]) {
        let mut hashes = [[ZERO; TREES]; W];
        for (leaves, values) in leaves.chunks(TREES).zip(values.chunks(TREES)) {
            forest.hash_leaves(leaves, &mut hashes);
            for (sum, hashes) in self.hashed.iter_mut().zip(&hashes) {
                *sum += ring::dot(hashes, values);
            }
            let corrected = |(leaf, value): (&Ring, &Ring)| value & spread(leaf.0 as u64);
            self.corrected += leaves.iter().zip(values).map(corrected).sum::<Ring>();
        }
        wipe(&mut hashes);
    }
}

impl<const W: usize> Drop for LeafSum<W> {
    fn drop(&mut self) {
        self.hashed.zeroize();
        self.corrected.zeroize();
    }
}
