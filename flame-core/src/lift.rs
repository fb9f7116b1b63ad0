//! Round 1: from the upload's 16-bit words to wires in the ring.
//!
//! t = a − r + 2^16·msb(r)·(1 − msb(a)) − 2^14. Any word at all decodes to |t| < 3·2^14, so a
//! dishonest browser cannot make Σt² wrap.

use alloc::vec::Vec;

use bytemuck::{Pod, Zeroable};

use crate::dims::Dims;
use crate::optss::Wire;
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring, ZERO, ring, spread};
use crate::row;
use crate::secret::{Seed, Wiped};
use crate::spdz2k::{Share, authenticate};
use crate::template::{UPLOAD_OFFSET, UploadMask};

/// What is dealt for one element of the upload.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Dealt {
    /// 2^16·msb(r).
    wrap: [Ring; 2],
    /// λ − r.
    remask: [Ring; 2],
}

/// One party's share of the probe's mask: uniform in the ring, with low words that come from
/// `row_seed`, so that an enrolment need keep nothing else.
pub fn mask_share(row_seed: &Seed, session_seed: &Seed, dims: Dims) -> Wiped<Ring> {
    let mut share = prg::elements(session_seed, Purpose::ProbeMaskUpper, dims.words());
    for (element, &low) in share.iter_mut().zip(row::mask_share(row_seed, dims).iter()) {
        *element = *element << 32 | ring(low);
    }
    share
}

pub fn deal(key: Ring, upload_seed: &Seed, dims: Dims, masks: &[Wire], dealt: &mut [Dealt]) {
    for span in dims.spans() {
        let upload_mask = UploadMask::expand(upload_seed, span.dim, span.index);
        deal_part(key, &upload_mask, &masks[span.words()], &mut dealt[span.words()]);
    }
}

fn deal_part(key: Ring, upload_mask: &UploadMask, masks: &[Wire], dealt: &mut [Dealt]) {
    let dim = masks.len() - 1;
    for ((dealt, mask), word) in dealt.iter_mut().zip(&masks[..dim]).zip(upload_mask.words()) {
        *dealt = Dealt {
            wrap: authenticate(key, ring(1u32 << 16) & spread(u64::from(word >> 15))),
            remask: authenticate(key, mask - ring(word)),
        };
    }
    let remask = authenticate(key, masks[dim] - upload_mask.extension());
    dealt[dim] = Dealt { wrap: [ZERO; 2], remask };
}

/// The party's shares of each part's n + 1 masked elements. The upload has the right length.
pub fn evaluate(one: Share, dims: Dims, upload: &[u8], dealt: &[Dealt]) -> Wiped<Share> {
    let mut shares = Vec::with_capacity(dims.words());
    for span in dims.spans() {
        evaluate_part(one, &upload[span.uploaded()], &dealt[span.words()], &mut shares);
    }
    shares.into()
}

fn evaluate_part(one: Share, upload: &[u8], dealt: &[Dealt], shares: &mut Vec<Share>) {
    let (words, extension) = upload.split_at(upload.len() - RING_BYTES);
    let elements = words.as_chunks().0.iter().map(|&word| {
        let word = u16::from_le_bytes(word);
        (ring(word) - ring(UPLOAD_OFFSET), ring(!word >> 15))
    });
    let extension = (ring::from_bytes(&extension.as_chunks().0[0]), ZERO);
    let lift = |((public, wrapped), dealt): ((Ring, Ring), &Dealt)| {
        one * public + Share::from(dealt.wrap) * wrapped + Share::from(dealt.remask)
    };
    shares.extend(elements.chain([extension]).zip(dealt).map(lift));
}
