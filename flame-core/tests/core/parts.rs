//! Templates with parts: the mean, the floors, and cheating on one part.

use std::sync::Arc;

use flame_core::circuit::Circuit;
use flame_core::dealer;
use flame_core::material::Material;
use flame_core::parts::{Part, Parts, PartsError};
use flame_core::plaintext::{parts_match, weighted_distance};
use flame_core::plan::Source;
use flame_core::report::Report;
use flame_core::row::{Rotation, Row, RowSeeds};
use flame_core::template::{Metric, Space, Template};
use flame_core::{DecodeError, NEWEST_WIRE_VERSION, PARTS_VERSION, Seed};
use proptest::prelude::*;
use rand::RngExt;
use rand::rngs::StdRng;

use crate::cheating::{add_to_element, caught, shares_start};
use crate::formats::assert_strict;
use crate::harness::{Enrolled, Outcome, Probe, Question, World, decode, seeded};

/// A part's dimension, weight and floor.
type Setting = (usize, u32, Option<f64>);
type Embeddings = Vec<Vec<f64>>;

const FLOORS: [Setting; 2] = [(5, 9, Some(0.5)), (7, 7, Some(0.5))];
const MEAN: [Setting; 2] = [(5, 9, None), (7, 7, None)];

fn space(dim: usize) -> Space {
    Space::new(dim, Metric::Cosine, None, None, None).unwrap()
}

fn parts(settings: &[Setting]) -> Result<Parts, PartsError> {
    let part = |&(dim, weight, floor): &Setting| Part::new(&space(dim), weight, floor).unwrap();
    Parts::new(&Vec::from_iter(settings.iter().map(part)))
}

fn world(seed: u64, settings: &[Setting], threshold: f64) -> World {
    let parts = parts(settings).unwrap();
    let threshold = parts.squared_threshold(threshold).unwrap();
    World { parts: Some(parts), threshold, ..World::new(seed, 1, Metric::Cosine) }
}

fn random(rng: &mut StdRng, settings: &[Setting]) -> Embeddings {
    let part = |&(dim, ..): &Setting| (0..dim).map(|_| rng.random_range(-1.0..1.0)).collect();
    settings.iter().map(part).collect()
}

/// Each part with its own amount of noise, from none to far more than a floor allows.
fn blurred(rng: &mut StdRng, embeddings: &Embeddings) -> Embeddings {
    let blur = |part: &Vec<f64>| {
        let noise = rng.random_range(0.0..2.5);
        part.iter().map(|value| value + noise * rng.random_range(-1.0..1.0)).collect()
    };
    embeddings.iter().map(blur).collect()
}

fn template(embeddings: &Embeddings) -> Template {
    let part = |values: &Vec<f64>| space(values.len()).normalise(values).unwrap();
    Template::of_parts(&Vec::from_iter(embeddings.iter().map(part))).unwrap()
}

fn cosine(a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}

/// In floating point, the least by which a row is above the threshold and the floors.
fn margin(settings: &[Setting], threshold: f64, probe: &Embeddings, row: &Embeddings) -> f64 {
    let cosines = Vec::from_iter(probe.iter().zip(row).map(|(a, b)| cosine(a, b)));
    let weights = settings.iter().map(|&(_, weight, _)| f64::from(weight));
    let sum: f64 = weights.clone().zip(&cosines).map(|(weight, cosine)| weight * cosine).sum();
    let floors = settings.iter().zip(&cosines).filter_map(|(part, cosine)| Some(cosine - part.2?));
    floors.fold(sum / weights.sum::<f64>() - threshold, f64::min)
}

fn accepted(yes: bool) -> Outcome {
    Outcome::Labels(if yes { vec![1] } else { vec![] })
}

/// Rows of random people, and the last one's template.
fn crowd(settings: &[Setting], rows: usize) -> (World, Template) {
    let mut world = world(31, settings, 0.9);
    let mut people = Vec::from_iter((0..rows).map(|_| template(&random(&mut world.rng, settings))));
    people.iter().for_each(|person| world.store(person));
    world.ask(Question::AnyMatch);
    (world, people.pop().unwrap())
}

