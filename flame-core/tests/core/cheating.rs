//! A dishonest party cannot change an outcome, and a dishonest browser cannot pass the checks.

use std::sync::Arc;

use flame_core::message::HEADER_LEN;
use flame_core::row::Row;
use flame_core::template::{Metric, Template};
use flame_core::{Abort, DecodeError, PartyId, Seed};
use rand::{Rng, RngExt};

use crate::harness::{Outcome, Probe, Question, Run, World};

/// A question, its number of rows, and what each round opens after the scores.
#[derive(Clone, Copy)]
struct Case(Question<'static>, usize, &'static [Opens]);

#[derive(Clone, Copy)]
enum Opens {
    Wires(usize),
    Bits(usize),
}

use Opens::{Bits, Wires};

/// Between them they have every gate. The probe is the last row.
const CASES: [Case; 10] = [
    Case(Question::AnyMatch, 1, &[Bits(1)]),
    Case(Question::AnyMatch, 5, &[Bits(5), Bits(1)]),
    Case(Question::AnyMatch, 67, &[Bits(67), Bits(1)]),
    Case(Question::Claim { claimed: &[4], slots: 1 }, 5, &[Wires(1), Bits(6), Bits(1)]),
    Case(Question::Claim { claimed: &[], slots: 1 }, 5, &[Wires(1), Bits(6), Bits(1)]),
    Case(
        Question::Claim { claimed: &[0, 2], slots: 3 },
        5,
        &[Wires(3), Bits(3), Wires(1), Bits(6), Bits(1)],
    ),
    Case(Question::Nearest { k: 1 }, 6, &[Bits(12), Wires(2), Bits(1), Wires(1)]),
    Case(Question::Nearest { k: 3 }, 3, &[Bits(4), Wires(5), Bits(5), Wires(3)]),
    Case(Question::Tournament { k: 1 }, 5, &[Wires(2), Wires(2), Wires(1)]),
    Case(Question::Tournament { k: 2 }, 2, &[Wires(1), Wires(2), Wires(1)]),
];
const DIM: usize = 5;

impl Case {
    fn world(&self) -> (World, Template) {
        let mut world = World::new(11, DIM, Metric::Cosine);
        let probe = world.store_random(self.1).pop().unwrap();
        world.ask(self.0);
        (world, probe)
    }

    /// Every round's number, and what it opens.
    fn rounds(&self, stored: bool) -> impl Iterator<Item = (usize, Opens)> {
        let first = if stored { [0, self.1] } else { [DIM + 1, self.1 + 2] };
        (1..).zip(first.map(Wires).into_iter().chain(self.2.iter().copied()))
    }

    fn bit_rounds(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rounds(false).filter_map(|(round, opens)| match opens {
            Bits(count) => Some((round, count)),
            Wires(_) => None,
        })
    }
}

pub fn caught(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::IntegrityFailure | Outcome::Abort(_))
}

/// The ring elements at the end of a message or upload, counted from the end.
pub fn add_to_element(bytes: &mut [u8], from_end: usize, error: u128) {
    let element = bytes.as_rchunks_mut::<16>().1.iter_mut().nth_back(from_end).unwrap();
    *element = u128::from_le_bytes(*element).wrapping_add(error).to_le_bytes();
}

pub fn shares_start(round: usize) -> usize {
    HEADER_LEN + [48, 0, 16].get(round - 1).unwrap_or(&0)
}

/// Flips bits of a round in the messages of `senders`. If that is both, the parties are left with
/// the same false bits, as they are by a cheater who goes on with what it claimed.
fn flipping(
    world: &mut World,
    probe: &Template,
    round: usize,
    senders: &[usize],
    bits: &[usize],
) -> Run {
    world.run_with(Probe::Honest(probe), |now, messages| {
        for &sender in senders.iter().filter(|_| now == round) {
            bits.iter()
                .for_each(|bit| messages[sender][shares_start(round) + bit / 8] ^= 1 << (bit % 8));
        }
    })
}

#[test]
fn the_cases_name_all_that_is_opened() {
    for case in CASES {
        let (mut world, probe) = case.world();
        let len = |(round, opens)| match opens {
            Wires(count) => shares_start(round) + 16 * count,
            Bits(count) => shares_start(round) + count.div_ceil(8),
        };
        let sent: Vec<_> = world.run(Probe::Honest(&probe)).sent.iter().map(Vec::len).collect();
        assert_eq!(sent, case.rounds(false).map(len).collect::<Vec<_>>(), "{:?}", case.0);
    }
}

