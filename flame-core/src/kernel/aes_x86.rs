//! AES-128 with AES-NI, two blocks an instruction where there is VAES. The `aes` crate spends most
//! of its time copying blocks and keys when, as here, keys change often and batches are short.

#![allow(unsafe_code)]

use core::arch::x86_64::*;

use bytemuck::{Pod, cast, cast_slice, cast_slice_mut};

use crate::ring::Ring;
use crate::secret::wipe;

cpufeatures::new!(has_aes, "aes", "ssse3");
cpufeatures::new!(has_vaes, "vaes", "avx2");

/// Vectors in flight, enough to hide the latency of a round.
const BATCH: usize = 8;

type Block = [u8; 16];
type Keys = [__m128i; 11];

#[derive(Clone, Copy, PartialEq)]
pub enum Width {
    Narrow,
    Widest,
}

/// Also the proof that the processor has AES-NI and, if `wide`, VAES.
pub struct RoundKeys {
    keys: Keys,
    wide: bool,
}

impl RoundKeys {
    #[inline]
    pub fn new(key: &Block, width: Width) -> Option<Self> {
        let mut this = has_aes::get().then(|| Self {
            keys: [cast(*key); 11],
            wide: width == Width::Widest && has_vaes::get(),
        })?;
        // SAFETY: the processor has what `expand` enables.
        unsafe { expand(&mut this.keys) };
        Some(this)
    }

    #[inline]
    pub fn stream(&self, stream: u64, blocks: &mut [Block]) {
        // SAFETY: `new` saw what each function enables.
        unsafe {
            let done = if self.wide { wide::stream(&self.keys, stream, 0, blocks) } else { 0 };
            let done = done + narrow::stream(&self.keys, stream, done, &mut blocks[done..]);
            single::stream(&self.keys, stream, done, &mut blocks[done..]);
        }
    }

    #[inline]
    pub fn hash(&self, inputs: &[Ring], tweak: u8, outputs: &mut [Ring]) {
        let inputs = cast_slice(inputs);
        let outputs = cast_slice_mut(outputs);
        // SAFETY: `new` saw what each function enables.
        unsafe {
            let mut done =
                if self.wide { wide::hash(&self.keys, inputs, tweak, outputs) } else { 0 };
            if done < inputs.len() {
                done += narrow::hash(&self.keys, &inputs[done..], tweak, &mut outputs[done..]);
                single::hash(&self.keys, &inputs[done..], tweak, &mut outputs[done..]);
            }
        }
    }
}

impl Drop for RoundKeys {
    fn drop(&mut self) {
        wipe(&mut self.keys);
    }
}

/// The key schedule, from `keys[0]`. With one word in all four columns ShiftRows does nothing, so a
/// last round gives SubWord and adds the round constant.
#[target_feature(enable = "aes,ssse3")]
fn expand(keys: &mut Keys) {
    let rotated_last_word = _mm_set1_epi32(0x0c0f_0e0d);
    let mut key = keys[0];
    for (next, constant) in keys[1..].iter_mut().zip([1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36]) {
        let word = _mm_shuffle_epi8(key, rotated_last_word);
        key = _mm_xor_si128(key, _mm_slli_si128::<4>(key));
        key = _mm_xor_si128(key, _mm_slli_si128::<8>(key));
        key = _mm_xor_si128(key, _mm_aesenclast_si128(word, _mm_set1_epi32(constant)));
        *next = key;
    }
}

/// The blocks that fill whole batches of type `T`.
#[inline(always)]
fn whole<T: Pod>(blocks: usize) -> usize {
    blocks - blocks % (size_of::<T>() / size_of::<Block>())
}

/// Both functions do as many whole batches as there are, and return the number of blocks done.
macro_rules! kernels {
    ($name:ident, $features:literal, $vector:ty, $batch:expr,
     $spread:expr, $xor:ident, $add:ident, $round:ident, $last_round:ident) => {
        mod $name {
            use super::*;

            const LANES: usize = size_of::<$vector>() / size_of::<Block>();
            /// As it lies in memory, unaligned.
            type Batch = [[Block; LANES]; $batch];

            #[inline]
            #[target_feature(enable = $features)]
            fn encrypt(keys: &Keys, mut batch: [$vector; $batch]) -> [$vector; $batch] {
                for vector in &mut batch {
                    *vector = $xor(*vector, $spread(keys[0]));
                }
                for &key in &keys[1..10] {
                    for vector in &mut batch {
                        *vector = $round(*vector, $spread(key));
                    }
                }
                for vector in &mut batch {
                    *vector = $last_round(*vector, $spread(keys[10]));
                }
                batch
            }

            #[target_feature(enable = $features)]
            pub fn stream(keys: &Keys, stream: u64, first: usize, blocks: &mut [Block]) -> usize {
                let done = whole::<Batch>(blocks.len());
                let counters: [_; LANES] = core::array::from_fn(|at| [(first + at) as u64, stream]);
                let mut counter = cast(counters);
                let step = cast([[LANES as u64, 0]; LANES]);
                for output in cast_slice_mut::<_, Batch>(&mut blocks[..done]) {
                    let mut batch = [counter; $batch];
                    for vector in &mut batch {
                        (*vector, counter) = (counter, $add(counter, step));
                    }
                    *output = cast(encrypt(keys, batch));
                }
                done
            }

            #[target_feature(enable = $features)]
            pub fn hash(keys: &Keys, inputs: &[Block], tweak: u8, outputs: &mut [Block]) -> usize {
                let done = whole::<Batch>(inputs.len());
                let tweak: $vector = cast([u128::from(tweak); LANES]);
                let outputs = cast_slice_mut::<_, Batch>(&mut outputs[..done]);
                for (output, &input) in
                    outputs.iter_mut().zip(cast_slice::<_, Batch>(&inputs[..done]))
                {
                    let mut tweaked: [$vector; $batch] = cast(input);
                    for vector in &mut tweaked {
                        *vector = $xor(*vector, tweak);
                    }
                    let mut batch = encrypt(keys, tweaked);
                    for (vector, input) in batch.iter_mut().zip(tweaked) {
                        *vector = $xor(*vector, input);
                    }
                    *output = cast(batch);
                }
                done
            }
        }
    };
}

kernels! { wide, "vaes,avx2", __m256i, BATCH, _mm256_broadcastsi128_si256,
_mm256_xor_si256, _mm256_add_epi64, _mm256_aesenc_epi128, _mm256_aesenclast_epi128 }
kernels! { narrow, "aes", __m128i, BATCH, core::convert::identity,
_mm_xor_si128, _mm_add_epi64, _mm_aesenc_si128, _mm_aesenclast_si128 }
kernels! { single, "aes", __m128i, 1, core::convert::identity,
_mm_xor_si128, _mm_add_epi64, _mm_aesenc_si128, _mm_aesenclast_si128 }
