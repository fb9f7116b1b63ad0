//! SecCMP: shares of P·[x ≥ 0] from the wire x, exactly, for |x| < 2^(width − 1).
//!
//! Modulo 2^width the sign bit of x is msb(Δ) ⊕ msb(λ) ⊕ [low(Δ) < low(λ)]. The parties know the
//! first term, and one DCF over the low bits gives them shares of P times the other two.

use crate::PartyId;
use crate::dcf::{self, Comparison, Expander};
use crate::optss::Wire;
use crate::ring::{Ring, negate_if, spread};
use crate::secret::Wiped;

/// The size of one gate's key.
pub const fn key_len(width: u32, payload: usize) -> usize {
    dcf::key_len(width - 1, payload)
}

/// A batch of gates of one width.
#[derive(Clone, Copy)]
pub struct SecCmp<'a> {
    pub expander: &'a Expander,
    pub width: u32,
}

impl SecCmp<'_> {
    fn top_bit(self, wire: Wire) -> u64 {
        wire.0 as u64 >> (self.width - 1) & 1
    }

    /// Writes one key per mask. Returns each gate's offset P·msb(λ), for the dealer to split.
    pub fn deal<const W: usize>(
        self,
        masks: &[Wire],
        payload: impl Fn(usize) -> [Ring; W] + Sync,
        roots: [&[Ring]; 2],
        keys: &mut [u8],
    ) -> Wiped<[Ring; W]> {
        let top = |gate: usize| spread(self.top_bit(masks[gate]));
        let comparison = |gate: usize| Comparison {
            alpha: masks[gate].0 as u64,
            payload: payload(gate).map(|part| negate_if(part, top(gate))),
        };
        dcf::generate(self.expander, self.width - 1, roots, comparison, keys);
        (0..masks.len()).map(|gate| payload(gate).map(|part| part & top(gate))).collect()
    }

    /// `dealt` gives the party's shares of a gate's offset and of its whole payload P.
    pub fn evaluate<const W: usize>(
        self,
        party: PartyId,
        wires: &[Wire],
        dealt: impl Fn(usize) -> ([Ring; W], [Ring; W]),
        roots: &[Ring],
        keys: &[u8],
    ) -> Wiped<[Ring; W]> {
        let mut outputs = Wiped::zeroed(wires.len());
        dcf::evaluate(self.expander, party, self.width - 1, roots, keys, wires, &mut outputs);
        for (gate, (output, &wire)) in outputs.iter_mut().zip(wires).enumerate() {
            let (offset, whole) = dealt(gate);
            let flip = !spread(self.top_bit(wire));
            for j in 0..W {
                output[j] = (whole[j] & flip) + negate_if(output[j] + offset[j], flip);
            }
        }
        outputs
    }
}
