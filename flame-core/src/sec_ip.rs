//! SecIP: one wire per row, 2^L·score + label, from one dealt correlation per row.
//!
//! The probe is cut to 32-bit words, as the rows are. With T̂ = (2t, −1) and D = (d, ‖d‖²),
//!
//! ```text
//! ⟨D·T̂⟩ = Δ_D·⟨T̂⟩ − ⟨λ_D⟩·Δ_T̂ + ⟨λ_D·λ_T̂⟩
//! ```
//!
//! over the integers, which is y − ‖d − t‖² modulo 2^32. No score has a MAC of its own: the parties
//! compute only the MAC of the scores' sum under weights χ, which they learn after opening them.
//!
//! A template with parts takes one SecIP for each.

use alloc::sync::Arc;
use core::array::from_fn;

use crate::candidate::Candidate;
pub use crate::dims::Span;
use crate::kernel::{self, Form, GROUP, Unit, WeightedSum};
use crate::optss::Wire;
use crate::prg::Purpose;
use crate::ring::{self, Ring, ZERO, ring};
use crate::row::{MaskExpander, Row, RowSeeds, part_mask_share};
use crate::secret::Wiped;
use crate::{PartyId, parallel};

const PIECE: usize = WeightedSum::CAPACITY;

/// The number of ring elements dealt. In order:
///
/// - per row, its correlation: 2^L·λ_D·λ_T̂ + label + the output's mask;
/// - per dimension, φ·λ_T;
/// - per column, φ·Σ χ_i λ_Di; and last, φ·Σ χ_i correlation_i.
pub fn dealt_len(dim: usize, rows: usize) -> usize {
    rows + dim + (dim + 2)
}

/// The dealer's half.
pub struct Dealer<'a> {
    pub key: Ring,
    pub part: Span,
    pub label_bits: usize,
    pub probe: &'a RowSeeds,
    pub weights: &'a [u64],
}

impl Dealer<'_> {
    /// Fills `dealt`, and returns the mask of nobody's wire.
    pub fn deal(self, rows: &[Candidate], output_masks: &[Wire], dealt: &mut [Ring]) -> Wire {
        let Self { key, part, label_bits, .. } = self;
        let dim = part.dim;
        let probe = self.probe.0.each_ref().map(|seed| part_mask_share(seed, part));
        let probe_mask = |j: usize| ring(probe[0][j]) + ring(probe[1][j]);
        let (correlations, rest) = dealt.split_at_mut(rows.len());
        let (probe_macs, weighted_macs) = rest.split_at_mut(dim);

        let form = Form::sum(Unit::fastest(), &probe[0][..dim], &probe[1][..dim]);
        let pieces = rows.chunks(PIECE).zip(self.weights.chunks(PIECE));
        let pieces = pieces.zip(correlations.chunks_mut(PIECE));
        let sums = parallel::map(rows.len(), pieces, |((rows, weights), products)| {
            mask_products(part, &form, rows, weights, products)
        });
        // A circuit that leaves no room for labels has no use for them.
        let room = (1 << label_bits) - 1;
        for ((correlation, row), mask) in correlations.iter_mut().zip(rows).zip(output_masks) {
            *correlation = (*correlation << (label_bits + 1)) + ring(row.label & room) + mask;
        }
        for (j, mac) in probe_macs.iter_mut().enumerate() {
            *mac = key * probe_mask(j);
        }
        sums.iter().flatten().for_each(|sum| sum.add_to(weighted_macs));
        weighted_macs[dim + 1] = weighted(self.weights, correlations);
        weighted_macs.iter_mut().for_each(|sum| *sum *= key);
        probe_mask(dim) << label_bits
    }
}

/// Adds λ_D·λ_T to each row's product, and returns Σ χ_i λ_Di in two parts, one per party's seed.
fn mask_products(
    part: Span,
    probe_mask: &Form,
    rows: &[Candidate],
    weights: &[u64],
    products: &mut [Ring],
) -> [WeightedSum; 2] {
    let mut expanders: [_; GROUP] = from_fn(|_| MaskExpander::new(part));
    [0, 1].map(|party| {
        let mut sum = WeightedSum::new(part.dim + 1);
        let groups = rows.chunks(GROUP).zip(weights.chunks(GROUP));
        for ((rows, weights), products) in groups.zip(products.chunks_mut(GROUP)) {
            let mut masks: [&[u32]; GROUP] = [&[]; GROUP];
            for (index, (row, expander)) in rows.iter().zip(&mut expanders).enumerate() {
                masks[index] = expander.expand(&row.seeds.0[party]);
                products[index] += probe_mask.of_words(masks[index]);
            }
            sum.add(weights, |index| masks[index]);
        }
        sum
    })
}

fn weighted(weights: &[u64], values: &[Ring]) -> Ring {
    weights.iter().zip(values).map(|(&weight, value)| ring(weight) * value).sum()
}

