//! AES-128 over many blocks at once, in the two ways that the protocol uses it.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128Enc, Block};

#[cfg(target_arch = "x86_64")]
use super::aes_x86::{RoundKeys, Width};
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
        if let Some(keys) = RoundKeys::new(key, Width::Widest) {
            return Self(Backend::X86(keys));
        }
        Self(Backend::Portable(Aes128Enc::new(key.into())))
    }

    /// Every implementation that this processor can run, for tests and benchmarks.
    pub fn variants(key: &[u8; 16]) -> impl Iterator<Item = (&'static str, Self)> {
        let all = [("portable", Some(Backend::Portable(Aes128Enc::new(key.into()))))].into_iter();
        #[cfg(target_arch = "x86_64")]
        let all = all.chain(
            [("narrow", Width::Narrow), ("widest", Width::Widest)]
                .map(|(name, width)| (name, RoundKeys::new(key, width).map(Backend::X86))),
        );
        all.filter_map(|(name, backend)| Some((name, Self(backend?))))
    }

    /// Counter mode: block i is AES(i ‖ `stream`), both as little-endian 64-bit numbers.
    #[inline]
    pub fn stream(&self, stream: u64, blocks: &mut [[u8; 16]]) {
        match &self.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::X86(keys) => keys.stream(stream, blocks),
            Backend::Portable(cipher) => {
                for (index, block) in blocks.iter_mut().enumerate() {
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
