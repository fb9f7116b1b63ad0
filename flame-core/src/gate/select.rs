//! The claimed subject's rows, under new masks. Only the dealer knows which they are.
//!
//! Each slot has a tree with the payload (1, φ) at its row. A party walks it to every row, and sums
//! its shares times the rows' wires.

use bytemuck::{cast_slice, cast_slice_mut};

use super::layer::{Board, Dealing, Holding, Needs, WireGates, elements_in};
use crate::named::wire_at;
use crate::optss::Wire;
use crate::ring::ONE;
use crate::secret::Wiped;
use crate::spdz2k::{Share, authenticate};
use crate::tree::{self, Planter, Walker};

/// The board holds nobody, then the rows.
pub struct Select {
    pub rows: usize,
    pub slots: usize,
}

impl Select {
    fn depth(&self) -> usize {
        self.rows.next_power_of_two().ilog2() as usize
    }

    fn key_len(&self) -> usize {
        tree::key_len(self.depth(), elements_in::<Share>())
    }
}

impl WireGates for Select {
    fn needs(&self) -> Needs {
        Needs {
            wires: self.slots,
            bits: 0,
            elements: self.slots * elements_in::<Share>(),
            trees: self.slots,
            key_bytes: self.slots * self.key_len(),
        }
    }

    fn deal(&self, dealing: Dealing, masks: &Board, output_masks: &[Wire]) {
        let Dealing { key, planter, selected, .. } = dealing;
        let remasks = cast_slice_mut(dealing.elements);
        for (slot, keys) in dealing.keys.chunks_mut(self.key_len()).enumerate() {
            let planter = Planter { first: planter.first + slot, ..planter };
            planter.plant(self.depth(), &selected[slot..=slot], |_| [ONE, *key], keys);
            let row_mask = wire_at(&masks.wires[1..], selected[slot]);
            remasks[slot] = authenticate(*key, output_masks[slot] - row_mask);
        }
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<Share> {
        let remasks: &[Share] = cast_slice(holding.elements);
        let select = |(slot, key): (usize, &[u8])| {
            let walker = Walker { first: holding.walker.first + slot, ..holding.walker };
            Share::from(walker.select(self.depth(), &board.wires[1..], key)) + remasks[slot]
        };
        holding.keys.chunks(self.key_len()).enumerate().map(select).collect()
    }

    fn advance(&self, board: &mut Board, outputs: Wiped<Wire>) {
        board.rivals = core::mem::replace(&mut board.wires, outputs);
    }
}
