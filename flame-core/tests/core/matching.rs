//! Every outcome equals the plaintext matcher's.

use std::sync::Arc;

use flame_core::circuit::Circuit;
use flame_core::row::{Rotation, RowSeeds};
use flame_core::template::{Metric, Template};
use proptest::prelude::*;
use rand::RngExt;

use crate::harness::{Enrolled, Outcome, Probe, Question, World, seeded};

fn metric() -> impl Strategy<Value = Metric> {
    prop_oneof![Just(Metric::Cosine), Just(Metric::Euclidean)]
}

fn dim() -> impl Strategy<Value = usize> {
    prop_oneof![4 => 1..40usize, 1 => proptest::sample::select(vec![127, 128, 512, 4095, 4096])]
}

fn rows() -> impl Strategy<Value = usize> {
    proptest::sample::select(vec![0, 1, 2, 3, 4, 5, 7, 8, 9, 16, 31, 32, 33, 64, 65])
}

fn copy(template: &Template) -> Template {
    Template::from_values(template.values().to_vec())
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn on_and_beside_the_threshold(
        seed: u64, dim in dim(), metric in metric(), rows in rows(), kind in 0..4, k in 2..=10usize,
    ) {
        let mut world = World::new(seed, dim, metric);
        let mut templates = world.enrol_random(rows - rows / 3);
        // A third of the rows repeat others, so that there are ties.
        for _ in 0..rows / 3 {
            let twin = copy(&templates[world.rng.random_range(0..templates.len())]);
            world.enrol(&twin);
            templates.push(twin);
        }
        let claimed: Vec<_> = (0..rows).filter(|_| world.rng.random_ratio(1, 3)).collect();
        world.ask(match kind {
            0 => Question::AnyMatch,
            1 => Question::Claim { claimed: &claimed, slots: claimed.len().max(k - 1) },
            2 => Question::Nearest { k: 1 },
            _ => Question::Nearest { k },
        });
        let circuits = [world.circuit, Circuit::Tournament];
        let probe = world.template();
        let mut distances: Vec<_> = templates.iter().map(|row| probe.squared_distance(row)).collect();
        distances.sort_unstable();
        let edge = distances.get(world.rng.random_range(0..world.k)).copied().unwrap_or(1);
        let widest = 4 * world.space.band().hi;
        for threshold in [edge.saturating_sub(1), edge, edge + 1, 0, widest] {
            world.threshold = threshold.min(widest);
            for circuit in circuits {
                world.circuit = circuit;
                world.check(&templates, &probe);
            }
        }
    }

    #[test]
    fn a_stored_row_serves_as_the_probe(seed: u64, dim in dim(), metric in metric(), rows in rows()) {
        let mut world = World::new(seed, dim, metric);
        let mut templates = world.enrol_random(rows + 1);
        let probe = templates.pop().unwrap();
        let stored = world.gallery.pop().unwrap();
        world.labels.pop();
        let nearest = templates.iter().map(|row| probe.squared_distance(row)).min().unwrap_or(1);
        for threshold in [nearest.saturating_sub(1), nearest] {
            world.threshold = threshold;
            for question in [Question::AnyMatch, Question::Nearest { k: 1 }, Question::Tournament { k: 1 }] {
                world.ask(question);
                prop_assert_eq!(world.run(Probe::Stored(&stored)).outcome, world.expected(&templates, &probe));
            }
        }
    }
}

#[test]
fn a_stranger_is_nobody_when_one_person_is_enrolled() {
    let mut world = World::new(1, 128, Metric::Cosine);
    world.threshold = world.space.squared_threshold(0.5).unwrap();
    let person = world.enrol_random(1).remove(0);
    let stranger = world.template();
    assert_eq!(world.run(Probe::Honest(&person)).outcome, Outcome::Labels(vec![1]));
    assert_eq!(world.run(Probe::Honest(&stranger)).outcome, Outcome::Labels(vec![]));
}

/// Between them these put two scores, or a score and nobody, as far apart as they can be.
fn check_extremes(world: &mut World, templates: &[Template; 2]) {
    templates.iter().for_each(|template| world.store(template));
    let apart = templates[0].squared_distance(&templates[1]);
    for question in [
        Question::AnyMatch,
        Question::Claim { claimed: &[0], slots: 1 },
        Question::Claim { claimed: &[0, 1], slots: 2 },
        Question::Nearest { k: 1 },
        Question::Nearest { k: 2 },
        Question::Tournament { k: 2 },
    ] {
        world.ask(question);
        for threshold in [0, apart - 1, apart, 4 * world.space.band().hi] {
            world.threshold = threshold;
            templates.iter().for_each(|probe| drop(world.check(templates, probe)));
        }
    }
}

#[test]
fn opposite_vectors_do_not_wrap() {
    for dim in [1, 4096] {
        let mut world = World::new(2, dim, Metric::Cosine);
        let templates = [1.0, -1.0].map(|sign| world.space.normalise(&vec![sign; dim]).unwrap());
        check_extremes(&mut world, &templates);
    }
}

