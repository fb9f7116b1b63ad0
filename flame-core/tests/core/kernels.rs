//! Every form of each kernel that this processor can run, against plain arithmetic.

use std::io::{Write, stderr};

use flame_core::kernel::{Cipher, Form, GROUP, MaskProduct, Unit, WeightedSum};
use flame_core::ring::{Ring, ZERO, ring};
use flame_core::template::MAX_DIM;
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::harness::seeded;

fn dot(a: &[u32], b: &[u32]) -> Ring {
    a.iter().zip(b).map(|(&a, &b)| ring(a) * ring(b)).sum()
}

/// Checks a + b, a − b and each without one side, on `words` and on four masks.
fn check_forms(a: &[u32], b: &[u32], words: &[u32], seeds: [[u8; 16]; GROUP]) {
    const STREAM: u64 = 1;
    let masks = seeds.map(|seed| {
        let mut blocks = vec![[0; 16]; a.len() / 4 + 1];
        Cipher::variants(&seed).next().unwrap().1.stream(STREAM, &mut blocks);
        let words = blocks.as_flattened().as_chunks().0.iter();
        words.map(|&word| u32::from_le_bytes(word)).collect::<Vec<_>>()
    });
    for (name, unit) in Unit::variants() {
        for (form, times_a, times_b) in [
            (Form::sum(unit, a, b), 1, 1),
            (Form::sum(unit, a, &[]), 1, 0),
            (Form::difference(unit, a, b), 1, -1),
            (Form::difference(unit, &[], b), 0, -1i128),
        ] {
            let exact = |words| {
                dot(words, a) * ring(times_a as u128) + dot(words, b) * ring(times_b as u128)
            };
            assert_eq!(form.of_words(words), exact(words), "{name}");
            let found =
                form.of_masks(seeds.each_ref(), STREAM, [words; GROUP], &mut form.scratch());
            let expected = masks
                .each_ref()
                .map(|mask| MaskProduct { product: exact(mask), next_word: mask[a.len()] });
            assert_eq!(found, expected, "{name}");
        }
    }
}

/// Each kernel besides the portable ones, and whether this processor has its instructions.
#[cfg(target_arch = "x86_64")]
fn vector_kernels() -> Vec<(&'static str, bool)> {
    use std::arch::is_x86_feature_detected as has;
    let narrow = has!("aes") && has!("ssse3");
    let wide = narrow && has!("vaes") && has!("avx2");
    let ifma = has!("avx512f") && has!("avx512bw") && has!("avx512ifma") && has!("vaes");
    vec![
        ("narrow", narrow),
        ("wide", wide),
        ("widest", wide && has!("avx512f")),
        ("avx2", has!("avx2")),
        ("ifma", ifma),
    ]
}

#[cfg(not(target_arch = "x86_64"))]
fn vector_kernels() -> Vec<(&'static str, bool)> {
    Vec::new()
}

#[test]
fn the_tested_kernels_are_just_those_that_this_processor_has() {
    let names = |wanted: bool| -> Vec<_> {
        vector_kernels().into_iter().filter(|it| it.1 == wanted).map(|it| it.0).collect()
    };
    let ciphers = Cipher::variants(&[0; 16]).map(|(name, _)| name);
    let all = ciphers.chain(Unit::variants().map(|(name, _)| name));
    let tested: Vec<_> = all.filter(|&name| name != "portable").collect();
    assert_eq!(tested, names(true));
    // Unlike `eprintln`, this is shown when the test passes.
    let lacking = names(false);
    writeln!(stderr(), "Vector kernels tested: {tested:?}. Not on this processor: {lacking:?}")
        .unwrap();
}

#[test]
fn forms_are_exact_at_every_length() {
    let mut rng = StdRng::seed_from_u64(1);
    for len in (1..=140).chain([511, 512, MAX_DIM - 1, MAX_DIM]) {
        let [a, b, words] =
            [len, len, len + 1].map(|len| (0..len).map(|_| rng.random()).collect::<Vec<u32>>());
        check_forms(&a, &b, &words, rng.random());
    }
}

#[test]
fn the_longest_forms_of_the_largest_words_do_not_overflow() {
    let [least, most] = [0, u32::MAX].map(|word| vec![word; MAX_DIM]);
    for (a, b) in [(&most, &most), (&least, &most), (&most, &least)] {
        check_forms(a, b, &most, [[7; 16]; GROUP]);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn every_cipher_agrees_with_the_portable_one(key: [u8; 16], stream: u64, first: u32, tweak: u8, inputs in prop::collection::vec(any::<u128>(), 0..100)) {
        let inputs: Vec<_> = inputs.into_iter().map(ring).collect();
        let outputs = |(_, cipher): (&str, Cipher)| {
            let mut streamed = vec![[0; 16]; inputs.len()];
            let mut hashed = vec![ZERO; inputs.len()];
            cipher.stream_from(stream, first as usize, &mut streamed);
            cipher.hash(&inputs, tweak, &mut hashed);
            (streamed, hashed)
        };
        let all: Vec<_> = Cipher::variants(&key).map(outputs).collect();
        prop_assert!(all.iter().all(|outputs| *outputs == all[0]));
    }

    #[test]
    fn weighted_sums_are_exact(seed: u64, columns in 1..40usize, count in 1..20usize) {
        let mut rng = StdRng::seed_from_u64(seed);
        let rows: Vec<Vec<u32>> = (0..count).map(|_| (0..columns).map(|_| rng.random()).collect()).collect();
        let weights: Vec<u64> = (0..count).map(|_| rng.random()).collect();
        let exact = |column: usize| rows.iter().zip(&weights).map(|(row, &w)| ring(row[column]) * ring(w)).sum();
        for (name, unit) in Unit::variants() {
            let mut sum = WeightedSum::on(unit, columns);
            for (rows, weights) in rows.chunks(GROUP).zip(weights.chunks(GROUP)) {
                sum.add(weights, |index| &rows[index]);
            }
            let mut totals = vec![ZERO; columns];
            sum.add_to(&mut totals);
            prop_assert_eq!(totals, (0..columns).map(exact).collect::<Vec<Ring>>(), "{}", name);
        }
    }
}

#[test]
fn every_cipher_meets_the_fips_197_example_and_feeds_forward() {
    let block = |text| <[u8; 16]>::try_from(hex::decode(text).unwrap()).unwrap();
    let [plain, encrypted] =
        ["00112233445566778899aabbccddeeff", "69c4e0d86a7b0430d8cdb78070b4c55a"]
            .map(|text| ring(u128::from_le_bytes(block(text))));
    for (name, cipher) in Cipher::variants(&block("000102030405060708090a0b0c0d0e0f")) {
        let mut outputs = [ZERO; 27];
        cipher.hash(&[plain ^ ring(5u8); 27], 5, &mut outputs);
        assert_eq!(outputs, [encrypted ^ plain; 27], "{name}");
    }
}

#[test]
fn a_full_weighted_sum_of_the_largest_words_does_not_overflow() {
    for (name, unit) in Unit::variants() {
        let mut sum = WeightedSum::on(unit, 9);
        for _ in 0..WeightedSum::CAPACITY / GROUP {
            sum.add(&[u64::MAX; GROUP], |_| &[u32::MAX; 9]);
        }
        let mut totals = [ZERO; 9];
        sum.add_to(&mut totals);
        assert_eq!(
            totals,
            [ring(u64::MAX) * ring(u32::MAX) * ring(WeightedSum::CAPACITY as u64); 9],
            "{name}"
        );
    }
}
