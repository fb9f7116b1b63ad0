//! The one gate of `Circuit::Tournament`: max(a, b) = b + (a − b)·[a ≥ b] in one round, by a SecCMP
//! whose payload also carries the mask of a − b. The minimum, a + b − max, is then local.

use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::layer::{Board, Dealing, Holding, Needs, WireGates, elements_in};
use crate::optss::Wire;
use crate::prg::{self, Purpose};
use crate::ring::{ONE, Ring};
use crate::sec_cmp::{self, SecCmp};
use crate::secret::{Seed, Wiped};
use crate::spdz2k::{Share, authenticate};
use crate::top_k::Gate;

/// The payload is (1, φ, λ, φλ).
const PAYLOAD: usize = 4;

/// What is dealt for one gate, besides its key.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Dealt {
    offset: [Ring; PAYLOAD],
    /// The mask of a − b.
    gap_mask: [Ring; 2],
    /// The output's mask less b's.
    remask: [Ring; 2],
}

pub fn needs(gates: usize, width: u32) -> Needs {
    Needs {
        wires: gates,
        bits: 0,
        elements: gates * elements_in::<Dealt>(),
        trees: gates,
        key_bytes: gates * sec_cmp::key_len(width, PAYLOAD),
    }
}

pub struct MaxGates {
    pub gates: Vec<Gate>,
    pub width: u32,
}

impl MaxGates {
    fn gaps(&self, wires: &[Wire]) -> Wiped<Wire> {
        self.gates.iter().map(|gate| wires[gate.high as usize] - wires[gate.low as usize]).collect()
    }

    fn roots(&self, session_seed: &Seed, first: usize) -> Wiped<Ring> {
        prg::elements_at(session_seed, Purpose::MaxRoots, first..first + self.gates.len())
    }
}

impl WireGates for MaxGates {
    fn needs(&self) -> Needs {
        needs(self.gates.len(), self.width)
    }

    fn deal(&self, dealing: Dealing, masks: &Board, output_masks: &[Wire]) {
        let key = *dealing.key;
        let gaps = self.gaps(&masks.wires);
        let payload = |gate: usize| [ONE, key, gaps[gate], key * gaps[gate]];
        let roots =
            dealing.session_seeds.each_ref().map(|seed| self.roots(seed, dealing.planter.first));
        let compare = SecCmp { expander: dealing.expander, width: self.width };
        let offsets = compare.deal(&gaps, payload, [&roots[0], &roots[1]], dealing.keys);
        let dealt = cast_slice_mut(dealing.elements);
        for (index, gate) in self.gates.iter().enumerate() {
            dealt[index] = Dealt {
                offset: offsets[index],
                gap_mask: authenticate(key, gaps[index]),
                remask: authenticate(key, output_masks[index] - masks.wires[gate.low as usize]),
            };
        }
    }

    fn evaluate(&self, holding: Holding, board: &Board) -> Wiped<Share> {
        let Holding { one, walker, .. } = holding;
        let dealt: &[Dealt] = cast_slice(holding.elements);
        let gaps = self.gaps(&board.wires);
        let shares = |gate: usize| {
            let Dealt { offset, gap_mask, .. } = dealt[gate];
            (offset, [one.value, one.mac, gap_mask[0], gap_mask[1]])
        };
        let roots = self.roots(holding.session_seed, walker.first);
        let compare = SecCmp { expander: holding.expander, width: self.width };
        let outputs = compare.evaluate(walker.party, &gaps, shares, &roots, holding.keys);
        let maximum = |(index, gate): (usize, &Gate)| {
            let [bit, bit_mac, bit_mask, bit_mask_mac] = outputs[index];
            one * board.wires[gate.low as usize] + Share::from([bit, bit_mac]) * gaps[index]
                - Share::from([bit_mask, bit_mask_mac])
                + Share::from(dealt[index].remask)
        };
        self.gates.iter().enumerate().map(maximum).collect()
    }

    /// Puts each gate's maximum and minimum in place of its inputs.
    fn advance(&self, board: &mut Board, maxima: Wiped<Wire>) {
        for (gate, &maximum) in self.gates.iter().zip(maxima.iter()) {
            let high = core::mem::replace(&mut board.wires[gate.high as usize], maximum);
            board.wires[gate.low as usize] += high - maximum;
        }
    }
}
