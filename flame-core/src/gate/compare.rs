//! The bit [a ≥ b], by SecCMP's exact sign with one tree in place of its DCF.
//!
//! Modulo 2^width the sign of a − b is msb(Δ) ⊕ msb(λ) ⊕ [low(Δ) < low(λ)]. The parties know the
//! first term, the dealer the second, and the tree gives the third.

use alloc::vec::Vec;
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::layer::{BitGates, Board, Dealing, Holding, Needs};
use crate::bits::{self, AuthBit};
use crate::optss::Wire;
use crate::secret::Wiped;
use crate::tree;

/// Which wires a round compares.
pub trait Duels: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn count(&self) -> usize;

    /// Gives `gap` each duel's a − b, in order.
    fn gaps(&self, board: &Board, gap: impl FnMut(Wire));
}

/// Each row against nobody, who is the first wire.
pub struct RowsAgainstNobody {
    pub rows: usize,
}

impl Duels for RowsAgainstNobody {
    fn count(&self) -> usize {
        self.rows
    }

    fn gaps(&self, board: &Board, gap: impl FnMut(Wire)) {
        let nobody = board.wires[0];
        board.wires[1..].iter().map(|row| row - nobody).for_each(gap);
    }
}

/// Each row against nobody, and then each of its parts against its floor.
pub struct RowsAndFloors {
    pub rows: usize,
    pub floors: usize,
}

impl Duels for RowsAndFloors {
    fn count(&self) -> usize {
        self.rows * (1 + self.floors)
    }

    fn gaps(&self, board: &Board, mut gap: impl FnMut(Wire)) {
        let nobody = board.wires[0];
        for (row, margins) in board.wires[1..].iter().zip(board.margins.chunks(self.floors)) {
            gap(row - nobody);
            margins.iter().copied().for_each(&mut gap);
        }
    }
}

/// The one wire left against nobody, then against each row.
pub struct BestAgainstRivals {
    pub rows: usize,
}

impl Duels for BestAgainstRivals {
    fn count(&self) -> usize {
        1 + self.rows
    }

    fn gaps(&self, board: &Board, gap: impl FnMut(Wire)) {
        let best = board.wires[0];
        board.rivals.iter().map(|rival| best - rival).for_each(gap);
    }
}

/// The bits of a wire that a comparison reads.
///
/// Labels are skipped. That leaves the sign exact if a's label is at least b's, and a clear bit
/// lies between label and score to take the carry.
#[derive(Clone, Copy)]
pub struct Window {
    pub skipped: usize,
    pub width: usize,
}

impl Window {
    fn depth(self) -> usize {
        self.width - 1
    }

    fn sign(self, point: u64) -> u8 {
        (point >> self.depth()) as u8 & 1
    }

    pub fn needs(self, duels: usize) -> Needs {
        let key_bytes = duels * tree::key_len(self.depth(), 0);
        Needs { bits: duels, trees: duels, key_bytes, ..Needs::default() }
    }
}

pub struct Compare<D> {
    pub duels: D,
    pub window: Window,
}

impl<D: Duels> Compare<D> {
    fn points(&self, board: &Board) -> Wiped<u64> {
        let mut points = Vec::with_capacity(self.duels.count());
        self.duels.gaps(board, |gap| points.push(gap.0 as u64 >> self.window.skipped));
        points.into()
    }
}

impl<D: Duels> BitGates for Compare<D> {
    fn needs(&self) -> Needs {
        self.window.needs(self.duels.count())
    }

    fn deal(&self, dealing: Dealing, masks: &Board) -> Wiped<u8> {
        let alphas = self.points(masks);
        dealing.planter.plant(self.window.depth(), &alphas, |_| [], dealing.keys);
        alphas.iter().map(|&alpha| self.window.sign(alpha)).collect()
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<AuthBit> {
        let points = self.points(board);
        let mut shares = holding.walker.less(self.window.depth(), &points, holding.keys);
        for (share, &point) in shares.iter_mut().zip(points.iter()) {
            *share ^= bits::times(*holding.walker.gamma_share, self.window.sign(point) ^ 1);
        }
        shares
    }
}
