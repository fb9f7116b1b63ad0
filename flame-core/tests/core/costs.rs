//! What each circuit takes in rounds and bytes, and what it refuses.

use flame_core::Seed;
use flame_core::circuit::Circuit;
use flame_core::dealer;
use flame_core::plan::{MAX_ROWS, Plan, Source};
use flame_core::template::Metric;

use crate::harness::{Probe, Question, Run, World};

struct Cost {
    rounds: usize,
    dealt: usize,
    sent: usize,
}

impl Cost {
    fn of(run: Run) -> Self {
        Self { rounds: run.sent.len(), dealt: run.packets[1].len(), sent: run.sent.concat().len() }
    }

    /// Offline and online, over the paper's WAN: 40 ms each way, and 5,000 bytes a millisecond.
    fn wan_ms(&self) -> usize {
        40 * self.rounds + (self.dealt + self.sent) / 5000
    }
}

/// The cost of a circuit, then of the tournament for the same question.
fn costs(rows: usize, dim: usize, question: Question) -> [Cost; 2] {
    let mut world = World::new(4, dim, Metric::Cosine);
    let templates = world.store_random(rows);
    let probe = world.template();
    world.ask(question);
    [world.circuit, Circuit::Tournament].map(|circuit| {
        world.circuit = circuit;
        Cost::of(world.check(&templates, &probe))
    })
}

#[test]
fn the_papers_gallery() {
    for (question, rounds, dealt, sent) in [
        (Question::AnyMatch, 4, 610_000, 30_000),
        (Question::Claim { claimed: &[77], slots: 1 }, 5, 610_000, 30_000),
        (Question::Claim { claimed: &[77], slots: 5 }, 7, 620_000, 30_000),
        (Question::Nearest { k: 1 }, 12, 1_000_000, 50_000),
        (Question::Nearest { k: 10 }, 24, 6_500_000, 140_000),
    ] {
        let [cost, _] = costs(1240, 512, question);
        assert_eq!(cost.rounds, rounds, "{question:?}");
        assert!(cost.dealt <= dealt && cost.sent <= sent, "{question:?}");
    }
}

#[test]
fn several_winners_take_half_the_tournaments_material_and_less_time() {
    for (rows, k) in [100, 1240].into_iter().flat_map(|rows| [2, 3, 5, 10].map(|k| (rows, k))) {
        let [merges, tournament] = costs(rows, 8, Question::Nearest { k });
        assert!(2 * merges.dealt <= tournament.dealt, "{rows} rows, k = {k}");
        assert!(merges.wan_ms() <= tournament.wan_ms(), "{rows} rows, k = {k}");
    }
}

#[test]
fn an_enrolment_and_a_verify_cost_no_more_than_in_the_tournament() {
    for rows in [0, 1] {
        let [any_match, tournament] = costs(rows, 512, Question::AnyMatch);
        assert_eq!(any_match.rounds, tournament.rounds);
        assert!(any_match.dealt <= tournament.dealt && any_match.sent <= tournament.sent);
    }
}

#[test]
fn a_million_rows() {
    let plan = Plan { rows: 1_000_000, ..World::new(1, 128, Metric::Cosine).plan(Source::Upload) };
    for (circuit, rounds, bytes_a_row) in [
        (Circuit::AnyMatch, 4, 433),
        (Circuit::Claim { slots: 1 }, 5, 433),
        (Circuit::Claim { slots: 32 }, 7, 433),
        (Circuit::Nearest, 20, 610),
    ] {
        assert_eq!(circuit.rounds(&plan), rounds);
        assert!(circuit.packet_len_at_most(&plan) <= bytes_a_row * plan.rows, "{circuit:?}");
    }
}

/// Memory is reserved before the rows are final, and some may be erased meanwhile.
#[test]
fn the_bound_on_a_packet_never_shrinks_as_rows_grow() {
    let plan = World::new(1, 128, Metric::Cosine).plan(Source::Upload);
    let nearest = [1, 2, 10].map(|k| (Circuit::Nearest, k));
    for (circuit, k) in
        [(Circuit::AnyMatch, 1), (Circuit::Claim { slots: 4 }, 1)].into_iter().chain(nearest)
    {
        let sizes = (0..2000).chain((2000..=MAX_ROWS).step_by(49_999));
        assert!(
            sizes.map(|rows| circuit.packet_len_at_most(&Plan { rows, k, ..plan })).is_sorted()
        );
    }
}

#[test]
fn a_circuit_refuses_a_question_that_it_would_answer_wrongly() {
    let mut world = World::new(2, 2, Metric::Cosine);
    world.store_random(3);
    for (circuit, labels, k, cause) in [
        (Circuit::AnyMatch, [1, 0, 1], 1, "a label is not 1"),
        (Circuit::AnyMatch, [1, 2, 3], 1, "label width"),
        (Circuit::AnyMatch, [1, 1, 1], 2, "number of winners"),
        (Circuit::Claim { slots: 1 }, [1, 0, 1], 1, "more rows are claimed than there are slots"),
        (Circuit::Claim { slots: 0 }, [0, 0, 0], 1, "number of slots"),
        (Circuit::Claim { slots: 65 }, [1, 0, 0], 1, "number of slots"),
        (Circuit::Nearest, [1, 3, 2], 1, "the labels descend"),
    ] {
        (world.labels, world.k) = (labels.into(), k);
        let plan = world.plan(Source::Upload);
        let probe = dealer::Probe::Upload(&Seed::from_bytes([0; 16]));
        let dealt =
            dealer::deal_circuit(circuit, &plan, probe, &world.candidates(), &mut world.rng);
        assert_eq!(dealt.err().unwrap().to_string(), cause);
    }
}

#[test]
fn a_report_holds_the_tag_the_checks_and_the_answers_alone() {
    let mut world = World::new(3, 2, Metric::Cosine);
    let probe = world.store_random(200).remove(0);
    let claim = Question::Claim { claimed: &[0], slots: 4 };
    for (question, answers, bits) in
        [(Question::AnyMatch, 1, 1), (claim, 2, 1), (Question::Nearest { k: 3 }, 3, 8)]
    {
        world.ask(question);
        let mut report = vec![];
        world.run_with(Probe::Honest(&probe), |_, messages| report = messages[0].clone());
        let words = report[1 + 32 + 9 + 1..].as_chunks().0;
        assert_eq!(words.len(), answers);
        assert!(words.iter().all(|&word| u32::from_le_bytes(word) >> bits == 0));
    }
}
