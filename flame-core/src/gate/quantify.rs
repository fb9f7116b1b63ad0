//! Whether any, or all, of the last round's bits are 1.
//!
//! The masked bits are public, and the dealer knows what they would be if all were 0, or all 1. So
//! one tree tests two strings for equality.

use zeroize::Zeroizing;

use super::layer::{BitGates, Board, Dealing, Holding, Needs};
use crate::bits::{self, AuthBit};
use crate::secret::Wiped;
use crate::tree::{self, MAX_DEPTH};

#[derive(Clone, Copy, PartialEq)]
pub enum Quantifier {
    /// Leaves its answer on the board.
    Any,
    /// Leaves its answer, and then the first of its inputs.
    All,
}

pub struct Quantify {
    pub quantifier: Quantifier,
    pub bits: usize,
}

impl Quantify {
    fn depth(&self) -> usize {
        self.bits.min(MAX_DEPTH)
    }

    /// The string of `bits`, each plus `flip`, or 64 bits of its hash if it is longer than that.
    fn point(&self, bits: &[u8], flip: u8) -> Zeroizing<[u64; 1]> {
        let string: Wiped<u8> = bits::pack(bits, |bit| bit ^ flip).collect();
        let number = |bytes: &[u8]| bytes.iter().rfold(0, |all, &byte| all << 8 | u64::from(byte));
        if self.bits <= MAX_DEPTH {
            return Zeroizing::new([number(&string)]);
        }
        let hash = Zeroizing::new(blake3::derive_key("FLAME 2 bits", &string));
        Zeroizing::new([number(&hash[..8])])
    }
}

impl BitGates for Quantify {
    fn needs(&self) -> Needs {
        Needs { bits: 1, trees: 1, key_bytes: tree::key_len(self.depth(), 0), ..Needs::default() }
    }

    fn deal(&self, dealing: Dealing, masks: &Board) -> Wiped<u8> {
        let (every_bit, negation) = match self.quantifier {
            Quantifier::Any => (0, 1),
            Quantifier::All => (1, 0),
        };
        let alpha = self.point(&masks.bits, every_bit);
        dealing.planter.plant(self.depth(), &*alpha, |_| [], dealing.keys);
        [negation].into_iter().collect()
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<AuthBit> {
        holding.walker.equal(self.depth(), &*self.point(&board.bits, 0), holding.keys)
    }

    fn advance(&self, board: &mut Board, outputs: Wiped<u8>) {
        board.bits = match self.quantifier {
            Quantifier::Any => outputs,
            Quantifier::All => [outputs[0], board.bits[0]].into_iter().collect(),
        };
    }
}

/// For each run of `size` bits, whether all are 1. It leaves nothing else on the board, so nobody
/// learns which bit was 0.
pub struct AllInRuns {
    pub runs: usize,
    pub size: usize,
}

impl AllInRuns {
    /// Each run as a number, with every bit plus `flip`.
    fn points(&self, bits: &[u8], flip: u8) -> Wiped<u64> {
        let point = |run: &[u8]| run.iter().rfold(0, |all, bit| all << 1 | u64::from(bit ^ flip));
        bits.chunks(self.size).map(point).collect()
    }
}

impl BitGates for AllInRuns {
    fn needs(&self) -> Needs {
        let key_bytes = self.runs * tree::key_len(self.size, 0);
        Needs { bits: self.runs, trees: self.runs, key_bytes, ..Needs::default() }
    }

    fn deal(&self, dealing: Dealing, masks: &Board) -> Wiped<u8> {
        dealing.planter.plant(self.size, &self.points(&masks.bits, 1), |_| [], dealing.keys);
        Wiped::zeroed(self.runs)
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<AuthBit> {
        holding.walker.equal(self.size, &self.points(&board.bits, 0), holding.keys)
    }
}