fn settings(floor: impl Strategy<Value = Option<f64>>) -> impl Strategy<Value = Vec<Setting>> {
    prop::collection::vec((2..70usize, 1..=8u32, floor), 2..=4)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn verify_equals_a_floating_point_matcher_but_for_rounding(
        seed: u64,
        settings in settings(prop::option::weighted(0.7, 0.2..0.7)),
        threshold in 0.4..0.8,
        rows in 1..5usize,
    ) {
        const ROUNDING: f64 = 0.002;
        let mut world = world(seed, &settings, threshold);
        let probe = random(&mut world.rng, &settings);
        let gallery = Vec::from_iter((0..rows).map(|_| blurred(&mut world.rng, &probe)));
        gallery.iter().for_each(|row| world.enrol(&template(row)));
        world.ask(Question::AnyMatch);
        let outcome = world.run(Probe::Honest(&template(&probe))).outcome;

        let parts = world.parts.unwrap();
        let matches = |row| parts_match(&parts, &template(&probe), &template(row), world.threshold);
        prop_assert_eq!(&outcome, &accepted(gallery.iter().any(matches)));
        let margins = gallery.iter().map(|row| margin(&settings, threshold, &probe, row));
        let best = margins.fold(f64::MIN, f64::max);
        prop_assert!(best.abs() < ROUNDING || outcome == accepted(best > 0.0), "{best}");
    }

    #[test]
    fn searches_rank_by_the_weighted_mean(seed: u64, settings in settings(Just(None)), k in 1..4usize) {
        let mut world = world(seed, &settings, 0.6);
        let probe = random(&mut world.rng, &settings);
        let gallery = Vec::from_iter((0..6).map(|_| template(&blurred(&mut world.rng, &probe))));
        gallery.iter().for_each(|row| world.store(row));
        let probe = template(&probe);
        let distance = |&label: &u32| {
            weighted_distance(&parts(&settings).unwrap(), &probe, &gallery[label as usize - 1])
        };
        let mut ranked = Vec::from_iter((1..=6).rev().filter(|at| distance(at) <= world.threshold));
        ranked.sort_by_key(distance);
        ranked.truncate(k);

        for question in [Question::Nearest { k }, Question::Tournament { k }] {
            world.ask(question);
            prop_assert_eq!(world.run(Probe::Honest(&probe)).outcome, Outcome::Labels(ranked.clone()));
        }
        world.ask(Question::Claim { claimed: &[2], slots: 2 });
        prop_assert_eq!(world.run(Probe::Honest(&probe)).outcome, accepted(ranked.first() == Some(&3)));
    }
}

#[test]
fn the_widest_parts_compare_exactly_at_the_ends_of_the_range() {
    let settings = [(4095, 31, Some(-1.0)), (1, 1, Some(-1.0))];
    for (threshold, matches) in [(-1.0, true), (1.0, false)] {
        let mut world = world(32, &settings, threshold);
        let [row, probe] = [1.0, -1.0].map(|sign| {
            let mut long = vec![0.0; 4095];
            long[4094] = sign;
            template(&vec![long, vec![sign]])
        });
        world.store(&row);
        for question in [Question::AnyMatch, Question::Nearest { k: 1 }] {
            world.ask(question);
            assert_eq!(world.run(Probe::Honest(&probe)).outcome, accepted(matches));
            world.parts = world.parts.map(Parts::without_floors);
        }
    }
}

