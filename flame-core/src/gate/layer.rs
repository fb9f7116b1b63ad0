//! What every gate has in common: the board that it plays on, and its part of the material.

use alloc::boxed::Box;
use core::panic::{RefUnwindSafe, UnwindSafe};

use crate::bits::AuthBit;
use crate::dcf::Expander;
use crate::optss::Wire;
use crate::ring::{RING_BYTES, Ring};
use crate::secret::{Seed, Wiped};
use crate::spdz2k::Share;
use crate::tree::{Planter, Walker};

/// A circuit between two rounds: masked values at a party, and their masks at the dealer.
#[derive(Default)]
pub struct Board {
    /// Those still in the running.
    pub wires: Wiped<Wire>,
    /// Nobody and every row, set aside while a claim's best row is found.
    pub rivals: Wiped<Wire>,
    /// For each row and each floor, how far the part is above it.
    pub margins: Wiped<Wire>,
    /// The bits that were opened last.
    pub bits: Wiped<u8>,
}

/// What one round opens, and what is dealt for it.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub wires: usize,
    pub bits: usize,
    /// Ring elements, which the dealer splits between the parties.
    pub elements: usize,
    pub trees: usize,
    pub key_bytes: usize,
}

/// The ring elements in one `T`.
pub const fn elements_in<T>() -> usize {
    size_of::<T>() / RING_BYTES
}

/// The dealer's secrets, and the part of the material that one round fills.
pub struct Dealing<'a> {
    /// φ.
    pub key: &'a Ring,
    pub planter: Planter<'a>,
    pub expander: &'a Expander,
    pub session_seeds: &'a [Seed; 2],
    /// The position of the row that each slot selects. They are secret.
    pub selected: &'a [u64],
    pub elements: &'a mut [Ring],
    pub keys: &'a mut [u8],
}

/// A party's material for one round.
pub struct Holding<'a> {
    pub one: Share,
    pub walker: Walker<'a>,
    pub expander: &'a Expander,
    pub session_seed: &'a Seed,
    pub elements: &'a [Ring],
    pub keys: &'a [u8],
}

/// Gates whose outputs are wires.
pub trait WireGates: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn needs(&self) -> Needs;

    fn deal(&self, dealing: Dealing, masks: &Board, output_masks: &[Wire]);

    /// The party's share of each masked output.
    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<Share>;

    /// Puts the outputs on the board. It is linear, so it serves for masked values and for masks.
    fn advance(&self, board: &mut Board, outputs: Wiped<Wire>);
}

/// Gates whose outputs are bits. The dealer and the party mask each with a fresh bit, so that no
/// gate can forget to.
pub trait BitGates: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn needs(&self) -> Needs;

    /// Returns, for each output, the bit that must be added to what the parties evaluate.
    fn deal(&self, dealing: Dealing, masks: &Board) -> Wiped<u8>;

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<AuthBit>;

    fn advance(&self, board: &mut Board, outputs: Wiped<u8>) {
        board.bits = outputs;
    }
}

/// The gates of one round.
pub enum Layer {
    Wires(Box<dyn WireGates>),
    Bits(Box<dyn BitGates>),
}

impl Layer {
    pub fn wires(gates: impl WireGates + 'static) -> Self {
        Self::Wires(Box::new(gates))
    }

    pub fn bits(gates: impl BitGates + 'static) -> Self {
        Self::Bits(Box::new(gates))
    }

    pub fn needs(&self) -> Needs {
        match self {
            Self::Wires(gates) => gates.needs(),
            Self::Bits(gates) => gates.needs(),
        }
    }
}
