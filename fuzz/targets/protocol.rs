//! flame-core's formats, each followed through whatever uses it. The generator is seeded, so every
//! input meets the same session.

#![no_main]

use std::sync::{Arc, LazyLock};

use flame_core::circuit::Circuit;
use flame_core::dealer::{self, Candidate, Packets};
use flame_core::material::Material;
use flame_core::message::HEADER_LEN;
use flame_core::parts::{Dims, Part, Parts};
use flame_core::party::{Party, Probe, Step};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::row::{Rotation, Row, RowSeeds};
use flame_core::template::{Metric, Space, Template, upload_len};
use flame_core::verdict::{Verdict, Verifier};
use flame_core::{NEWEST_WIRE_VERSION, PARTS_VERSION, PartyId, Seed};
use flame_fuzz::{Decoder, fuzz};
use rand::SeedableRng;
use rand::rngs::StdRng;

const DIM: usize = 3;

/// A circuit, with the rows' labels, the number of winners, and the labels that it finds.
#[derive(Clone, Copy)]
struct Question {
    circuit: Circuit,
    labels: &'static [u32],
    k: usize,
    found: &'static [u32],
}

/// Between them they have every gate.
const QUESTIONS: [Question; 7] = [
    Question { circuit: Circuit::Tournament, labels: &[1, 2], k: 1, found: &[2] },
    Question { circuit: Circuit::AnyMatch, labels: &[1], k: 1, found: &[] },
    Question { circuit: Circuit::AnyMatch, labels: &[1, 1], k: 1, found: &[1] },
    Question { circuit: Circuit::Claim { slots: 1 }, labels: &[1, 0], k: 1, found: &[] },
    Question { circuit: Circuit::Claim { slots: 3 }, labels: &[0, 1], k: 1, found: &[1] },
    Question { circuit: Circuit::Nearest, labels: &[1, 2], k: 1, found: &[2] },
    Question { circuit: Circuit::Nearest, labels: &[1, 2], k: 2, found: &[2] },
];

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
    seeds: [RowSeeds; 2],
    rows: Vec<[Arc<Row>; 2]>,
    /// The second row's template.
    upload: Vec<u8>,
}

static WORLD: LazyLock<World> = LazyLock::new(|| {
    let templates = [[1., 0., 0.], [0., 1., 1.]].map(|values| space().normalise(&values).unwrap());
    let seeds = [10, 11].map(|seed| RowSeeds::random(&mut StdRng::seed_from_u64(seed)));
    let rows = seeds.iter().zip(&templates);
    World {
        rows: rows.map(|(seeds, template)| seeds.synthetic_rows(template).map(Arc::new)).collect(),
        upload: templates[1].share(&mask_seed()),
        seeds,
    }
});

fn deal(question: Question, source: Source) -> (Packets, Verifier) {
    let Question { circuit, labels, k, .. } = question;
    let rows = WORLD.seeds.iter().zip(labels);
    let rows: Vec<_> =
        rows.map(|(seeds, &label)| Candidate { seeds: seeds.clone(), label }).collect();
    let plan = Plan {
        session: 9,
        source,
        dim: DIM,
        band: space().band(),
        threshold: space().squared_threshold(0.9).unwrap(),
        rows: rows.len(),
        label_bits: Plan::label_bits_for(labels.iter().copied().max().unwrap_or(1) as usize),
        k,
    };
    let seed = mask_seed();
    let probe = match source {
        Source::Upload => dealer::Probe::Upload(&seed),
        Source::Stored => dealer::Probe::Stored(&WORLD.seeds[0]),
    };
    dealer::deal_circuit(circuit, &plan, probe, &rows, &mut rng()).unwrap()
}

/// Runs a session in which `tamper` sees each of party 1's messages, and then its report. Nothing,
/// if it is aborted.
fn session(
    question: Question,
    upload: &[u8],
    mut tamper: impl FnMut(usize, &mut Vec<u8>),
) -> Option<Verdict> {
    let (packets, verifier) = deal(question, Source::Upload);
    let [zero, one] = PartyId::BOTH.map(|id| {
        let material = Material::decode_up_to(NEWEST_WIRE_VERSION, packets.joined(id), 0).unwrap();
        let rows = WORLD.rows[..question.labels.len()].iter().map(|row| row[id.index()].clone());
        Party::start(material, rows.collect(), Probe::Upload(upload), &mut rng()).ok()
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
                return Some(verifier.conclude(&[a?, b?]));
            }
            _ => break,
        }
    }
    panic!("the parties fell out of step")
}