#[test]
fn floors_take_one_more_round_and_the_answer_is_one_bit() {
    for rows in [1, 2, 32] {
        for (settings, more) in [(MEAN, 0), (FLOORS, 1)] {
            let (mut world, probe) = crowd(&settings, rows);
            let run = world.run(Probe::Honest(&probe));
            let (plan, parts) = (world.plan(Source::Upload), world.parts.unwrap());
            assert_eq!(run.outcome, accepted(true));
            assert_eq!(run.sent.len(), Circuit::AnyMatch.rounds(&plan) + more);
            assert_eq!(run.sent.len(), Circuit::AnyMatch.rounds_with_parts(&plan, &parts));
            assert_eq!(
                run.packets[1].len(),
                Circuit::AnyMatch.packet_len_with_parts(&plan, &parts)
            );
            assert_eq!(decode(&run.packets[1]).unwrap().answer_bits(), 1);
        }
    }
}

#[test]
fn no_circuit_runs_without_the_floors() {
    let (mut world, probe) = crowd(&FLOORS, 2);
    let (plan, parts) = (world.plan(Source::Upload), world.parts.unwrap());
    let seed = Seed::random(&mut world.rng);
    for circuit in [Circuit::Tournament, Circuit::Claim { slots: 2 }, Circuit::Nearest] {
        let probe = dealer::Probe::Upload(&seed);
        let dealt =
            dealer::deal_parts(circuit, &plan, &parts, probe, &world.candidates(), &mut world.rng);
        assert_eq!(dealt.err().unwrap().to_string(), "use of floors");
    }

    const CIRCUIT: usize = 139;
    let mut packet = world.run(Probe::Honest(&probe)).packets[0].clone();
    let older = Material::decode_up_to(NEWEST_WIRE_VERSION, packet.clone().into(), 0);
    assert_eq!(older.err(), Some(DecodeError::Version(PARTS_VERSION)));
    packet[CIRCUIT] = 0;
    assert_eq!(decode(&packet).err(), Some(DecodeError::Field("use of floors")));
}

#[test]
fn a_browser_cannot_move_length_or_extension_between_parts() {
    let mut world = world(33, &[(2, 1, None), (2, 1, None)], 0.0);
    let mut enrol = |first: [i16; 2], second: [i16; 2], error: u128| {
        let parts = [first, second].map(|values| Template::from_values(values.to_vec()));
        let craft = |seed: &Seed, _| {
            let mut upload = Template::of_parts(&parts).unwrap().share(seed);
            let (first, second) = upload.split_at_mut(20);
            add_to_element(first, 0, error);
            add_to_element(second, 0, error.wrapping_neg());
            upload
        };
        world.run(Probe::Crafted(&craft)).outcome
    };
    assert_eq!(enrol([2047, 0], [0, 2047], 0), accepted(false));
    // Each has the honest total.
    assert_eq!(enrol([2047, 2047], [0, 0], 0), Outcome::Invalid);
    assert_eq!(enrol([0, 0], [2047, 2047], 0), Outcome::Invalid);
    assert_eq!(enrol([2047, 0], [0, 2047], 1), Outcome::Invalid);
    // Both state an honest length, and the two falsehoods cancel.
    assert_eq!(enrol([0, 0], [2047, 2047], 2047 * 2047), Outcome::Invalid);
}

#[test]
fn a_lie_about_any_share_of_any_part_is_caught() {
    let (mut world, probe) = crowd(&FLOORS, 2);
    // The probe's words; a score for each part and row, and two checks for each part; three
    // comparisons a row; a bit a row; the answer.
    let wires = |round, count| (0..count).map(move |at| (round, 128 * at));
    let bits = |round, count| (0..count).map(move |at| (round, at));
    let lies =
        wires(1, 14).chain(wires(2, 8)).chain(bits(3, 6)).chain(bits(4, 2)).chain(bits(5, 1));
    for (round, bit) in lies {
        for liars in [&[0][..], &[1], &[0, 1]] {
            let run = world.run_with(Probe::Honest(&probe), |now, messages| {
                for &liar in liars.iter().filter(|_| now == round) {
                    let shares = &mut messages[liar][shares_start(round)..];
                    match round {
                        1 | 2 => add_to_element(&mut shares[..bit / 8 + 16], 0, 1),
                        _ => shares[bit / 8] ^= 1 << (bit % 8),
                    }
                }
            });
            assert!(caught(&run.outcome), "round {round}, bit {bit}, by {liars:?}");
        }
    }
}

