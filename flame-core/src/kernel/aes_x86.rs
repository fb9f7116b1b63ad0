//! AES-128 with AES-NI, two or four blocks an instruction where there is VAES. The `aes` crate
//! spends most of its time copying blocks and keys when, as here, keys change often and batches are
//! short.

#![allow(unsafe_code)]

use core::arch::x86_64::*;

use bytemuck::{Pod, cast, cast_slice, cast_slice_mut};

use crate::ring::Ring;
use crate::secret::wipe;

cpufeatures::new!(has_aes, "aes", "ssse3");
cpufeatures::new!(has_vaes, "vaes", "avx2");
cpufeatures::new!(has_avx512, "avx512f");

/// Vectors in flight, enough to hide the latency of a round.
pub const BATCH: usize = 8;

pub const ROUND_CONSTANTS: [i32; 10] = [1, 2, 4, 8, 16, 32, 64, 128, 0x1b, 0x36];

pub type Block = [u8; 16];
pub type Keys = [__m128i; 11];

/// The blocks in a vector. A processor that has one width has the narrower ones too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Width {
    One,
    Two,
    Four,
}

/// Also the proof that the processor has AES instructions of this width.
pub struct RoundKeys {
    keys: Keys,
    width: Width,
}

impl RoundKeys {
    /// With the widest vectors that the processor has, up to `at_most`.
    #[inline]
    pub fn new(key: &Block, at_most: Width) -> Option<Self> {
        let widest = match (has_vaes::get(), has_avx512::get()) {
            (true, true) => Width::Four,
            (true, false) => Width::Two,
            (false, _) => Width::One,
        };
        let width = widest.min(at_most);
        let mut this = has_aes::get().then(|| Self { keys: [cast(*key); 11], width })?;
        // SAFETY: the processor has what `expand` enables.
        unsafe { expand(&mut this.keys) };
        Some(this)
    }

    pub fn keys(&self) -> &Keys {
        &self.keys
    }

    pub fn width(&self) -> Width {
        self.width
    }

    #[inline]
    pub fn stream(&self, stream: u64, first: usize, blocks: &mut [Block]) {
        let keys = &self.keys;
        let mut done = 0;
        // SAFETY: `new` saw what each function enables.
        unsafe {
            if self.width >= Width::Four {
                done += widest::stream(keys, stream, first, blocks);
            }
            if self.width >= Width::Two {
                done += wide::stream(keys, stream, first + done, &mut blocks[done..]);
            }
            done += narrow::stream(keys, stream, first + done, &mut blocks[done..]);
            single::stream(keys, stream, first + done, &mut blocks[done..]);
        }
    }

    #[inline]
    pub fn hash(&self, inputs: &[Ring], tweak: u8, outputs: &mut [Ring]) {
        let keys = &self.keys;
        let inputs = cast_slice(inputs);
        let outputs = cast_slice_mut(outputs);
        let mut done = 0;
        // SAFETY: `new` saw what each function enables.
        unsafe {
            if self.width >= Width::Four {
                done += widest::hash(keys, inputs, tweak, outputs);
            }
            if self.width >= Width::Two && done < inputs.len() {
                done += wide::hash(keys, &inputs[done..], tweak, &mut outputs[done..]);
            }
            if done < inputs.len() {
                done += narrow::hash(keys, &inputs[done..], tweak, &mut outputs[done..]);
                single::hash(keys, &inputs[done..], tweak, &mut outputs[done..]);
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
    for (next, constant) in keys[1..].iter_mut().zip(ROUND_CONSTANTS) {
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
        pub mod $name {
            use super::*;

            const LANES: usize = size_of::<$vector>() / size_of::<Block>();
            /// As it lies in memory, unaligned.
            type Batch = [[Block; LANES]; $batch];

            #[inline]
            #[target_feature(enable = $features)]
            pub fn encrypt(keys: &Keys, mut batch: [$vector; $batch]) -> [$vector; $batch] {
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

kernels! { widest, "vaes,avx512f", __m512i, BATCH, _mm512_broadcast_i32x4,
_mm512_xor_si512, _mm512_add_epi64, _mm512_aesenc_epi128, _mm512_aesenclast_epi128 }
kernels! { wide, "vaes,avx2", __m256i, BATCH, _mm256_broadcastsi128_si256,
_mm256_xor_si256, _mm256_add_epi64, _mm256_aesenc_epi128, _mm256_aesenclast_epi128 }
kernels! { narrow, "aes", __m128i, BATCH, core::convert::identity,
_mm_xor_si128, _mm_add_epi64, _mm_aesenc_si128, _mm_aesenclast_si128 }
kernels! { single, "aes", __m128i, 1, core::convert::identity,
_mm_xor_si128, _mm_add_epi64, _mm_aesenc_si128, _mm_aesenclast_si128 }
