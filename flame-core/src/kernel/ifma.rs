//! The kernels for x86-64 processors with AVX-512's 52-bit multiply-add, and VAES.

#![allow(unsafe_code)]

use core::arch::x86_64::*;
use core::array::from_fn;

use bytemuck::{cast, cast_slice};

use super::aes_x86::{BATCH, Block, ROUND_CONSTANTS};
use super::prefetch::prefetch_line;
use super::shapes::{GROUP, LIMB_BITS, LIMBS, Line, MaskProduct};
use crate::ring::{Ring, ring};
use crate::secret::{Wiped, wipe};

cpufeatures::new!(has_ifma, "avx512f", "avx512bw", "avx512ifma", "vaes");

/// The words in a vector.
const WORDS: usize = 16;
/// The words in a block of a mask.
const BLOCK_WORDS: usize = 4;
/// Added to each coefficient, since the multiplier knows no signs.
const OFFSET: i64 = 1 << 32;

/// Proof that the processor has all that this file enables.
#[derive(Clone, Copy)]
pub struct Ifma(());

impl Ifma {
    #[inline]
    pub fn detect() -> Option<Self> {
        has_ifma::get().then_some(Self(()))
    }

    /// Each coefficient is at least −2^32, and less than 2^33.
    pub fn coefficients(self, len: usize, coefficient: impl Fn(usize) -> i64) -> Coefficients {
        let padded = |column| (if column < len { coefficient(column) } else { 0 } + OFFSET) as u64;
        let every_other = |first: usize| {
            let line = |vector| Line(from_fn(|lane| padded(vector * WORDS + 2 * lane + first)));
            (0..=len / WORDS).map(line).collect()
        };
        Coefficients { even: every_other(0), odd: every_other(1), len }
    }

    #[inline]
    pub fn accumulate(
        self,
        sums: [&mut [u64]; LIMBS],
        rows: [&[u32]; GROUP],
        weights: [u64; GROUP],
        upcoming: [&[u32]; GROUP],
    ) {
        // SAFETY: `self` exists only where the processor has what the function enables.
        unsafe { accumulate(sums, rows, weights, upcoming) }
    }
}

/// A linear form's coefficients, as the vectors want them. It is the same proof as [`Ifma`].
pub struct Coefficients {
    even: Wiped<Line>,
    odd: Wiped<Line>,
    len: usize,
}

impl Coefficients {
    #[inline]
    pub fn of_words(&self, words: &[u32]) -> Ring {
        // SAFETY: only an `Ifma` makes `self`.
        unsafe { of_words(self, &words[..self.len]) }
    }

    #[inline]
    pub fn of_masks(
        &self,
        seeds: [&Block; GROUP],
        stream: u64,
        upcoming: [&[u32]; GROUP],
    ) -> [MaskProduct; GROUP] {
        // SAFETY: only an `Ifma` makes `self`.
        unsafe { of_masks(self, seeds, stream, upcoming) }
    }
}

/// Sums of words times coefficients, lane by lane. Even and odd words are kept apart, so that
/// their multiplies overlap.
struct Products {
    low: [__m512i; 2],
    high: [__m512i; 2],
    /// The words alone, for taking the offset away.
    words: __m512i,
}

impl Products {
    #[inline]
    #[target_feature(enable = "avx512f")]
    fn new() -> Self {
        let zero = _mm512_setzero_si512();
        Self { low: [zero; 2], high: [zero; 2], words: zero }
    }

    #[inline]
    #[target_feature(enable = "avx512f,avx512ifma")]
    fn add(&mut self, words: __m512i, coefficients: [__m512i; 2]) {
        let halves = [low_halves(words), _mm512_srli_epi64::<32>(words)];
        for at in 0..2 {
            self.low[at] = _mm512_madd52lo_epu64(self.low[at], halves[at], coefficients[at]);
            self.high[at] = _mm512_madd52hi_epu64(self.high[at], halves[at], coefficients[at]);
            self.words = _mm512_add_epi64(self.words, halves[at]);
        }
    }

