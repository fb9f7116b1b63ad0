//! Where each gate's part of the material lies: among the dealt shares, and among the key bytes.

use alloc::vec::Vec;
use core::ops::Range;

use crate::gate::layer::{Needs, elements_in};
use crate::plan::{Plan, Source};
use crate::ring::RING_BYTES;
use crate::{lift, probe_check, sec_ip};

/// The shares of ring elements come first, and those of authenticated bits after them.
pub struct Layout {
    /// φ.
    pub key: usize,
    pub lift: Range<usize>,
    pub mask_macs: Range<usize>,
    pub checks: Range<usize>,
    pub sec_ip: Range<usize>,
    pub band_keys: Range<usize>,
    pub layers: Vec<Section>,
    /// Γ, then a mask for each opened bit. Empty if the circuit opens none.
    pub bits: Range<usize>,
    pub keys_len: usize,
}

/// One layer's part. No two layers have a mask or a tree in common.
pub struct Section {
    pub elements: Range<usize>,
    pub keys: Range<usize>,
    /// Its outputs, counted among all the wires, or all the bits, that the circuit opens.
    pub wires: Range<usize>,
    pub bits: Range<usize>,
    pub first_tree: usize,
}

/// Hands out consecutive ranges.
#[derive(Default)]
struct Cursor(usize);

impl Cursor {
    fn take(&mut self, len: usize) -> Range<usize> {
        self.0 += len;
        self.0 - len..self.0
    }
}

impl Layout {
    pub fn new(plan: &Plan, layers: impl IntoIterator<Item = Needs>) -> Self {
        let upload = usize::from(plan.source == Source::Upload);
        let [mut shares, mut keys, mut wires, mut bits, mut trees] = <[Cursor; 5]>::default();
        let key = shares.take(1).start;
        let lift = shares.take(upload * (plan.dim + 1) * elements_in::<lift::Dealt>());
        let mask_macs = shares.take(upload * plan.dim);
        let checks = shares.take(upload * elements_in::<probe_check::Dealt>());
        let sec_ip =
            shares.take(if plan.rows == 0 { 0 } else { sec_ip::dealt_len(plan.dim, plan.rows) });
        let band_keys = keys.take(upload * probe_check::KEYS_LEN);
        let section = |needs: Needs| Section {
            elements: shares.take(needs.elements),
            keys: keys.take(needs.key_bytes),
            wires: wires.take(needs.wires),
            bits: bits.take(needs.bits),
            first_tree: trees.take(needs.trees).start,
        };
        let layers = layers.into_iter().map(section).collect();
        let bits = shares.take(if bits.0 == 0 { 0 } else { 1 + bits.0 });
        Self { key, lift, mask_macs, checks, sec_ip, band_keys, layers, bits, keys_len: keys.0 }
    }

    pub fn shares(&self) -> usize {
        self.bits.end
    }

    /// The shares that mask a layer's bits.
    pub fn bit_masks(&self, section: &Section) -> Range<usize> {
        let first = self.bits.start + 1;
        first + section.bits.start..first + section.bits.end
    }

    /// The bytes of party 1's packet after its header.
    pub fn body_len(&self) -> usize {
        self.shares() * RING_BYTES + self.keys_len
    }
}
