//! Decoders are strict, and stored rows keep their meaning.

use std::sync::Arc;

use flame_core::DecodeError;
use flame_core::material::Material;
use flame_core::report::Report;
use flame_core::row::{Row, RowSeeds};
use flame_core::template::{Metric, Template};

use crate::harness::{Enrolled, Outcome, Probe, World};

fn assert_strict(bytes: &[u8], decode: impl Fn(&[u8]) -> Option<DecodeError>) {
    assert_eq!(decode(bytes), None);
    for len in (0..bytes.len().min(200)).chain([bytes.len() - 1]) {
        assert_eq!(decode(&bytes[..len]), Some(DecodeError::Truncated));
    }
    assert_eq!(decode(&[bytes, &[0]].concat()), Some(DecodeError::Trailing));
    assert_eq!(decode(&[&[2], &bytes[1..]].concat()), Some(DecodeError::Version(2)));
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