#[test]
fn lies_about_two_parts_scores_do_not_cancel() {
    let (mut world, probe) = crowd(&MEAN, 1);
    // The first pair leaves the plain sum as it was, and the second the weighted sum.
    for errors in [[1, -1i128], [7, -9]] {
        let run = world.run_with(Probe::Honest(&probe), |round, messages| {
            for message in messages.iter_mut().filter(|_| round == 2) {
                add_to_element(message, 5, errors[0] as u128);
                add_to_element(message, 4, errors[1] as u128);
            }
        });
        assert_eq!(run.outcome, Outcome::IntegrityFailure);
    }
}

#[test]
fn a_change_to_any_word_of_a_stored_row_is_caught() {
    let (mut world, probe) = crowd(&FLOORS, 1);
    let sound = world.gallery[0].rows[1].encode();
    for word in 0..14 {
        let mut bytes = sound.to_vec();
        bytes[sound.len() - 4 * (word + 1)] ^= 1;
        world.gallery[0].rows[1] = Arc::new(Row::decode(&bytes).unwrap());
        assert_eq!(world.run(Probe::Honest(&probe)).outcome, Outcome::IntegrityFailure, "{word}");
    }
}

#[test]
fn equal_parts_have_unrelated_masks() {
    let same = template(&vec![vec![1.0, 2.0, 3.0, 4.0]; 2]);
    let mut world = world(34, &[(4, 1, None); 2], 0.0);
    let upload = same.share(&Seed::random(&mut world.rng));
    assert_ne!(upload[..8], upload[24..32]);
    assert_ne!(upload[8..24], upload[32..]);
    world.enrol(&same);
    let row = world.gallery[0].rows[0].encode();
    let [first, second] = row.as_rchunks::<20>().1.last_chunk().unwrap();
    assert!(first.chunks(4).zip(second.chunks(4)).all(|(a, b)| a != b));
}

#[test]
fn rows_with_parts_rotate_and_every_format_is_strict() {
    let (mut world, probe) = crowd(&FLOORS, 1);
    let old = world.gallery[0].clone();
    let seeds = RowSeeds::random(&mut world.rng);
    let rotations = old.seeds.rotations_of_parts(&seeds, probe.dims());
    let rotate = |party: usize| {
        let rotation = Rotation::decode(&rotations[party].encode()).unwrap();
        Arc::new(old.rows[party].rotated(&rotation).unwrap())
    };
    // As many words, but no parts.
    assert!(old.rows[0].rotated(&old.seeds.rotations_to(&seeds, 13)[0]).is_err());
    world.gallery[0] = Enrolled { seeds, rows: [0, 1].map(rotate) };

    let mut report = vec![];
    let run = world.run_with(Probe::Honest(&probe), |_, messages| report = messages[0].clone());
    assert_eq!(run.outcome, accepted(true));
    run.packets.iter().for_each(|packet| assert_strict(packet, |bytes| decode(bytes).err()));
    assert_strict(&report, |bytes| Report::decode(bytes).err());
    assert_strict(&old.rows[0].encode(), |bytes| Row::decode(bytes).err());
    assert_strict(&rotations[0].encode(), |bytes| Rotation::decode(bytes).err());
}

#[test]
fn parts_that_could_overflow_are_refused() {
    let error = |settings: &[Setting]| parts(settings).err();
    assert_eq!(error(&[(2, 1, None)]), Some(PartsError::Count(1)));
    assert_eq!(error(&[(2, 1, None); 5]), Some(PartsError::Count(5)));
    assert_eq!(error(&[(4096, 1, None), (1, 1, None)]), Some(PartsError::Dim(4097)));
    for weights in [[0, 1], [16, 17], [u32::MAX, 2]] {
        assert_eq!(error(&weights.map(|weight| (2, weight, None))), Some(PartsError::Weights));
    }
}
