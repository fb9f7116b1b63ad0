//! Roles of different releases work together, so a released format keeps every byte.

use std::convert::Infallible;
use std::sync::Arc;

use flame_core::circuit::Circuit;
use flame_core::dealer::{self, Candidate};
use flame_core::party::{Party, Probe, Step};
use flame_core::plan::{Plan, Source};
use flame_core::row::RowSeeds;
use flame_core::template::{Band, Template};
use flame_core::{PartyId, Seed};
use rand_core::{TryCryptoRng, TryRng};

use crate::harness::decode;

/// Unlike `rand`'s generators, this one will never change.
struct Fixed(blake3::OutputReader);

impl TryRng for Fixed {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        rand_core::utils::next_word_via_fill(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill(bytes);
        Ok(())
    }
}

impl TryCryptoRng for Fixed {}

/// A hash of both packets, every message and both reports.
fn transcript(circuit: Circuit, source: Source, labels: &[u32], k: usize) -> String {
    const DIM: usize = 150;
    let mut rng = Fixed(blake3::Hasher::new().finalize_xof());
    let template =
        |row: usize| Template::from_values((0..DIM).map(|j| (row * j % 97) as i16 - 40).collect());
    let candidates: Vec<_> = labels
        .iter()
        .map(|&label| Candidate { seeds: RowSeeds::random(&mut rng), label })
        .collect();
    let rows: Vec<_> = (candidates.iter().enumerate())
        .map(|(row, candidate)| candidate.seeds.synthetic_rows(&template(row)).map(Arc::new))
        .collect();
    let plan = Plan {
        session: 9,
        source,
        dim: DIM,
        band: Band { lo: 1, hi: 4_200_000 },
        threshold: 200_000,
        rows: labels.len(),
        label_bits: Plan::label_bits_for(labels.iter().copied().max().unwrap_or(0) as usize),
        k,
    };
    let seed = Seed::random(&mut rng);
    let upload = template(3).share(&seed);
    let probe = match source {
        Source::Upload => dealer::Probe::Upload(&seed),
        Source::Stored => dealer::Probe::Stored(&candidates[3].seeds),
    };
    let (packets, _) = dealer::deal_circuit(circuit, &plan, probe, &candidates, &mut rng).unwrap();

    let mut hasher = blake3::Hasher::new();
    let mut steps = PartyId::BOTH.map(|id| {
        hasher.update(&packets.joined(id));
        let held = rows.iter().map(|row| row[id.index()].clone()).collect();
        let probe = match source {
            Source::Upload => Probe::Upload(&upload),
            Source::Stored => Probe::Stored(&rows[3][id.index()]),
        };
        let material = decode(&packets.joined(id)).unwrap();
        let (party, message) = Party::start(material, held, probe, &mut rng).unwrap();
        Step::Send(party, message)
    });
    while let [Step::Send(zero, from_zero), Step::Send(one, from_one)] = steps {
        hasher.update(&from_zero).update(&from_one);
        steps = [zero.step(&from_one).unwrap(), one.step(&from_zero).unwrap()];
    }
    for step in steps {
        let Step::Done(finished) = step else { panic!("the parties fell out of step") };
        hasher.update(&finished.report().encode()).update(&finished.row().encode());
    }
    hasher.finalize().to_hex()[..16].to_owned()
}

/// Release 0.1 gave these hashes.
#[test]
fn wire_1() {
    let positions: Vec<_> = (1..=1100).collect();
    let found = [
        transcript(Circuit::Tournament, Source::Upload, &[], 1),
        transcript(Circuit::Tournament, Source::Upload, &[1], 1),
        transcript(Circuit::Tournament, Source::Stored, &[1; 70], 1),
        transcript(Circuit::Tournament, Source::Upload, &positions, 1),
        transcript(Circuit::Tournament, Source::Upload, &positions[..70], 10),
    ];
    assert_eq!(
        found,
        [
            "dc178ce6547e36b6",
            "426e70e6675b292b",
            "64c5fcfe3cda27da",
            "1c596a11b4913838",
            "564ac73bc1ff3db3"
        ]
    );
}

/// A packet names only its circuit, so the choice of groups is part of the format too.
#[test]
fn wire_2() {
    let positions: Vec<_> = (1..=11_000).collect();
    let claim: Vec<_> = (0..300).map(|row| u32::from(row == 3 || row == 290)).collect();
    let found = [
        transcript(Circuit::AnyMatch, Source::Upload, &[1], 1),
        transcript(Circuit::AnyMatch, Source::Stored, &[1; 70], 1),
        transcript(Circuit::Claim { slots: 3 }, Source::Upload, &claim, 1),
        transcript(Circuit::Nearest, Source::Upload, &positions[..40], 1),
        transcript(Circuit::Nearest, Source::Upload, &positions[..1100], 1),
        transcript(Circuit::Nearest, Source::Upload, &positions, 1),
        transcript(Circuit::Nearest, Source::Upload, &positions[..70], 10),
    ];
    assert_eq!(
        found,
        [
            "73aad2b74424cfe5",
            "3ebbaa938ee2c0c1",
            "16fa5ab72f713dd1",
            "e8c39b100a41134b",
            "ee09214d10ac6d99",
            "00127289802202ad",
            "72039c5b8cb17d04"
        ]
    );
}