/// The rows from `first`. The last repeats to fill the group.
fn group_at(rows: &[Arc<Row>], first: usize) -> [&Row; GROUP] {
    from_fn(|at| &*rows[(first + at).min(rows.len() - 1)])
}

fn words_at(rows: &[Arc<Row>], first: usize, part: Span) -> [&[u32]; GROUP] {
    group_at(rows, first).map(|row| &row.masked[part.words()])
}

/// Rows lie anywhere in memory, and each is two steps away: its header says where its words are.
fn prefetch_headers(rows: &[Arc<Row>], first: usize) {
    group_at(rows, first).into_iter().for_each(|row| kernel::prefetch(core::slice::from_ref(row)));
}

/// One party's half.
pub struct SecIp<'a> {
    pub party: PartyId,
    pub part: Span,
    pub label_bits: usize,
    pub probe: &'a Row,
    pub rows: &'a [Arc<Row>],
    pub dealt: &'a [Ring],
}

impl SecIp<'_> {
    /// The party's share of each row's masked wire.
    pub fn scores(&self) -> Wiped<Ring> {
        if self.rows.is_empty() {
            return Wiped::default();
        }
        let part = self.part;
        let dim = part.dim;
        let stream = Purpose::RowMask.of_part(part.index);
        let probe = &self.probe.masked[part.words()][..dim];
        let probe_mask = &part_mask_share(&self.probe.seed, part)[..dim];
        // Party 1 holds the public part of each share.
        let public = self.party == PartyId::One;
        let on_rows =
            Form::difference(Unit::fastest(), if public { probe } else { &[] }, probe_mask);
        let on_masks = Form::sum(Unit::fastest(), probe, &[]);

        let mut scores = Wiped::zeroed(self.rows.len());
        let pieces = self.rows.chunks(PIECE).zip(self.dealt.chunks(PIECE));
        parallel::map(
            self.rows.len(),
            pieces.zip(scores.chunks_mut(PIECE)),
            |((rows, dealt), scores)| {
                let mut scratch = on_masks.scratch();
                for (scores, first) in scores.chunks_mut(GROUP).zip((0..).step_by(GROUP)) {
                    prefetch_headers(rows, first + 3 * GROUP);
                    let group = group_at(rows, first);
                    let seeds = group.map(|row| row.seed.as_bytes());
                    let upcoming = words_at(rows, first + GROUP, part);
                    let masks = on_masks.of_masks(seeds, stream, upcoming, &mut scratch);
                    for (at, score) in scores.iter_mut().enumerate() {
                        let row = &group[at].masked[part.words()];
                        let product = on_rows.of_words(row) - masks[at].product;
                        let norm =
                            ring(if public { row[dim] } else { 0 }) - ring(masks[at].next_word);
                        *score = dealt[first + at] + (((product << 1) - norm) << self.label_bits);
                    }
                }
            },
        );
        scores
    }

    /// Nobody's wire, 2^L·(y − τ): the score of a row exactly on the threshold, with label 0.
    pub fn nobody(&self, threshold: u64) -> Wire {
        (ring(self.probe.masked[self.part.extension()]) - ring(threshold)) << self.label_bits
    }

    /// The party's share of Σ χ_i·(φ·true_i − φ·opened_i), which is zero if no one lied.
    pub fn residue(&self, key_share: Ring, weights: &[u64], opened: &[Wire]) -> Ring {
        let part = self.part;
        let dim = part.dim;
        let probe = &self.probe.masked[part.words()];
        let (probe_macs, weighted_macs) = self.dealt[self.rows.len()..].split_at(dim);

        let pieces = self.rows.chunks(PIECE).zip(weights.chunks(PIECE));
        let sums = parallel::map(self.rows.len(), pieces, |(rows, weights)| {
            let mut sum = WeightedSum::new(dim + 1);
            for (weights, first) in weights.chunks(GROUP).zip((0..).step_by(GROUP)) {
                prefetch_headers(rows, first + 4 * GROUP);
                let upcoming = words_at(rows, first + 2 * GROUP, part);
                sum.add_group(weights, words_at(rows, first, part), upcoming);
            }
            sum
        });
        let mut folded = Wiped::<Ring>::zeroed(dim + 1);
        sums.iter().for_each(|sum| sum.add_to(&mut folded));

        // ⟨φ·Σ χ_i D_i⟩, column by column.
        let row_mac = |j: usize| key_share * folded[j] - weighted_macs[j];
        let product = (0..dim).fold(ZERO, |sum, j| sum + row_mac(j) * ring(probe[j]))
            - ring::dot(&folded, probe_macs);
        (((product << 1) - row_mac(dim)) << self.label_bits) + weighted_macs[dim + 1]
            - key_share * weighted(weights, opened)
    }
}
