//! Every outcome equals the plaintext matcher's.

use std::sync::Arc;

use flame_core::material::packet_len_at_most;
use flame_core::plan::Source;
use flame_core::row::{Rotation, RowSeeds};
use flame_core::template::{Metric, Template};
use proptest::prelude::*;
use rand::RngExt;

use crate::harness::{Enrolled, Outcome, Probe, World, seeded};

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

/// Rows written as enrolment would leave them, which is quicker for large galleries.
fn fill(world: &mut World, count: usize) -> Vec<Template> {
    let templates: Vec<_> = (0..count).map(|_| world.template()).collect();
    for (template, label) in templates.iter().zip(1..) {
        let seeds = RowSeeds::random(&mut world.rng);
        world.gallery.push(Enrolled { rows: seeds.synthetic_rows(template).map(Arc::new), seeds });
        world.labels.push(label);
    }
    templates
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
        match kind {
            0 => world.labels.fill(1),
            1 => world.labels = (0..rows).map(|_| world.rng.random_range(0..2)).collect(),
            2 => {}
            _ => world.k = k,
        }
        let probe = world.template();
        let mut distances: Vec<_> = templates.iter().map(|row| probe.squared_distance(row)).collect();
        distances.sort_unstable();
        let edge = distances.get(world.rng.random_range(0..world.k)).copied().unwrap_or(1);
        let widest = 4 * world.space.band().hi;
        for threshold in [edge.saturating_sub(1), edge, edge + 1, 0, widest] {
            world.threshold = threshold.min(widest);
            prop_assert_eq!(world.run(Probe::Honest(&probe)).outcome, world.expected(&templates, &probe));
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
            prop_assert_eq!(world.run(Probe::Stored(&stored)).outcome, world.expected(&templates, &probe));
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

#[test]
fn opposite_vectors_do_not_wrap() {
    for dim in [1, 4096] {
        let mut world = World::new(2, dim, Metric::Cosine);
        let [up, down] = [1.0, -1.0].map(|sign| world.space.normalise(&vec![sign; dim]).unwrap());
        world.enrol(&down);
        world.enrol(&up);
        world.k = 2;
        world.threshold = up.squared_distance(&down);
        assert_eq!(world.run(Probe::Honest(&up)).outcome, Outcome::Labels(vec![2, 1]));
        world.threshold -= 1;
        assert_eq!(world.run(Probe::Honest(&down)).outcome, Outcome::Labels(vec![1]));
    }
}

#[test]
fn a_gallery_large_enough_for_threads() {
    let mut world = World::new(3, 9, Metric::Euclidean);
    let templates = fill(&mut world, 8300);
    for k in [1, 3] {
        world.k = k;
        let probe = world.template();
        let outcome = world.run(Probe::Honest(&probe)).outcome;
        assert_ne!(outcome, Outcome::Labels(vec![]));
        assert_eq!(outcome, world.expected(&templates, &probe));
    }
}

#[test]
fn the_papers_gallery_takes_13_rounds_50_kb_and_3_mb() {
    let mut world = World::new(4, 512, Metric::Cosine);
    let templates = fill(&mut world, 1240);
    world.labels = (0..1240).map(|row| u32::from(row == 77)).collect();
    let run = world.run(Probe::Honest(&templates[77]));
    assert_eq!(run.outcome, Outcome::Labels(vec![1]));
    assert_eq!(run.sent.len(), 13);
    assert!(run.sent.concat().len() <= 50_000);
    assert!(run.packets[1].len() <= packet_len_at_most(&world.plan(Source::Upload)));
    assert!(run.packets.iter().all(|packet| packet.len() <= 3_000_000));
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
