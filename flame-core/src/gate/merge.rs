//! The best k of two sorted lists, in two rounds. For k = 1 that is the maximum of two wires.
//!
//! The best p + 1 of the lists a and b are the greater of each pair (a_i, b_j) with i + j = p. The
//! first round compares those pairs. The second opens, for each p, the sum of their maxima, and the
//! merged list is the differences of these sums. Among equals the later list wins.

use alloc::vec::Vec;
use core::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::compare::Duels;
use super::layer::{Board, Dealing, Holding, Needs, WireGates, elements_in};
use crate::optss::Wire;
use crate::ring::{ONE, Ring, ZERO, negate_if, spread};
use crate::secret::Wiped;
use crate::spdz2k::{Share, authenticate};

/// What is dealt for one duel, whose bit has the mask r and whose gap has the mask δ.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Dealt {
    /// r.
    flip: Share,
    /// (1 − 2r)·δ: what an opened 1 adds to the winner's mask.
    swing: Share,
}

/// One level of a merge sort. The board holds a list for each `span` contestants, of whom the
/// first is nobody and counts k times. Neighbouring lists are merged.
#[derive(Clone, Copy)]
pub struct Merges {
    pub contestants: usize,
    pub span: usize,
    pub k: usize,
}

/// `times` merges in a row whose lists have the same lengths. The later list may be empty.
#[derive(Clone, Copy)]
struct Run {
    earlier: usize,
    later: usize,
    merged: usize,
    times: usize,
}

impl Run {
    /// The i for which both a_i and b_(p − i) exist.
    fn duels(self, p: usize) -> Range<usize> {
        (p + 1).saturating_sub(self.later)..self.earlier.min(p + 1)
    }
}

/// The wires whose sum, once each duel has left one, is that of a merge's best p + 1.
struct Diagonal<'a> {
    earlier: &'a [Wire],
    later: &'a [Wire],
    p: usize,
    duels: Range<usize>,
}

impl Diagonal<'_> {
    /// For each duel, later − earlier.
    fn gaps(&self) -> impl Iterator<Item = Wire> {
        self.duels.clone().map(|i| self.later[self.p - i] - self.earlier[i])
    }

    /// The sum if the earlier list wins every duel.
    fn base(&self) -> Wire {
        let from_earlier = self.earlier.len().min(self.p + 1);
        let from_later = self.p + 1 - from_earlier;
        self.earlier[..from_earlier].iter().chain(&self.later[..from_later]).sum()
    }
}

impl Merges {
    fn list_len(self, list: usize) -> usize {
        let members = self.contestants.saturating_sub(list * self.span).min(self.span);
        if list == 0 { self.k } else { members.min(self.k) }
    }

    /// The first merge, those in the middle, and the last.
    fn runs(self) -> [Run; 3] {
        let merges = self.contestants.div_ceil(2 * self.span);
        let run = |merge: usize, times: usize| {
            let earlier = self.list_len(2 * merge);
            let later = self.list_len(2 * merge + 1);
            Run { earlier, later, merged: self.k.min(earlier + later), times }
        };
        [run(0, 1), run(1, merges.saturating_sub(2)), run(merges - 1, usize::from(merges > 1))]
    }

    fn outputs(self) -> usize {
        self.runs().iter().map(|run| run.times * run.merged).sum()
    }

    /// Visits the diagonal of each output, in order.
    #[inline(always)]
    fn diagonals(self, board: &Board, mut visit: impl FnMut(Diagonal)) {
        let mut rest = &board.wires[..];
        for run in self.runs() {
            for _ in 0..run.times {
                let (lists, after) = rest.split_at(run.earlier + run.later);
                let (earlier, later) = lists.split_at(run.earlier);
                for p in 0..run.merged {
                    visit(Diagonal { earlier, later, p, duels: run.duels(p) });
                }
                rest = after;
            }
        }
    }
}

impl Duels for Merges {
    fn count(&self) -> usize {
        let in_one = |run: Run| (0..run.merged).map(|p| run.duels(p).len()).sum::<usize>();
        self.runs().iter().map(|&run| run.times * in_one(run)).sum()
    }

    fn gaps(&self, board: &Board, mut gap: impl FnMut(Wire)) {
        self.diagonals(board, |diagonal| diagonal.gaps().for_each(&mut gap));
    }
}

/// The material is each duel's [`Dealt`], then each output's mask less that of its sum if every
/// opened bit is 0.
impl WireGates for Merges {
    fn needs(&self) -> Needs {
        let wires = self.outputs();
        let elements = self.count() * elements_in::<Dealt>() + wires * elements_in::<Share>();
        Needs { wires, elements, ..Needs::default() }
    }

    fn deal(&self, dealing: Dealing, masks: &Board, output_masks: &[Wire]) {
        let share = |value: Ring| Share::from(authenticate(*dealing.key, value));
        let (duels, remasks) = dealing.elements.split_at_mut(self.count() * elements_in::<Dealt>());
        let mut duels = cast_slice_mut(duels).iter_mut().zip(masks.bits.iter());
        let mut remasks = cast_slice_mut(remasks).iter_mut().zip(output_masks);
        self.diagonals(masks, |diagonal| {
            let mut sum = diagonal.base();
            for (gap, (dealt, &flip)) in diagonal.gaps().zip(&mut duels) {
                let flip = spread(flip.into());
                *dealt = Dealt { flip: share(ONE & flip), swing: share(negate_if(gap, flip)) };
                sum += gap & flip;
            }
            let (remask, output_mask) = remasks.next().expect("a mask for each diagonal");
            *remask = share(output_mask - sum);
        });
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<Share> {
        let (duels, remasks) = holding.elements.split_at(self.count() * elements_in::<Dealt>());
        let mut duels = cast_slice::<_, Dealt>(duels).iter().zip(board.bits.iter());
        let remasks: &[Share] = cast_slice(remasks);
        let mut sums = Vec::with_capacity(remasks.len());
        self.diagonals(board, |diagonal| {
            let mut public = diagonal.base();
            let mut shared = remasks[sums.len()];
            // With the opened bit v, the later wire won if v + (1 − 2v)·r is 1.
            for (gap, (dealt, &bit)) in diagonal.gaps().zip(&mut duels) {
                let opened = spread(bit.into());
                let swing = Share::from([dealt.swing.value & opened, dealt.swing.mac & opened]);
                public += gap & opened;
                shared += dealt.flip * negate_if(gap, opened) - swing;
            }
            sums.push(shared + holding.one * public);
        });
        sums.into()
    }

    fn advance(&self, board: &mut Board, mut sums: Wiped<Wire>) {
        let mut rest = sums.iter_mut();
        for run in self.runs() {
            for _ in 0..run.times {
                let mut previous = ZERO;
                for sum in rest.by_ref().take(run.merged) {
                    *sum -= core::mem::replace(&mut previous, *sum);
                }
            }
        }
        board.wires = sums;
    }
}
