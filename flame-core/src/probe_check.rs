//! The two checks on an untrusted upload, opened in round 2: y − Σt², which must be 0, and
//! [y ≥ lo] + [hi ≥ y], which must be 2. Each part has its own: in a sum, two faults could cancel.

use bytemuck::{Pod, Zeroable};

use crate::PartyId;
use crate::dcf::Expander;
use crate::optss::Wire;
use crate::ring::{self, ONE, Ring, ring};
use crate::sec_cmp::{self, SecCmp};
use crate::spdz2k::{Share, authenticate};
use crate::template::Band;

/// Holds the squared norm of any upload of up to 4,096 elements, and a sign.
const WIDTH: u32 = 46;
pub const GATES: usize = 2;
pub const KEYS_LEN: usize = GATES * sec_cmp::key_len(WIDTH, 2);

/// What is dealt for the checks, besides the keys and a MAC on each element of the probe's mask.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Dealt {
    extension: [Ring; 2],
    band: [Ring; 2],
    offsets: [[Ring; 2]; GATES],
}

/// The low bits of a part's two check wires: all that the gateway sees of them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Checks {
    pub extension: u64,
    pub band: u8,
}

impl zeroize::DefaultIsZeroes for Checks {}

impl Checks {
    pub fn of(wires: [Wire; 2]) -> Self {
        Self { extension: wires[0].0 as u64, band: wires[1].0 as u8 & 3 }
    }

    pub fn pass_under(self, masks: Checks) -> bool {
        (self.extension == masks.extension) & (self.band.wrapping_sub(masks.band) & 3 == 2)
    }
}

pub fn deal(
    key: Ring,
    expander: &Expander,
    probe_masks: &[Wire],
    output_masks: [Wire; 2],
    roots: [&[Ring]; 2],
    keys: &mut [u8],
) -> Dealt {
    let (elements, norm) = probe_masks.split_at(probe_masks.len() - 1);
    let compare = SecCmp { expander, width: WIDTH };
    let offsets = compare.deal(&[norm[0], -norm[0]], |_| [ONE, key], roots, keys);
    Dealt {
        extension: authenticate(key, output_masks[0] - norm[0] - ring::dot(elements, elements)),
        band: authenticate(key, output_masks[1]),
        offsets: [offsets[0], offsets[1]],
    }
}

/// One party's material for the checks.
pub struct ProbeCheck<'a> {
    pub expander: &'a Expander,
    pub band: Band,
    pub mask_shares: &'a [Ring],
    pub mask_macs: &'a [Ring],
    pub roots: &'a [Ring],
    pub keys: &'a [u8],
    pub dealt: &'a Dealt,
}

impl ProbeCheck<'_> {
    /// The party's shares of the two masked checks.
    pub fn evaluate(self, party: PartyId, one: Share, probe: &[Wire]) -> [Share; 2] {
        let elements = &probe[..probe.len() - 1];
        let norm = probe[probe.len() - 1];
        let cross = [self.mask_shares, self.mask_macs].map(|masks| ring::dot(elements, masks) << 1);
        let extension = one * (norm - ring::dot(elements, elements))
            + Share::from(cross)
            + Share::from(self.dealt.extension);

        let margins = [norm - ring(self.band.lo), ring(self.band.hi) - norm];
        let dealt = |gate: usize| (self.dealt.offsets[gate], [one.value, one.mac]);
        let compare = SecCmp { expander: self.expander, width: WIDTH };
        let inside = compare.evaluate(party, &margins, dealt, self.roots, self.keys);
        [extension, Share::from(inside[0]) + Share::from(inside[1]) + Share::from(self.dealt.band)]
    }
}
