//! Where each gate's part of the material lies: among the dealt shares, and among the key bytes.

use alloc::vec::Vec;
use core::ops::Range;

use crate::dims::{Dims, Span};
use crate::gate::layer::{Needs, elements_in};
use crate::plan::{Plan, Source};
use crate::ring::RING_BYTES;
use crate::{lift, probe_check, sec_ip};

/// The shares of ring elements come first, and those of authenticated bits after them.
pub struct Layout {
    /// φ.
    pub key: usize,
    pub lift: Range<usize>,
    pub parts: Vec<PartSection>,
    pub layers: Vec<Section>,
    /// Γ, then a mask for each opened bit. Empty if the circuit opens none.
    pub bits: Range<usize>,
    pub keys_len: usize,
}

/// What checks and scores one part of the probe.
pub struct PartSection {
    pub span: Span,
    pub mask_macs: Range<usize>,
    pub checks: Range<usize>,
    pub sec_ip: Range<usize>,
    pub band_keys: Range<usize>,
    pub band_roots: Range<usize>,
    /// Its scores, among those of all the parts.
    pub scores: Range<usize>,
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
    pub fn new(plan: &Plan, dims: Dims, layers: impl IntoIterator<Item = Needs>) -> Self {
        let upload = usize::from(plan.source == Source::Upload);
        let [mut shares, mut keys, mut wires, mut bits, mut trees] = <[Cursor; 5]>::default();
        let key = shares.take(1).start;
        let lift = shares.take(upload * dims.words() * elements_in::<lift::Dealt>());
        let [mut roots, mut scores] = <[Cursor; 2]>::default();
        let part = |span: Span| PartSection {
            span,
            mask_macs: shares.take(upload * span.dim),
            checks: shares.take(upload * elements_in::<probe_check::Dealt>()),
            sec_ip: 0..0,
            band_keys: keys.take(upload * probe_check::KEYS_LEN),
            band_roots: roots.take(probe_check::GATES),
            scores: scores.take(plan.rows),
        };
        let mut parts: Vec<_> = dims.spans().map(part).collect();
        for part in parts.iter_mut().filter(|_| plan.rows > 0) {
            part.sec_ip = shares.take(sec_ip::dealt_len(part.span.dim, plan.rows));
        }
        let section = |needs: Needs| Section {
            elements: shares.take(needs.elements),
            keys: keys.take(needs.key_bytes),
            wires: wires.take(needs.wires),
            bits: bits.take(needs.bits),
            first_tree: trees.take(needs.trees).start,
        };
        let layers = layers.into_iter().map(section).collect();
        let bits = shares.take(if bits.0 == 0 { 0 } else { 1 + bits.0 });
        Self { key, lift, parts, layers, bits, keys_len: keys.0 }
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
