//! flame-core's formats, each followed through whatever uses it. The generator is seeded, so every
//! input meets the same session.

#![no_main]

use std::sync::{Arc, LazyLock};

use flame_core::dealer::{self, Candidate, Packets};
use flame_core::material::Material;
use flame_core::party::{Party, Probe, Step};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::row::{Rotation, Row, RowSeeds};
use flame_core::template::{Metric, Space, Template, upload_len};
use flame_core::verdict::{Verdict, Verifier};
use flame_core::{PartyId, Seed};
use flame_fuzz::{Decoder, fuzz};
use rand::SeedableRng;
use rand::rngs::StdRng;

const DIM: usize = 3;
/// Four rounds, and the report.
const MESSAGES: usize = 5;

fn rng() -> StdRng {
    StdRng::seed_from_u64(1)
}

fn space() -> Space {
    Space::new(DIM, Metric::Cosine, None, None, None).unwrap()
}

fn mask_seed() -> Seed {
    Seed::from_bytes([7; 16])
}

struct World {
    candidates: Vec<Candidate>,
    rows: Vec<[Arc<Row>; 2]>,
    /// The second row's template.
    upload: Vec<u8>,
    packets: Packets,
}

static WORLD: LazyLock<World> = LazyLock::new(|| {
    let templates = [[1., 0., 0.], [0., 1., 1.]].map(|values| space().normalise(&values).unwrap());
    let candidate = |label| Candidate {
        seeds: RowSeeds::random(&mut StdRng::seed_from_u64(9 + label as u64)),
        label,
    };
    let candidates = vec![candidate(1), candidate(2)];
    let rows = candidates.iter().zip(&templates);
    World {
        rows: rows
            .map(|(row, template)| row.seeds.synthetic_rows(template).map(Arc::new))
            .collect(),
        upload: templates[1].share(&mask_seed()),
        packets: deal(Source::Upload, &candidates, 1).0,
        candidates,
    }
});

fn deal(source: Source, rows: &[Candidate], k: usize) -> (Packets, Verifier) {
    let band = space().band();
    let threshold = space().squared_threshold(0.9).unwrap();
    let plan =
        Plan { session: 9, source, dim: DIM, band, threshold, rows: rows.len(), label_bits: 2, k };
    let seed = mask_seed();
    let probe = match source {
        Source::Upload => dealer::Probe::Upload(&seed),
        Source::Stored => dealer::Probe::Stored(&rows[0].seeds),
    };
    dealer::deal(&plan, probe, rows, &mut rng()).unwrap()
}

/// Runs a session in which `tamper` sees each of party 1's messages. Nothing, if it is aborted.
fn session(upload: &[u8], mut tamper: impl FnMut(usize, &mut Vec<u8>)) -> Option<Verdict> {
    let [zero, one] = PartyId::BOTH.map(|id| {
        let material = Material::decode(WORLD.packets.joined(id), 0).unwrap();
        let rows = WORLD.rows.iter().map(|row| row[id.index()].clone()).collect();
        Party::start(material, rows, Probe::Upload(upload), &mut rng()).ok()
    });
    let (mut zero, mut from_zero) = zero?;
    let (mut one, mut from_one) = one?;
    for index in 0.. {
        tamper(index, &mut from_one);
        match (zero.step(&from_one).ok()?, one.step(&from_zero).ok()?) {
            (Step::Send(a, from_a), Step::Send(b, from_b)) => {
                (zero, from_zero) = (a, from_a);
                (one, from_one) = (b, from_b);
            }
            (Step::Done(a), Step::Done(b)) => {
                let mut reports = [a, b].map(|party| party.report().encode());
                tamper(index + 1, &mut reports[1]);
                let [a, b] = reports.map(|bytes| Report::decode(&bytes).ok());
                return Some(deal(Source::Upload, &WORLD.candidates, 1).1.conclude(&[a?, b?]));
            }
            _ => break,
        }
    }
    panic!("the parties fell out of step")
}

