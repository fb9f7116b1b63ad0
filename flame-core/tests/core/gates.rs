//! The paper's gates and the tournament's network, each alone.

use std::num::Wrapping;

use flame_core::dcf::{self, Comparison, Expander};
use flame_core::ring::{Ring, ZERO, ring};
use flame_core::sec_cmp::{self, SecCmp};
use flame_core::top_k::Network;
use flame_core::{PartyId, Seed};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::harness::elements;

#[test]
fn dcf_on_every_point_of_small_domains() {
    let mut rng = StdRng::seed_from_u64(1);
    let expander = Expander::new(&Seed::random(&mut rng));
    for bits in 1..=7 {
        let count = 1usize << (2 * bits);
        let alpha = |key: usize| (key >> bits) as u64;
        let x = |key: usize| (key % (1 << bits)) as u64;
        let roots = [elements(&mut rng, count), elements(&mut rng, count)];
        let payloads = elements(&mut rng, 4 * count);
        let payloads = payloads.as_chunks::<4>().0;
        let mut keys = vec![0; count * dcf::key_len(bits, 4)];
        let comparison = |key| Comparison { alpha: alpha(key), payload: payloads[key] };
        dcf::generate(&expander, bits, [&roots[0], &roots[1]], comparison, &mut keys);

        let inputs: Vec<_> = (0..count).map(|key| ring(x(key))).collect();
        let [a, b] = PartyId::BOTH.map(|party| {
            let mut outputs = vec![[ZERO; 4]; count];
            dcf::evaluate(
                &expander,
                party,
                bits,
                &roots[party.index()],
                &keys,
                &inputs,
                &mut outputs,
            );
            outputs
        });
        for key in 0..count {
            let expected = if x(key) < alpha(key) { payloads[key] } else { [ZERO; 4] };
            assert_eq!([0, 1, 2, 3].map(|j| a[key][j] + b[key][j]), expected);
        }
    }
}

/// If a control bit stayed in its seed, a correction word's bits would give α away.
#[test]
fn dcf_correction_bits_do_not_follow_alpha() {
    let mut rng = StdRng::seed_from_u64(2);
    let expander = Expander::new(&Seed::random(&mut rng));
    for alpha in [0, 1] {
        let mut patterns = [0; 16];
        for _ in 0..2000 {
            let roots = elements(&mut rng, 2);
            let mut key = vec![0; dcf::key_len(1, 1)];
            let comparison = |_| Comparison { alpha, payload: [ZERO] };
            dcf::generate(&expander, 1, [&roots[..1], &roots[1..]], comparison, &mut key);
            patterns[usize::from(key[0] & 15)] += 1;
        }
        assert!(patterns[..4].iter().all(|count| (400..600).contains(count)), "{patterns:?}");
        assert_eq!(patterns[4..], [0; 12]);
    }
}

#[test]
fn sec_cmp_on_every_value_and_mask_of_small_widths() {
    let mut rng = StdRng::seed_from_u64(3);
    let expander = Expander::new(&Seed::random(&mut rng));
    for width in 2..=7 {
        let compare = SecCmp { expander: &expander, width };
        let half = 1i128 << (width - 1);
        let cases: Vec<_> =
            (1 - half..half).flat_map(|x| (0..2 * half).map(move |low| (x, low))).collect();
        let masks: Vec<_> = cases
            .iter()
            .map(|&(_, low)| ring(rng.random::<u128>() << width | low as u128))
            .collect();
        let wires: Vec<_> =
            cases.iter().zip(&masks).map(|(&(x, _), mask)| ring(x as u128) + mask).collect();
        let roots = [elements(&mut rng, cases.len()), elements(&mut rng, cases.len())];
        let payload = [ring(1u8), Wrapping(rng.random())];
        let split = [0, 1].map(|_| Wrapping(rng.random()));
        let mut keys = vec![0; cases.len() * sec_cmp::key_len(width, 2)];
        let offsets = compare.deal(&masks, |_| payload, [&roots[0], &roots[1]], &mut keys);

        let rest = |whole: [Ring; 2]| [whole[0] - split[0], whole[1] - split[1]];
        let a = compare.evaluate(PartyId::Zero, &wires, |_| (split, split), &roots[0], &keys);
        let b = compare.evaluate(
            PartyId::One,
            &wires,
            |at| (rest(offsets[at]), rest(payload)),
            &roots[1],
            &keys,
        );
        for (at, &(x, _)) in cases.iter().enumerate() {
            let expected = if x >= 0 { payload } else { [ZERO; 2] };
            assert_eq!([a[at][0] + b[at][0], a[at][1] + b[at][1]], expected);
        }
    }
}

fn run_network(network: &Network, mut wires: Vec<u32>) -> Vec<u32> {
    for layer in &network.layers {
        let before = wires.clone();
        for gate in layer {
            let a = before[gate.high as usize];
            let b = before[gate.low as usize];
            (wires[gate.high as usize], wires[gate.low as usize]) = (a.max(b), a.min(b));
        }
    }
    network.winners.iter().map(|&wire| wires[wire as usize]).collect()
}

/// A comparator network that selects among all zero-one inputs selects among any.
#[test]
fn networks_select_the_top_k_of_every_zero_one_input() {
    for (rows, k) in (1..=12).flat_map(|rows| (1..=10).map(move |k| (rows, k))) {
        let network = Network::new(rows, k);
        for pattern in 0u32..2 << rows {
            let wires: Vec<_> = (0..rows + k).map(|wire| pattern >> wire.min(rows) & 1).collect();
            let mut sorted = wires.clone();
            sorted.sort_unstable_by(|a, b| b.cmp(a));
            assert_eq!(run_network(&network, wires), sorted[..k]);
        }
    }
}

#[test]
fn network_sizes() {
    let tournament = Network::new(1240, 1);
    assert_eq!((tournament.gates(), tournament.layers.len()), (1240, 11));
    assert!(Network::new(1240, 10).gates() <= 6 * tournament.gates());
    for (rows, k) in (0..300).chain([1240, 5000]).flat_map(|rows| (1..=10).map(move |k| (rows, k)))
    {
        assert!(
            Network::new(rows, k).gates() <= Network::gates_at_most(rows, k),
            "{rows} rows, k = {k}"
        );
    }
}
