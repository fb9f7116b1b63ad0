//! max(a, b) = b + (a − b)·[a ≥ b] in one round, by a SecCMP whose payload also carries the mask
//! of a − b. The minimum, a + b − max, is then local.

use bytemuck::{Pod, Zeroable};

use crate::PartyId;
use crate::optss::Wire;
use crate::ring::{ONE, Ring};
use crate::sec_cmp::SecCmp;
use crate::secret::Wiped;
use crate::spdz2k::{Share, authenticate};
use crate::top_k::Gate;

/// The payload is (1, φ, λ, φλ).
pub const PAYLOAD: usize = 4;

/// What is dealt for one gate, besides its key.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Dealt {
    offset: [Ring; PAYLOAD],
    /// The mask of a − b.
    gap_mask: [Ring; 2],
    /// The output's mask less b's.
    remask: [Ring; 2],
}

fn gaps(layer: &[Gate], wires: &[Wire]) -> Wiped<Wire> {
    layer.iter().map(|gate| wires[gate.high as usize] - wires[gate.low as usize]).collect()
}

/// Puts each gate's maximum and minimum in place of its inputs.
pub fn advance(layer: &[Gate], wires: &mut [Wire], maxima: &[Wire]) {
    for (gate, &maximum) in layer.iter().zip(maxima) {
        let high = core::mem::replace(&mut wires[gate.high as usize], maximum);
        wires[gate.low as usize] += high - maximum;
    }
}

/// One layer's part of the material.
pub struct Layer<'a, Roots, Keys, Shares> {
    pub compare: SecCmp<'a>,
    pub gates: &'a [Gate],
    pub roots: Roots,
    pub keys: Keys,
    pub dealt: Shares,
}

impl Layer<'_, [&[Ring]; 2], &mut [u8], &mut [Dealt]> {
    pub fn deal(self, key: Ring, masks: &[Wire], output_masks: &[Wire]) {
        let gaps = gaps(self.gates, masks);
        let payload = |gate: usize| [ONE, key, gaps[gate], key * gaps[gate]];
        let offsets = self.compare.deal(&gaps, payload, self.roots, self.keys);
        for (index, gate) in self.gates.iter().enumerate() {
            self.dealt[index] = Dealt {
                offset: offsets[index],
                gap_mask: authenticate(key, gaps[index]),
                remask: authenticate(key, output_masks[index] - masks[gate.low as usize]),
            };
        }
    }
}

impl Layer<'_, &[Ring], &[u8], &[Dealt]> {
    /// The party's shares of each masked maximum.
    pub fn evaluate(self, party: PartyId, one: Share, wires: &[Wire]) -> Wiped<Share> {
        let gaps = gaps(self.gates, wires);
        let dealt = |gate: usize| {
            let Dealt { offset, gap_mask, .. } = self.dealt[gate];
            (offset, [one.value, one.mac, gap_mask[0], gap_mask[1]])
        };
        let outputs = self.compare.evaluate(party, &gaps, dealt, self.roots, self.keys);
        let maximum = |(index, gate): (usize, &Gate)| {
            let [bit, bit_mac, bit_mask, bit_mask_mac] = outputs[index];
            one * wires[gate.low as usize] + Share::from([bit, bit_mac]) * gaps[index]
                - Share::from([bit_mask, bit_mask_mac])
                + Share::from(self.dealt[index].remask)
        };
        self.gates.iter().enumerate().map(maximum).collect()
    }
}
