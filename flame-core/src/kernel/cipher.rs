//! AES-128 over many blocks at once, in the ways that the protocol uses it.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128Enc, Block};

#[cfg(target_arch = "x86_64")]
use super::aes_x86::{RoundKeys, Width};
use super::descent;
#[cfg(target_arch = "x86_64")]
use super::descent_x86;
use crate::ring::{self, Ring, ring};
use crate::secret::wipe;

pub struct Cipher(Backend);

#[allow(clippy::large_enum_variant, reason = "one is made per row, too often to allocate")]
enum Backend {
    #[cfg(target_arch = "x86_64")]
    X86(RoundKeys),
    /// The `aes` crate, which uses other processors' AES instructions, or constant-time software.
    Portable(Aes128Enc),
}

impl Cipher {
    /// The fastest that this processor has.
    #[inline]
    pub fn new(key: &[u8; 16]) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(keys) = RoundKeys::new(key, Width::Four) {
            return Self(Backend::X86(keys));
        }
        Self(Backend::Portable(Aes128Enc::new(key.into())))
    }

    /// Every implementation that this processor can run, for tests and benchmarks.
    pub fn variants(key: &[u8; 16]) -> impl Iterator<Item = (&'static str, Self)> {
        let all = [("portable", Some(Backend::Portable(Aes128Enc::new(key.into()))))].into_iter();
        #[cfg(target_arch = "x86_64")]
        let all =
            all.chain([("narrow", Width::One), ("wide", Width::Two), ("widest", Width::Four)].map(
                |(name, width)| {
                    // `new` falls back to a narrower width, which must not pass for this one.
                    let keys = RoundKeys::new(key, width).filter(|keys| keys.width() == width);
                    (name, keys.map(Backend::X86))
                },
            ));
        all.filter_map(|(name, backend)| Some((name, Self(backend?))))
    }

    /// Counter mode: block i is AES(i ‖ `stream`), both as little-endian 64-bit numbers.
    #[inline]
    pub fn stream(&self, stream: u64, blocks: &mut [[u8; 16]]) {
        self.stream_from(stream, 0, blocks);
    }

    /// The same, from block `first` on.
    #[inline]
    pub fn stream_from(&self, stream: u64, first: usize, blocks: &mut [[u8; 16]]) {
        match &self.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::X86(keys) => keys.stream(stream, first, blocks),
            Backend::Portable(cipher) => {
                for (index, block) in (first..).zip(blocks.iter_mut()) {
                    *block = (u128::from(stream) << 64 | index as u128).to_le_bytes();
                }
                cipher.encrypt_blocks(Block::cast_slice_from_core_mut(blocks));
            }
        }
    }

    /// Fixed-key hashing with the feed-forward: AES(x) ⊕ x for each x = input ⊕ `tweak`. There must
    /// be at least as many outputs as inputs.
    #[inline]
    pub fn hash(&self, inputs: &[Ring], tweak: u8, outputs: &mut [Ring]) {
        let outputs = &mut outputs[..inputs.len()];
        match &self.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::X86(keys) => keys.hash(inputs, tweak, outputs),
            Backend::Portable(cipher) => hash_portably(cipher, inputs, ring(tweak), outputs),
        }
    }

    /// Takes party 0's roots of a batch of trees down to `alphas`, writing the correction words.
    pub fn plant(&self, gamma: Ring, nodes: &mut [Ring], alphas: &[u64], words: &mut [[u8; 16]]) {
        #[cfg(target_arch = "x86_64")]
        if let (Backend::X86(keys), Ok(nodes)) = (&self.0, nodes.try_into()) {
            return descent_x86::plant(keys, gamma, nodes, alphas, words);
        }
        descent::plant(|from, to| self.hash(from, 0, to), gamma, nodes, alphas, words);
    }

    /// Takes a party's roots down to `points`, adding the right children that it passes to `less`.
    pub fn walk(&self, nodes: &mut [Ring], less: &mut [Ring], points: &[u64], words: &[[u8; 16]]) {
        #[cfg(target_arch = "x86_64")]
        if let (Backend::X86(keys), Ok(nodes)) = (&self.0, nodes.try_into()) {
            return descent_x86::walk(keys, nodes, less, points, words);
        }
        descent::walk(|from, to| self.hash(from, 0, to), nodes, less, points, words);
    }
}

fn hash_portably(cipher: &Aes128Enc, inputs: &[Ring], tweak: Ring, outputs: &mut [Ring]) {
    const BATCH: usize = 32;
    let mut batch = [[0; 16]; BATCH];
    for (inputs, outputs) in inputs.chunks(BATCH).zip(outputs.chunks_mut(BATCH)) {
        let blocks = &mut batch[..inputs.len()];
        for (block, input) in blocks.iter_mut().zip(inputs) {
            *block = ring::to_bytes(input ^ tweak);
        }
        cipher.encrypt_blocks(Block::cast_slice_from_core_mut(blocks));
        for ((output, block), input) in outputs.iter_mut().zip(&*blocks).zip(inputs) {
            *output = ring::from_bytes(block) ^ input ^ tweak;
        }
    }
    wipe(&mut batch);
}