#[test]
fn a_change_to_any_byte_of_any_message_or_report_is_caught() {
    for case in CASES {
        let (mut world, probe) = case.world();
        let mut lengths = vec![];
        world.run_with(Probe::Honest(&probe), |_, messages| lengths.push(messages[0].len()));
        for (round, len) in (1..).zip(lengths) {
            for (byte, sender) in (0..len).flat_map(|byte| [(byte, 0), (byte, 1)]) {
                let flip = 1 << world.rng.random_range(0..8);
                let run = world.run_with(Probe::Honest(&probe), |now, messages| {
                    if now == round {
                        messages[sender][byte] ^= flip;
                    }
                });
                let outcome = run.outcome;
                assert!(caught(&outcome), "{:?}, round {round}, byte {byte}: {outcome:?}", case.0);
            }
        }
    }
}

/// Adding the error in both directions leaves both parties with the same false wire, as a cheater
/// would who goes on with the value it claimed.
#[test]
fn a_party_that_believes_its_own_lie_about_a_wire_is_caught() {
    for (case, stored) in CASES.iter().flat_map(|case| [(case, false), (case, true)]) {
        let (mut world, template) = case.world();
        let row = world.gallery.last().unwrap().clone();
        let probe = || if stored { Probe::Stored(&row) } else { Probe::Honest(&template) };
        let honest = world.run(probe());
        for (round, opens) in case.rounds(stored) {
            let Wires(count) = opens else { continue };
            for share in 0..count {
                for error in [1, u128::MAX, 1 << 20, 1 << 63, 1 << 127] {
                    let run = world.run_with(probe(), |now, messages| {
                        for message in messages.iter_mut().filter(|_| now == round) {
                            add_to_element(message, share, error);
                        }
                    });
                    // Values are guaranteed modulo 2^64, so above that a lie may be harmless.
                    let harmless = error == 1 << 127
                        && (&run.outcome, run.nearer_rival)
                            == (&honest.outcome, honest.nearer_rival);
                    assert!(
                        run.outcome == Outcome::IntegrityFailure || harmless,
                        "{:?}, round {round}, share {share}, error {error}: {:?}",
                        case.0,
                        run.outcome
                    );
                }
            }
        }
    }
}

#[test]
fn a_lie_about_any_bit_is_caught_whether_or_not_the_liar_believes_it() {
    for case in CASES {
        let (mut world, probe) = case.world();
        for (round, count) in case.bit_rounds() {
            for (bit, senders) in
                (0..count).flat_map(|bit| [&[0][..], &[1], &[0, 1]].map(|it| (bit, it)))
            {
                let outcome = flipping(&mut world, &probe, round, senders, &[bit]).outcome;
                assert_eq!(outcome, Outcome::IntegrityFailure, "{:?}, {round}, {bit}", case.0);
            }
        }
    }
}

/// Each lie puts the same Γ into its residue.
#[test]
fn lies_about_two_bits_do_not_cancel() {
    for case in CASES {
        let (mut world, probe) = case.world();
        for (round, count) in case.bit_rounds() {
            for bits in (0..count.min(12)).flat_map(|a| (0..a).map(move |b| [a, b])) {
                let outcome = flipping(&mut world, &probe, round, &[0, 1], &bits).outcome;
                assert_eq!(outcome, Outcome::IntegrityFailure, "{:?}, {round}, {bits:?}", case.0);
            }
        }
    }
}

/// Verify accepts when two strings differ, so a bit that no MAC covers would forge a login.
#[test]
fn padding_must_be_zero() {
    let refused = Outcome::Abort(Abort::Malformed(DecodeError::Field("padding")));
    for case in CASES {
        let (mut world, probe) = case.world();
        for (round, count) in case.bit_rounds() {
            for (bit, sender) in
                (count..count.next_multiple_of(8)).flat_map(|at| [(at, 0), (at, 1)])
            {
                assert_eq!(flipping(&mut world, &probe, round, &[sender], &[bit]).outcome, refused);
            }
        }
    }
}

/// A lie can leave a group with no winner. What is opened next must look no different.
#[test]
fn a_pick_is_masked_even_when_no_tree_fires() {
    let case = Case(Question::Claim { claimed: &[0, 1, 2], slots: 3 }, 3, &[]);
    let (mut world, probe) = case.world();
    // One of the three lies makes the duels a circle.
    for bit in 0..3 {
        let run = flipping(&mut world, &probe, 4, &[0, 1], &[bit]);
        assert!(run.opened_wire(5, 0) >> 64 != 0);
    }
}

#[test]
fn errors_in_two_scores_do_not_cancel() {
    for case in CASES.iter().filter(|case| case.1 > 1) {
        let (mut world, probe) = case.world();
        let run = world.run_with(Probe::Honest(&probe), |round, messages| {
            for message in messages.iter_mut().filter(|_| round == 2) {
                add_to_element(message, 2, 1 << 24);
                add_to_element(message, 3, (1u128 << 24).wrapping_neg());
            }
        });
        assert_eq!(run.outcome, Outcome::IntegrityFailure);
    }
}

