//! Decoders are strict, and stored rows keep their meaning.

use std::sync::Arc;

use flame_core::DecodeError;
use flame_core::material::Material;
use flame_core::report::Report;
use flame_core::row::{Row, RowSeeds};
use flame_core::template::{Metric, Template};

use crate::harness::{Enrolled, Outcome, Probe, Question, World, decode};

pub fn assert_strict(bytes: &[u8], decode: impl Fn(&[u8]) -> Option<DecodeError>) {
    assert_eq!(decode(bytes), None);
    for len in (0..bytes.len().min(200)).chain([bytes.len() - 1]) {
        assert_eq!(decode(&bytes[..len]), Some(DecodeError::Truncated));
    }
    assert_eq!(decode(&[bytes, &[0]].concat()), Some(DecodeError::Trailing));
    for version in [0, bytes[0] + 1] {
        assert_eq!(
            decode(&[&[version], &bytes[1..]].concat()),
            Some(DecodeError::Version(version))
        );
    }
}

#[test]
fn short_long_and_newer_data_is_refused() {
    let mut world = World::new(21, 3, Metric::Cosine);
    let probe = world.enrol_random(2).remove(0);
    let mut report = vec![];
    let run = world.run_with(Probe::Honest(&probe), |_, messages| report = messages[0].clone());
    for packet in &run.packets {
        assert_strict(packet, |bytes| Material::decode(bytes.to_vec().into(), 0).err());
    }
    assert_strict(&report, |bytes| Report::decode(bytes).err());
    assert_strict(&world.gallery[0].rows[0].encode(), |bytes| Row::decode(bytes).err());
    assert_strict(&world.gallery[0].seeds.encode(), |bytes| RowSeeds::decode(bytes).err());
}

#[test]
fn version_2_packets_are_read_strictly_and_only_on_request() {
    let mut world = World::new(23, 3, Metric::Cosine);
    let probe = world.store_random(5).remove(0);
    let claim = Question::Claim { claimed: &[1], slots: 2 };
    for (question, answer_bits) in
        [(Question::AnyMatch, 1), (claim, 2), (Question::Nearest { k: 2 }, 6)]
    {
        world.ask(question);
        for packet in world.run(Probe::Honest(&probe)).packets {
            assert_strict(&packet, |bytes| decode(bytes).err());
            let material = decode(&packet).unwrap();
            assert_eq!((material.circuit(), material.answer_bits()), (world.circuit, answer_bits));
            assert_eq!(Material::decode(packet.into(), 0).err(), Some(DecodeError::Version(2)));
        }
    }
}

#[test]
fn a_header_that_names_no_circuit_is_refused() {
    const LABEL_BITS: usize = 11;
    const K: usize = 12;
    const KIND: usize = 139;
    const SLOTS: usize = 140;
    let mut world = World::new(24, 3, Metric::Cosine);
    let probe = world.store_random(2).remove(0);
    world.ask(Question::Claim { claimed: &[0], slots: 1 });
    let [packet, _] = world.run(Probe::Honest(&probe)).packets;
    for (at, value, field) in [
        (KIND, 0, "circuit"),
        (KIND, 1, "circuit"),
        (KIND, 4, "circuit"),
        (SLOTS, 0, "number of slots"),
        (SLOTS, 65, "number of slots"),
        (LABEL_BITS, 2, "label width"),
        (K, 2, "number of winners"),
    ] {
        let mut packet = packet.clone();
        packet[at] = value;
        assert_eq!(decode(&packet).err(), Some(DecodeError::Field(field)));
    }
}

/// These bytes were worked out from the format's description with another AES implementation.
#[test]
fn a_version_1_row_holds_its_template() {
    let bytes = |text: &str| hex::decode(text).unwrap();
    let mut world = World::new(22, 5, Metric::Euclidean);
    world.gallery.push(Enrolled {
        seeds: RowSeeds::decode(&bytes("01000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f")).unwrap(),
        rows: [
            "010500000102030405060708090a0b0c0d0e0f72e9e270b72996b478a92a137f666ec52c3843d8a0ed8367",
            "010500101112131415161718191a1b1c1d1e1f72e9e270b72996b478a92a137f666ec52c3843d8a0ed8367",
        ]
        .map(|row| Arc::new(Row::decode(&bytes(row)).unwrap())),
    });
    (world.labels, world.threshold) = (vec![1], 0);
    for (last, labels) in [(5, vec![1]), (6, vec![])] {
        let probe = Template::from_values(vec![1000, -1000, 0, -1, last]);
        assert_eq!(world.run(Probe::Honest(&probe)).outcome, Outcome::Labels(labels));
    }
}