/// The first byte picks the question, and the second the message that the rest replaces.
const PEER_MESSAGE: Decoder = Decoder {
    seeds: || {
        let mut sent = Vec::new();
        for (asked, question) in (0u8..).zip(QUESTIONS) {
            session(question, &WORLD.upload, |index, message| {
                sent.push([&[asked, index as u8][..], message].concat());
            });
        }
        sent
    },
    run: |input| {
        let Some((&[asked, place], forged)) = input.split_first_chunk() else { return false };
        let question = QUESTIONS[usize::from(asked) % QUESTIONS.len()];
        let mut changed = false;
        let verdict = session(question, &WORLD.upload, |index, message| {
            if index == usize::from(place) {
                changed = std::mem::replace(message, forged.to_vec()) != forged;
            }
        });
        match verdict {
            Some(Verdict::Valid(verified)) => {
                assert!(!changed && verified.labels() == question.found);
            }
            Some(Verdict::InvalidProbe) => panic!("a party's lie was blamed on the browser"),
            Some(Verdict::IntegrityFailure) | None => assert!(changed),
        }
        !changed
    },
};

/// The first byte picks the question.
const UPLOAD: Decoder = Decoder {
    seeds: || {
        (0..QUESTIONS.len() as u8).map(|asked| [&[asked][..], &WORLD.upload].concat()).collect()
    },
    run: |input| {
        let Some((&asked, upload)) = input.split_first() else { return false };
        let verdict = session(QUESTIONS[usize::from(asked) % QUESTIONS.len()], upload, |_, _| {});
        assert_eq!(verdict.is_some(), upload.len() == upload_len(DIM));
        assert!(!matches!(verdict, Some(Verdict::IntegrityFailure)), "a browser raised the alarm");
        matches!(verdict, Some(Verdict::Valid(_)))
    },
};

/// Every session here has the same coins, given the same kind of probe.
fn peer_coin(id: PartyId, source: Source) -> [u8; Seed::BYTES] {
    const COIN_AT: usize = 91;
    let packets = deal(QUESTIONS[1], source).0;
    *packets.private[id.peer().index()][COIN_AT..].first_chunk().unwrap()
}

/// Two rows of two parts, with a floor or with none.
fn deal_parts(circuit: Circuit, floor: Option<f64>) -> Packets {
    let parts = [(2, floor), (1, None)].map(|(weight, floor)| Part::new(&space(), weight, floor));
    let parts = Parts::new(&parts.map(Result::unwrap)).unwrap();
    let rows = WORLD.seeds.clone().map(|seeds| Candidate { seeds, label: 1 });
    let plan = Plan {
        session: 9,
        source: Source::Stored,
        dim: parts.dims().total(),
        band: parts.band(),
        threshold: parts.squared_threshold(0.9).unwrap(),
        rows: rows.len(),
        label_bits: 1,
        k: 1,
    };
    let probe = dealer::Probe::Stored(&WORLD.seeds[0]);
    dealer::deal_parts(circuit, &plan, &parts, probe, &rows, &mut rng()).unwrap().0
}

fn two_parts() -> Dims {
    Dims::new(&[2, 1]).unwrap()
}

/// A party runs whatever packet decodes, against an echo of its own messages.
const MATERIAL: Decoder = Decoder {
    seeds: || {
        let enrolment = Question { labels: &[], ..QUESTIONS[0] };
        let stored = QUESTIONS.map(|question| (question, Source::Stored));
        let uploaded = [enrolment, QUESTIONS[0], QUESTIONS[1]].map(|it| (it, Source::Upload));
        let packets = stored.into_iter().chain(uploaded).map(|(it, source)| deal(it, source).0);
        let fused = [deal_parts(Circuit::AnyMatch, Some(0.5)), deal_parts(Circuit::Nearest, None)];
        let packets = packets.chain(fused);
        packets.flat_map(|both| PartyId::BOTH.map(|id| both.joined(id).to_vec())).collect()
    },
    run: |packet| {
        let decoded = Material::decode_up_to(PARTS_VERSION, packet.to_vec().into(), 0);
        let Ok(material) = decoded else { return false };
        let (plan, parts) = (*material.plan(), *material.parts());
        assert!(packet.len() <= material.circuit().packet_len_with_parts(&plan, &parts));
        let id = material.party();
        let template = Template::zeros(parts.dims());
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
            // An echo of its own coin would stop the party before most of its circuit.
            if message[1..3] == [3, 0] {
                message[HEADER_LEN..][..Seed::BYTES].copy_from_slice(&peer_coin(id, plan.source));
            }
        }
        true
    },
};

/// What decodes must encode to the same bytes.
macro_rules! canonical {
    ($format:ty, $($seed:expr),+) => {
        Decoder {
            seeds: || vec![$($seed.to_vec()),+],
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
    canonical!(Report, (PEER_MESSAGE.seeds)().pop().unwrap()[2..], [&[PARTS_VERSION, 2][..], &[0; 51]].concat()),
    canonical!(Row, WORLD.rows[0][0].encode(), WORLD.seeds[0].synthetic_rows(&Template::zeros(two_parts()))[0].encode()),
    canonical!(RowSeeds, WORLD.seeds[0].encode()),
    canonical!(Rotation, WORLD.seeds[0].rotations_to(&WORLD.seeds[1], DIM)[0].encode(), WORLD.seeds[0].rotations_of_parts(&WORLD.seeds[1], two_parts())[0].encode()),
}