#[test]
fn a_change_to_any_byte_of_a_stored_row_is_caught() {
    for case in CASES.iter().filter(|case| case.1 > 1) {
        let (mut world, probe) = case.world();
        for (at, party) in [(0, 0), (0, 1), (case.1 - 1, 0), (case.1 - 1, 1)] {
            let original = world.gallery[at].rows[party].clone();
            // The first three bytes are the version and the dimension, which decoding checks.
            for byte in 3..original.encode().len() {
                let mut bytes = original.encode();
                bytes[byte] ^= 1 << world.rng.random_range(0..8);
                world.gallery[at].rows[party] = Arc::new(Row::decode(&bytes).unwrap());
                assert_eq!(world.run(Probe::Honest(&probe)).outcome, Outcome::IntegrityFailure);
            }
            world.gallery[at].rows[party] = original;
        }
        world.gallery[0].rows[1] = world.gallery[1].rows[1].clone();
        assert_eq!(world.run(Probe::Honest(&probe)).outcome, Outcome::IntegrityFailure);
    }
}

#[test]
fn another_sessions_messages_are_caught_even_under_the_right_header() {
    for case in CASES {
        let (mut world, probe) = case.world();
        let recorded = world.run(Probe::Honest(&probe)).sent;
        for (round, replay) in (1..).zip(&recorded) {
            let run = world.run_with(Probe::Honest(&probe), |now, messages| {
                if now == round {
                    messages[0] = replay.clone();
                }
            });
            // A message of a few bits may be the same by chance.
            let same = run.sent[round - 1] == *replay;
            assert!(caught(&run.outcome) || same, "round {round}: {:?}", run.outcome);
        }
    }
}

#[test]
fn the_coin_leaves_only_after_the_peers_scores_arrive() {
    for case in CASES {
        let (mut world, probe) = case.world();
        let holds_coin = |run: &Run| -> Vec<bool> {
            // The coin is the fourth seed of the header, before the hash of the peer's.
            let coin = &run.packets[0][91..107];
            run.sent.iter().map(|message| message.windows(16).any(|bytes| bytes == coin)).collect()
        };
        let in_round_3: Vec<_> = case.rounds(false).map(|(round, _)| round == 3).collect();
        assert_eq!(holds_coin(&world.run(Probe::Honest(&probe))), in_round_3);

        let short_scores: fn(&mut Vec<u8>) = |message| message.truncate(message.len() - 16);
        let skips_ahead: fn(&mut Vec<u8>) = |message| message[1] = 3;
        for coax in [short_scores, skips_ahead] {
            let run = world.run_with(Probe::Honest(&probe), |round, messages| {
                if round == 2 {
                    coax(&mut messages[1]);
                }
            });
            assert!(matches!(run.outcome, Outcome::Abort(_)));
            assert_eq!(holds_coin(&run), [false, false]);
        }
    }
}

#[test]
fn dishonest_uploads_are_invalid() {
    let cases = CASES.into_iter().chain([Case(Question::AnyMatch, 0, &[])]);
    for (Case(question, rows, _), metric) in
        cases.flat_map(|case| [(case, Metric::Cosine), (case, Metric::Euclidean)])
    {
        let mut world = World::new(12, 64, metric);
        world.store_random(rows);
        world.ask(question);
        let honest = world.template();
        let scaled =
            |factor| Template::from_values(honest.values().iter().map(|v| v * factor).collect());
        for template in [scaled(0), scaled(3), Template::from_values(vec![i16::MIN; 64])] {
            assert_eq!(world.run(Probe::Honest(&template)).outcome, Outcome::Invalid);
        }
        for error in [1, u128::MAX, 1 << 32, 1 << 46, 1 << 63] {
            let falsely_extended = |seed: &Seed, _| {
                let mut upload = honest.share(seed);
                add_to_element(&mut upload, 0, error);
                upload
            };
            assert_eq!(world.run(Probe::Crafted(&falsely_extended)).outcome, Outcome::Invalid);
        }
        for _ in 0..20 {
            let mut random = vec![0; 2 * 64 + 16];
            world.rng.fill_bytes(&mut random);
            assert_eq!(world.run(Probe::Crafted(&|_, _| random.clone())).outcome, Outcome::Invalid);
        }
        let other = world.template();
        let split =
            |seed: &Seed, party| if party == PartyId::Zero { &honest } else { &other }.share(seed);
        assert_eq!(world.run(Probe::Crafted(&split)).outcome, Outcome::Abort(Abort::UploadsDiffer));
    }
}

#[test]
fn the_band_is_exact_at_both_ends() {
    let mut world = World::new(13, 8, Metric::Cosine);
    let band = world.space.band();
    for (norm, valid) in
        [(band.lo - 1, false), (band.lo, true), (band.hi, true), (band.hi + 1, false)]
    {
        let mut left = norm;
        let greedy = (0..8).map(|_| {
            let root = left.isqrt();
            left -= root * root;
            root as i16
        });
        let template = Template::from_values(greedy.collect());
        assert_eq!(template.squared_norm(), norm);
        assert_eq!(world.run(Probe::Honest(&template)).outcome != Outcome::Invalid, valid);
    }
}
