//! Mistakes that would leave every outcome right, and give a secret away.

use std::collections::HashSet;

use flame_core::kernel::Cipher;
use flame_core::message::HEADER_LEN;
use flame_core::template::Metric;

use crate::harness::{Outcome, Probe, Question, Run, World};

const PACKET_HEADER_LEN: usize = 141;
const QUESTIONS: [Question; 4] = [
    Question::AnyMatch,
    Question::Claim { claimed: &[1, 7], slots: 4 },
    Question::Nearest { k: 1 },
    Question::Nearest { k: 3 },
];

fn words(bytes: &[u8]) -> impl DoubleEndedIterator<Item = u128> + ExactSizeIterator {
    bytes.as_chunks().0.iter().map(|&word| u128::from_le_bytes(word))
}

fn keys(run: &Run) -> &[u8] {
    &run.packets[0][PACKET_HEADER_LEN..]
}

fn private_seed(packet: &[u8]) -> &[u8; 16] {
    packet[59..].first_chunk().unwrap()
}

/// Both parties' shares together, as if all were of bits. The last are: Γ, then each ⟦r⟧.
fn joined_shares(run: &Run) -> Vec<u128> {
    const SHARES: u64 = 4;
    let sent = &run.packets[1][PACKET_HEADER_LEN..run.packets[1].len() - keys(run).len()];
    let mut expanded = vec![[0; 16]; sent.len() / 16];
    Cipher::new(private_seed(&run.packets[0])).stream(SHARES, &mut expanded);
    words(sent).zip(words(expanded.as_flattened())).map(|(one, zero)| one ^ zero).collect()
}

fn gamma(run: &Run) -> u128 {
    joined_shares(run).into_iter().rfind(|&whole| whole != 0).unwrap()
}

fn runs(rows: usize) -> impl Iterator<Item = Run> {
    let mut world = World::new(31, 4, Metric::Cosine);
    let probe = world.store_random(rows).remove(1);
    QUESTIONS.into_iter().map(move |question| {
        world.ask(question);
        world.run(Probe::Honest(&probe))
    })
}

#[test]
fn party_0s_shares_of_bits_come_from_a_seed_that_party_1_lacks() {
    let mut gammas = HashSet::new();
    for run in runs(100) {
        let gamma = gamma(&run);
        assert!(gamma & 1 == 1 && gammas.insert(gamma));
        let masks = joined_shares(&run).split_off(joined_shares(&run).len() - 100);
        assert_eq!(HashSet::from_iter(masks), HashSet::from([0, gamma]));
        let secrets = [*private_seed(&run.packets[0]), gamma.to_le_bytes()];
        assert!(!run.packets[1].windows(16).any(|bytes| secrets.iter().any(|it| it == bytes)));
    }
}

/// Two trees with one root would have first words that are equal, or differ by Γ.
#[test]
fn no_root_is_used_twice() {
    for run in runs(700) {
        let gamma = gamma(&run);
        let mut seen = HashSet::from([0]);
        assert!(words(keys(&run)).all(|word| seen.insert(word.min(word ^ gamma))));
    }
}

/// Whether `bit` is 1 in about half of many runs of one session.
fn is_fair(runs: &[Run], bit: impl Fn(&Run) -> u8) -> bool {
    let ones = runs.iter().filter(|run| bit(run) & 1 == 1).count();
    ones.abs_diff(runs.len() / 2) < runs.len() / 6
}

/// The first byte of bits that a round opens.
fn opened_bits(run: &Run, round: usize) -> u8 {
    let at = HEADER_LEN + if round == 3 { 16 } else { 0 };
    run.sent[round - 1][at] ^ run.received[round - 1][at]
}

#[test]
fn every_opened_bit_has_a_mask_of_its_own() {
    let mut world = World::new(32, 4, Metric::Cosine);
    let probe = world.store_random(3).remove(1);
    world.ask(Question::Claim { claimed: &[0, 1, 2], slots: 3 });
    let runs: Vec<_> = (0..400).map(|_| world.run(Probe::Honest(&probe))).collect();
    // Three duels among the slots, four against the rivals, and the answer.
    let all = |run: &Run| opened_bits(run, 4) | opened_bits(run, 6) << 3 | opened_bits(run, 7) << 7;
    for subset in 1..=u8::MAX {
        assert!(is_fair(&runs, |run| (all(run) & subset).count_ones() as u8), "{subset:08b}");
    }
}

/// Masked by msb(λ) alone, the bit would be msb(Δ) plus a borrow, which is rare for a close call.
#[test]
fn an_opened_bit_does_not_follow_the_opened_score() {
    let mut world = World::new(33, 4, Metric::Cosine);
    let probe = world.store_random(1).remove(0);
    world.ask(Question::AnyMatch);
    world.threshold = 0;
    let runs: Vec<_> = (0..400).map(|_| world.run(Probe::Honest(&probe))).collect();
    let gap = |run: &Run| run.opened_wire(2, 2).wrapping_sub(run.opened_wire(1, 0));
    for place in 0..32 {
        assert!(is_fair(&runs, |run| opened_bits(run, 3) ^ (gap(run) >> place) as u8), "{place}");
    }
}

#[test]
fn spare_slots_do_not_show_that_they_repeat_a_row() {
    let mut world = World::new(34, 4, Metric::Cosine);
    let probe = world.store_random(3).remove(1);
    world.ask(Question::Claim { claimed: &[1], slots: 4 });
    let run = world.run(Probe::Honest(&probe));
    let scores = (2..5).map(|row| run.opened_wire(2, row));
    let selected = (0..4).map(|slot| run.opened_wire(3, slot));
    assert_eq!(scores.chain(selected).collect::<HashSet<_>>().len(), 7);
}

#[test]
fn a_claim_with_no_row_looks_like_any_other_and_is_rejected() {
    let mut world = World::new(35, 4, Metric::Cosine);
    let templates = world.store_random(4);
    for (probe, slots) in templates.iter().flat_map(|probe| [(probe, 1), (probe, 2)]) {
        let mut claim = |claimed| {
            world.ask(Question::Claim { claimed, slots });
            world.run(Probe::Honest(probe))
        };
        let shape =
            |run: &Run| run.packets.iter().chain(&run.sent).map(Vec::len).collect::<Vec<_>>();
        let usual = shape(&claim(&[2]));
        // The masks of its answers are random, so a careless reading is right half the time.
        for _ in 0..8 {
            let run = claim(&[]);
            assert_eq!(shape(&run), usual);
            assert_eq!((run.outcome, run.nearer_rival), (Outcome::Labels(vec![]), false));
        }
    }
}
