//! A dishonest party cannot change an outcome, and a dishonest browser cannot pass the checks.

use std::sync::Arc;

use flame_core::message::HEADER_LEN;
use flame_core::row::Row;
use flame_core::template::{Metric, Template};
use flame_core::{Abort, PartyId, Seed};
use rand::{Rng, RngExt};

use crate::harness::{Outcome, Probe, World};

fn gallery(k: usize) -> (World, Template) {
    let mut world = World::new(11, 5, Metric::Cosine);
    world.k = k;
    let probe = world.enrol_random(5).remove(2);
    (world, probe)
}

fn caught(outcome: &Outcome) -> bool {
    matches!(outcome, Outcome::IntegrityFailure | Outcome::Abort(_))
}

/// The ring elements at the end of a message or upload, counted from the end.
fn add_to_element(bytes: &mut [u8], from_end: usize, error: u128) {
    let element = bytes.as_rchunks_mut::<16>().1.iter_mut().nth_back(from_end).unwrap();
    *element = u128::from_le_bytes(*element).wrapping_add(error).to_le_bytes();
}

fn share_count(round: usize, message: &[u8]) -> usize {
    let attachment = [48, 0, 16].get(round - 1).unwrap_or(&0);
    (message.len() - HEADER_LEN - attachment) / 16
}

#[test]
fn a_change_to_any_byte_of_any_message_or_report_is_caught() {
    let (mut world, probe) = gallery(1);
    let mut lengths = vec![];
    world.run_with(Probe::Honest(&probe), |_, messages| lengths.push(messages[0].len()));
    assert_eq!(lengths.len(), 6, "five rounds and the reports");
    for (round, len) in (1..).zip(lengths) {
        for (byte, sender) in (0..len).flat_map(|byte| [(byte, 0), (byte, 1)]) {
            let flip = 1 << world.rng.random_range(0..8);
            let run = world.run_with(Probe::Honest(&probe), |now, messages| {
                if now == round {
                    messages[sender][byte] ^= flip;
                }
            });
            assert!(caught(&run.outcome), "round {round}, byte {byte}: {:?}", run.outcome);
        }
    }
}

/// Adding the error in both directions leaves both parties with the same false wire, as a cheater
/// would who goes on with the value it claimed.
#[test]
fn a_party_that_believes_its_own_lie_is_caught() {
    for (k, stored) in [(1, false), (3, false), (1, true)] {
        let (mut world, template) = gallery(k);
        let row = world.gallery[2].clone();
        let probe = || if stored { Probe::Stored(&row) } else { Probe::Honest(&template) };
        let honest = world.run(probe());
        for (round, message) in (1..).zip(&honest.sent) {
            for share in 0..share_count(round, message) {
                for error in [1, u128::MAX, 1 << 20, 1 << 63, 1 << 127] {
                    let run = world.run_with(probe(), |now, messages| {
                        for message in messages.iter_mut().filter(|_| now == round) {
                            add_to_element(message, share, error);
                        }
                    });
                    // Values are guaranteed modulo 2^64, so above that a lie may be harmless.
                    let harmless = error == 1 << 127 && run.outcome == honest.outcome;
                    assert!(
                        run.outcome == Outcome::IntegrityFailure || harmless,
                        "round {round}, share {share}, error {error}: {:?}",
                        run.outcome
                    );
                }
            }
        }
    }
}

#[test]
fn errors_in_two_scores_do_not_cancel() {
    let (mut world, probe) = gallery(1);
    let run = world.run_with(Probe::Honest(&probe), |round, messages| {
        for message in messages.iter_mut().filter(|_| round == 2) {
            add_to_element(message, 2, 1 << 24);
            add_to_element(message, 3, (1u128 << 24).wrapping_neg());
        }
    });
    assert_eq!(run.outcome, Outcome::IntegrityFailure);
}

#[test]
fn a_change_to_any_byte_of_a_stored_row_is_caught() {
    let (mut world, probe) = gallery(1);
    for (at, party) in [(2, 0), (2, 1), (4, 0), (4, 1)] {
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

#[test]
fn another_sessions_messages_are_caught_even_under_the_right_header() {
    let (mut world, probe) = gallery(1);
    let recorded = world.run(Probe::Honest(&probe)).sent;
    for (round, replay) in (1..).zip(&recorded) {
        let run = world.run_with(Probe::Honest(&probe), |now, messages| {
            if now == round {
                messages[0] = replay.clone();
            }
        });
        assert!(caught(&run.outcome), "round {round}: {:?}", run.outcome);
    }
}

#[test]
fn the_coin_leaves_only_after_the_peers_scores_arrive() {
    let (mut world, probe) = gallery(1);
    let holds_coin = |run: &crate::harness::Run| -> Vec<bool> {
        // The coin is the fourth seed of the header, before the hash of the peer's.
        let coin = &run.packets[0][91..107];
        run.sent.iter().map(|message| message.windows(16).any(|bytes| bytes == coin)).collect()
    };
    assert_eq!(holds_coin(&world.run(Probe::Honest(&probe))), [false, false, true, false, false]);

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

#[test]
fn dishonest_uploads_are_invalid() {
    for (metric, rows) in
        [Metric::Cosine, Metric::Euclidean].into_iter().flat_map(|m| [(m, 0), (m, 3)])
    {
        let mut world = World::new(12, 64, metric);
        world.enrol_random(rows);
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