    /// Each lane's sum as 2^32·top + bottom. The tops are signed, and both are far from overflow.
    #[inline]
    #[target_feature(enable = "avx512f")]
    fn tops_and_bottoms(self) -> [__m512i; 2] {
        let low = _mm512_add_epi64(self.low[0], self.low[1]);
        let high = _mm512_add_epi64(self.high[0], self.high[1]);
        let top = _mm512_add_epi64(_mm512_slli_epi64::<20>(high), _mm512_srli_epi64::<32>(low));
        [_mm512_sub_epi64(top, self.words), low_halves(low)]
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn low_halves(lanes: __m512i) -> __m512i {
    _mm512_and_si512(lanes, _mm512_set1_epi64(u32::MAX.into()))
}

fn join(top: i64, bottom: i64) -> Ring {
    ring(((i128::from(top) << 32) + i128::from(bottom)) as u128)
}

/// Up to a vector of words, and zeros after them.
#[inline]
#[target_feature(enable = "avx512f")]
fn load_some(words: &[u32]) -> __m512i {
    let present = ((1u32 << words.len().min(WORDS)) - 1) as u16;
    // SAFETY: only the words that are present are read.
    unsafe { _mm512_maskz_loadu_epi32(present, words.as_ptr().cast()) }
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn of_words(form: &Coefficients, words: &[u32]) -> Ring {
    let (vectors, tail) = words.as_chunks::<WORDS>();
    let even = &form.even;
    let odd = &form.odd;
    let mut products = Products::new();
    for ((&words, &even), &odd) in vectors.iter().zip(even.iter()).zip(odd.iter()) {
        products.add(cast(words), [cast(even), cast(odd)]);
    }
    if !tail.is_empty() {
        products.add(load_some(tail), [cast(even[vectors.len()]), cast(odd[vectors.len()])]);
    }
    let [tops, bottoms] = products.tops_and_bottoms();
    join(_mm512_reduce_add_epi64(tops), _mm512_reduce_add_epi64(bottoms))
}

/// Four key schedules side by side, made as `aes_x86` makes one.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,vaes")]
fn round_keys(seeds: [&Block; GROUP]) -> [__m512i; 11] {
    let rotated_last_word = _mm512_set1_epi32(0x0c0f_0e0d);
    let mut key: __m512i = cast([*seeds[0], *seeds[1], *seeds[2], *seeds[3]]);
    let mut keys = [key; 11];
    for (next, constant) in keys[1..].iter_mut().zip(ROUND_CONSTANTS) {
        let word = _mm512_shuffle_epi8(key, rotated_last_word);
        key = _mm512_xor_si512(key, _mm512_bslli_epi128::<4>(key));
        key = _mm512_xor_si512(key, _mm512_bslli_epi128::<8>(key));
        key = _mm512_xor_si512(key, _mm512_aesenclast_epi128(word, _mm512_set1_epi32(constant)));
        *next = key;
    }
    keys
}

/// The next `N` blocks of four masks. A vector holds the same block of each.
#[inline]
#[target_feature(enable = "avx512f,vaes")]
fn next_blocks<const N: usize>(keys: &[__m512i; 11], counter: &mut __m512i) -> [__m512i; N] {
    let mut blocks = [*counter; N];
    for block in &mut blocks {
        *block = _mm512_xor_si512(*counter, keys[0]);
        *counter = _mm512_add_epi64(*counter, cast([[1u64, 0]; GROUP]));
    }
    for &key in &keys[1..10] {
        for block in &mut blocks {
            *block = _mm512_aesenc_epi128(*block, key);
        }
    }
    for block in &mut blocks {
        *block = _mm512_aesenclast_epi128(*block, keys[10]);
    }
    blocks
}

/// The masks go from the AES units to the multipliers, and never to memory.
#[target_feature(enable = "avx512f,avx512bw,avx512ifma,vaes")]
fn of_masks(
    form: &Coefficients,
    seeds: [&Block; GROUP],
    stream: u64,
    upcoming: [&[u32]; GROUP],
) -> [MaskProduct; GROUP] {
    const BATCH_WORDS: usize = BATCH * BLOCK_WORDS;
    let spread = |pair: [u64; 2]| _mm512_broadcast_i32x4(cast(pair));
    let last = form.len / BLOCK_WORDS;
    let even = &cast_slice::<_, [u64; 2]>(&form.even)[..=last];
    let odd = &cast_slice::<_, [u64; 2]>(&form.odd)[..=last];
    let mut keys = round_keys(seeds);
    let mut counter = spread([0, stream]);
    let mut products = Products::new();

    let batches = even[..last].as_chunks::<BATCH>().0.iter().zip(odd.as_chunks::<BATCH>().0);
    for (batch, (even, odd)) in batches.enumerate() {
        for row in upcoming {
            prefetch_line(row, batch * BATCH_WORDS);
            prefetch_line(row, batch * BATCH_WORDS + WORDS);
        }
        let blocks = next_blocks::<BATCH>(&keys, &mut counter);
        for at in 0..BATCH {
            products.add(blocks[at], [spread(even[at]), spread(odd[at])]);
        }
    }
    let mut block = _mm512_setzero_si512();
    for at in last - last % BATCH..=last {
        [block] = next_blocks(&keys, &mut counter);
        products.add(block, [spread(even[at]), spread(odd[at])]);
    }
    upcoming.iter().for_each(|row| prefetch_line(row, form.len));
    wipe(&mut keys);

    let [tops, bottoms]: [[[i64; 2]; GROUP]; 2] = cast(products.tops_and_bottoms());
    let last_words: [[u32; BLOCK_WORDS]; GROUP] = cast(block);
    from_fn(|row| MaskProduct {
        product: join(tops[row][0] + tops[row][1], bottoms[row][0] + bottoms[row][1]),
        next_word: last_words[row][form.len % BLOCK_WORDS],
    })
}

/// The multiplier takes the two lower limbs of a weight as one, so the middle sums stay as they are.
#[target_feature(enable = "avx512f,avx512ifma")]
fn accumulate(
    sums: [&mut [u64]; LIMBS],
    rows: [&[u32]; GROUP],
    weights: [u64; GROUP],
    upcoming: [&[u32]; GROUP],
) {
    const LOWER_BITS: usize = 2 * LIMB_BITS;
    /// Moves the multiplier's cut at 52 bits to where the top limb begins.
    const LIFT: u32 = 52 - LOWER_BITS as u32;
    let mut lower = [_mm512_setzero_si512(); GROUP];
    let mut upper = lower;
    for (row, weight) in weights.into_iter().enumerate() {
        lower[row] = _mm512_set1_epi64((weight << LIFT) as i64);
        upper[row] = _mm512_set1_epi64((weight >> LOWER_BITS) as i64);
    }
    let add = |low: &mut [u64; 8], high: &mut [u64; 8], words: [__m256i; GROUP]| {
        let mut lifted = _mm512_setzero_si512();
        let mut carried = lifted;
        let mut top = cast(*high);
        for row in 0..GROUP {
            let words = _mm512_cvtepu32_epi64(words[row]);
            lifted = _mm512_madd52lo_epu64(lifted, words, lower[row]);
            carried = _mm512_madd52hi_epu64(carried, words, lower[row]);
            top = _mm512_madd52lo_epu64(top, words, upper[row]);
        }
        *low = cast(_mm512_add_epi64(cast(*low), _mm512_srli_epi64::<LIFT>(lifted)));
        *high = cast(_mm512_add_epi64(top, carried));
    };

    let [low, _, high] = sums;
    let (low, low_tail) = low.as_chunks_mut::<8>();
    let (high, high_tail) = high.as_chunks_mut::<8>();
    let vectors = low.len();
    let [a, b, c, d] = rows.map(|row| &row.as_chunks::<8>().0[..vectors]);
    for (at, (low, high)) in low.iter_mut().zip(high).enumerate() {
        upcoming.iter().for_each(|row| prefetch_line(row, 8 * at));
        add(low, high, [cast(a[at]), cast(b[at]), cast(c[at]), cast(d[at])]);
    }
    upcoming.iter().for_each(|row| prefetch_line(row, 8 * vectors));
    for (column, (low, high)) in (8 * vectors..).zip(low_tail.iter_mut().zip(high_tail)) {
        let product = |row: usize| u128::from(rows[row][column]) * u128::from(weights[row]);
        let sum: u128 = (0..GROUP).map(product).sum();
        *low += sum as u64 & ((1 << LOWER_BITS) - 1);
        *high += (sum >> LOWER_BITS) as u64;
    }
}