/// Three distances, of which the threshold admits none to all, in every arrangement.
#[test]
fn every_tie_among_a_few_rows() {
    let point = |x: usize| Template::from_values(vec![100 + x as i16]);
    for (rows, pattern) in (1..=4).flat_map(|rows| (0..3usize.pow(rows)).map(move |at| (rows, at)))
    {
        let mut world = World::new(pattern as u64, 1, Metric::Euclidean);
        let templates: Vec<_> =
            (0..rows).map(|row| point(1 + pattern / 3usize.pow(row) % 3)).collect();
        templates.iter().for_each(|template| world.store(template));
        let subsets = (0..1 << rows).map(|set| (0..4).filter(|row| set >> row & 1 == 1).collect());
        let subsets: Vec<Vec<usize>> = subsets.collect();
        let claims =
            subsets.iter().map(|claimed| Question::Claim { claimed, slots: claimed.len().max(1) });
        let searches = (1..=5).map(|k| Question::Nearest { k });
        for question in claims.chain(searches).chain([Question::AnyMatch]) {
            world.ask(question);
            for threshold in [0, 1, 4, 9] {
                world.threshold = threshold;
                world.check(&templates, &point(0));
            }
        }
    }
}

/// Lists and groups come out ragged in a different way at each size.
#[test]
fn every_size_of_gallery_up_to_140() {
    let mut world = World::new(6, 1, Metric::Euclidean);
    let mut templates = vec![];
    for rows in 1..=140 {
        let probe = Template::from_values(vec![world.rng.random_range(1..40)]);
        templates.push(Template::from_values(vec![world.rng.random_range(1..40)]));
        world.store(&templates[rows - 1]);
        let last = [rows - 1];
        let others = [Question::AnyMatch, Question::Claim { claimed: &last, slots: 1 + rows % 64 }];
        for question in (1..=10).map(|k| Question::Nearest { k }).chain(others) {
            world.ask(question);
            world.threshold = [0, 9, 2000][world.rng.random_range(0..3)];
            world.check(&templates, &probe);
            world.check(&templates, &templates[rows - 1]);
        }
    }
}

/// On either side of 64 rows, where the string of bits gives way to its hash.
#[test]
fn one_row_decides_wherever_it_lies() {
    for rows in [63, 64, 65] {
        let mut world = World::new(7, 8, Metric::Cosine);
        let templates = world.store_random(rows);
        for (row, probe) in templates.iter().enumerate() {
            world.ask(Question::AnyMatch);
            world.threshold = 0;
            assert_eq!(world.check(&templates, probe).outcome, Outcome::Labels(vec![1]));
            world.threshold = 4 * world.space.band().hi;
            let distance = |&other: &usize| probe.squared_distance(&templates[other]);
            let runner_up = (0..rows).filter(|&other| other != row).min_by_key(distance).unwrap();
            world.ask(Question::Claim { claimed: &[runner_up], slots: 1 });
            assert!(world.check(&templates, probe).nearer_rival);
        }
    }
}

#[test]
fn equal_labels_and_labels_of_0_are_read_as_in_the_tournament() {
    let mut world = World::new(8, 2, Metric::Cosine);
    let templates = world.store_random(9);
    world.labels = vec![0, 0, 1, 1, 1, 5, 5, 900, (1 << 24) - 1];
    for (circuit, k) in
        [Circuit::Nearest, Circuit::Tournament].into_iter().flat_map(|c| [(c, 1), (c, 4)])
    {
        (world.circuit, world.k) = (circuit, k);
        templates.iter().for_each(|probe| drop(world.check(&templates, probe)));
    }
}

#[test]
fn a_gallery_large_enough_for_threads() {
    let mut world = World::new(3, 9, Metric::Euclidean);
    let templates = world.store_random(16_500);
    world.threshold = 200_000;
    for question in [
        Question::AnyMatch,
        Question::Claim { claimed: &[5, 12_345], slots: 3 },
        Question::Nearest { k: 1 },
        Question::Nearest { k: 3 },
        Question::Tournament { k: 1 },
    ] {
        world.ask(question);
        assert_ne!(world.check(&templates, &templates[12_345]).outcome, Outcome::Labels(vec![]));
    }
}

#[test]
fn rotation_changes_every_word_and_no_outcome() {
    let mut world = World::new(5, 16, Metric::Cosine);
    let templates = world.enrol_random(3);
    world.threshold = 0;
    let old = world.gallery[1].clone();
    let seeds = RowSeeds::random(&mut world.rng);
    let rotations =
        old.seeds.rotations_to(&seeds, 16).map(|step| Rotation::decode(&step.encode()).unwrap());
    let rows = [0, 1].map(|party| Arc::new(old.rows[party].rotated(&rotations[party]).unwrap()));
    let before = old.rows[0].encode();
    let after = rows[0].encode();
    assert!(before[3..].chunks(4).zip(after[3..].chunks(4)).all(|(before, after)| before != after));

    world.gallery[1] = Enrolled { seeds, rows };
    assert_eq!(world.run(Probe::Honest(&templates[1])).outcome, Outcome::Labels(vec![2]));
    world.gallery[1].rows[0] = old.rows[0].clone();
    assert_eq!(world.run(Probe::Honest(&templates[1])).outcome, Outcome::IntegrityFailure);
}

#[test]
fn named_ids_label_their_own_rows_however_many_slots_there_are() {
    for slots in [0, 2, 5] {
        let named = flame_core::dealer::NamedIds::new(&[7, 3], slots);
        assert_eq!([0, 3, 4, 7].map(|id| named.label(id)), [0, 1, 0, 1]);
        assert_eq!(named.found_among([0, 3, 4])[..2], [0, 1]);
        assert_eq!(flame_core::dealer::NamedIds::new(&[], slots).label(0), 0);
    }
}
