//! The maximum of each group of wires, in two rounds. The last of equals wins.
//!
//! The first round compares all pairs in a group. In the second, each member's masked results go
//! into a tree with the payload (1, φ, λ, φλ), which fires if the member beat all the others.

use bytemuck::{cast_slice, cast_slice_mut};

use super::compare::Duels;
use super::layer::{Board, Dealing, Holding, Needs, WireGates, elements_in};
use crate::optss::Wire;
use crate::ring::ONE;
use crate::secret::Wiped;
use crate::spdz2k::{Share, authenticate};
use crate::tree::{self, MAX_DEPTH};

/// A member's results make one point.
pub const MAX_GROUP: usize = MAX_DEPTH;
const PAYLOAD: usize = 4;

/// The board's `wires` wires, in runs of `size`. The last wire repeats to fill the last group.
#[derive(Clone, Copy)]
pub struct Groups {
    pub wires: usize,
    pub size: usize,
}

/// The duels among `members`, which is also where the duels of the next member begin.
fn duels_among(members: usize) -> usize {
    members * members.saturating_sub(1) / 2
}

impl Groups {
    pub fn groups(self) -> usize {
        self.wires.div_ceil(self.size)
    }

    fn members(self) -> usize {
        self.groups() * self.size
    }

    /// Members are counted through all the groups.
    fn wire(self, board: &Board, member: usize) -> Wire {
        board.wires[member.min(self.wires - 1)]
    }

    /// For each member, one bit a rival from `result`, which takes the board's bit for their duel
    /// and what that bit is, unmasked, if the member won.
    fn points(self, board: &Board, result: impl Fn(u8, u8) -> u8) -> Wiped<u64> {
        let point = |member: usize| {
            let bits = &board.bits[member / self.size * duels_among(self.size)..];
            let own = member % self.size;
            let earlier = (0..own).map(|rival| result(bits[duels_among(own) + rival], 1));
            let later = (own + 1..self.size).map(|rival| result(bits[duels_among(rival) + own], 0));
            earlier.chain(later).fold(0, |point, bit| point << 1 | u64::from(bit))
        };
        (0..self.members()).map(point).collect()
    }
}

impl Duels for Groups {
    fn count(&self) -> usize {
        self.groups() * duels_among(self.size)
    }

    fn gaps(&self, board: &Board, mut gap: impl FnMut(Wire)) {
        for later in 0..self.members() {
            for earlier in later - later % self.size..later {
                gap(self.wire(board, later) - self.wire(board, earlier));
            }
        }
    }
}

impl WireGates for Groups {
    fn needs(&self) -> Needs {
        Needs {
            wires: self.groups(),
            bits: 0,
            elements: self.groups() * elements_in::<Share>(),
            trees: self.members(),
            key_bytes: self.members() * tree::key_len(self.size - 1, PAYLOAD),
        }
    }

    fn deal(&self, dealing: Dealing, masks: &Board, output_masks: &[Wire]) {
        let key = *dealing.key;
        let alphas = self.points(masks, |mask, won| mask ^ won);
        let payload = |member| [ONE, key, self.wire(masks, member), key * self.wire(masks, member)];
        dealing.planter.plant::<PAYLOAD>(self.size - 1, &alphas, payload, dealing.keys);
        // Apart from the payload: after a lie no tree may fire, and a bare zero would show it.
        for (dealt, &mask) in cast_slice_mut(dealing.elements).iter_mut().zip(output_masks) {
            *dealt = authenticate(key, mask);
        }
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<Share> {
        let points = self.points(board, |bit, _| bit);
        let fired = holding.walker.payloads::<PAYLOAD>(self.size - 1, &points, holding.keys);
        let mut maxima: Wiped<Share> = cast_slice(holding.elements).iter().copied().collect();
        for (member, &[won, won_mac, mask, mask_mac]) in fired.iter().enumerate() {
            maxima[member / self.size] += Share::from([won, won_mac]) * self.wire(board, member)
                - Share::from([mask, mask_mac]);
        }
        maxima
    }

    fn advance(&self, board: &mut Board, outputs: Wiped<Wire>) {
        board.wires = outputs;
    }
}