/// The first byte picks the message that the rest replaces.
const PEER_MESSAGE: Decoder = Decoder {
    seeds: || {
        let mut sent = Vec::new();
        session(&WORLD.upload, |index, message| sent.push([&[index as u8][..], message].concat()));
        assert_eq!(sent.len(), MESSAGES);
        sent
    },
    run: |input| {
        let Some((&place, forged)) = input.split_first() else { return false };
        let mut changed = false;
        let verdict = session(&WORLD.upload, |index, message| {
            if index == usize::from(place) % MESSAGES {
                changed = std::mem::replace(message, forged.to_vec()) != forged;
            }
        });
        match verdict {
            Some(Verdict::Valid(verified)) => assert!(!changed && verified.labels() == [2]),
            Some(Verdict::InvalidProbe) => panic!("a party's lie was blamed on the browser"),
            Some(Verdict::IntegrityFailure) | None => assert!(changed),
        }
        !changed
    },
};

const UPLOAD: Decoder = Decoder {
    seeds: || vec![WORLD.upload.clone()],
    run: |upload| {
        let verdict = session(upload, |_, _| {});
        assert_eq!(verdict.is_some(), upload.len() == upload_len(DIM));
        assert!(!matches!(verdict, Some(Verdict::IntegrityFailure)), "a browser raised the alarm");
        matches!(verdict, Some(Verdict::Valid(_)))
    },
};

/// A party runs whatever packet decodes, against an echo of its own messages.
const MATERIAL: Decoder = Decoder {
    seeds: || {
        let shapes = [(Source::Upload, 0, 1), (Source::Upload, 1, 1), (Source::Stored, 2, 2)];
        let packets = shapes.map(|(source, rows, k)| deal(source, &WORLD.candidates[..rows], k).0);
        packets.iter().flat_map(|both| PartyId::BOTH.map(|id| both.joined(id).to_vec())).collect()
    },
    run: |packet| {
        let Ok(material) = Material::decode(packet.to_vec().into(), 0) else { return false };
        let plan = *material.plan();
        let template = Template::from_values(vec![1; plan.dim]);
        let [row, _] = RowSeeds::random(&mut rng()).synthetic_rows(&template).map(Arc::new);
        let upload = template.share(&mask_seed());
        let probe = match plan.source {
            Source::Upload => Probe::Upload(&upload),
            Source::Stored => Probe::Stored(&row),
        };
        let (mut party, mut message) =
            Party::start(material, vec![row.clone(); plan.rows], probe, &mut rng()).unwrap();
        while let Ok(Step::Send(next, reply)) = party.step(&message) {
            (party, message) = (next, reply);
        }
        true
    },
};

/// What decodes must encode to the same bytes.
macro_rules! canonical {
    ($format:ty, $seed:expr) => {
        Decoder {
            seeds: || vec![$seed.to_vec()],
            run: |bytes| {
                <$format>::decode(bytes).map(|value| assert_eq!(value.encode()[..], *bytes)).is_ok()
            },
        }
    };
}

/// An embedding that is taken must pass the parties' check of its norm.
const EMBEDDING: Decoder = Decoder {
    seeds: || vec![[0.5f64, -1.0, 0.25].iter().flat_map(|value| value.to_le_bytes()).collect()],
    run: |bytes| {
        let values: Vec<_> = bytes.as_chunks().0.iter().map(|&v| f64::from_le_bytes(v)).collect();
        [(Metric::Cosine, None), (Metric::Euclidean, Some(2.0))].into_iter().all(
            |(metric, norm)| {
                let Ok(space) = Space::new(values.len(), metric, None, norm, None) else {
                    return false;
                };
                let Ok(template) = space.normalise(&values) else { return false };
                assert!((space.band().lo..=space.band().hi).contains(&template.squared_norm()));
                true
            },
        )
    },
};

fuzz! {
    PEER_MESSAGE,
    UPLOAD,
    MATERIAL,
    EMBEDDING,
    canonical!(Report, (PEER_MESSAGE.seeds)()[MESSAGES - 1][1..]),
    canonical!(Row, WORLD.rows[0][0].encode()),
    canonical!(RowSeeds, WORLD.candidates[0].seeds.encode()),
    canonical!(Rotation, {
        let [old, new] = [0, 1].map(|index| &WORLD.candidates[index].seeds);
        old.rotations_to(new, DIM)[0].encode()
    }),
}
