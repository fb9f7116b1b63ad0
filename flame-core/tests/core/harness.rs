//! Drives the dealer and both parties through their byte formats, in one thread.

use std::sync::Arc;

use flame_core::circuit::Circuit;
use flame_core::dealer::{self, Candidate};
use flame_core::material::Material;
use flame_core::parts::Parts;
use flame_core::party::{self, Party, Step};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::ring::{Ring, ring};
use flame_core::row::{Row, RowSeeds};
use flame_core::template::{Metric, Space, Template};
use flame_core::verdict::Verdict;
use flame_core::{Abort, PARTS_VERSION, PartyId, Seed};
use proptest::test_runner::{Config, RngSeed};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

pub fn elements(rng: &mut StdRng, count: usize) -> Vec<Ring> {
    (0..count).map(|_| ring(rng.random::<u128>())).collect()
}

#[derive(Clone)]
pub struct Enrolled {
    pub seeds: RowSeeds,
    pub rows: [Arc<Row>; 2],
}

#[derive(Debug, PartialEq)]
pub enum Outcome {
    Labels(Vec<u32>),
    Invalid,
    IntegrityFailure,
    Abort(Abort),
}

pub enum Probe<'a> {
    Honest(&'a Template),
    /// Makes each party's upload from the mask seed.
    Crafted(&'a dyn Fn(&Seed, PartyId) -> Vec<u8>),
    Stored(&'a Enrolled),
}

#[derive(Clone, Copy, Debug)]
pub enum Question<'a> {
    AnyMatch,
    Claim { claimed: &'a [usize], slots: usize },
    Nearest { k: usize },
    Tournament { k: usize },
}

pub fn decode(packet: &[u8]) -> Result<Material, flame_core::DecodeError> {
    Material::decode_up_to(PARTS_VERSION, packet.to_vec().into(), 0)
}

pub struct Run {
    pub outcome: Outcome,
    pub nearer_rival: bool,
    pub enrolled: Option<Enrolled>,
    /// What party 0 sent, round by round.
    pub sent: Vec<Vec<u8>>,
    /// What party 1 sent.
    pub received: Vec<Vec<u8>>,
    pub packets: [Vec<u8>; 2],
}

impl Run {
    /// A wire that a round opened, counted from the end of its messages.
    pub fn opened_wire(&self, round: usize, from_end: usize) -> u128 {
        let share = |messages: &[Vec<u8>]| {
            u128::from_le_bytes(
                *messages[round - 1].as_rchunks().1.iter().nth_back(from_end).unwrap(),
            )
        };
        share(&self.sent).wrapping_add(share(&self.received))
    }
}

pub struct World {
    pub rng: StdRng,
    pub space: Space,
    /// In place of `space`.
    pub parts: Option<Parts>,
    pub threshold: u64,
    pub circuit: Circuit,
    pub k: usize,
    pub gallery: Vec<Enrolled>,
    pub labels: Vec<u32>,
}

impl World {
    pub fn new(seed: u64, dim: usize, metric: Metric) -> Self {
        let max_norm = (metric == Metric::Euclidean).then(|| (dim as f64).sqrt());
        let space = Space::new(dim, metric, None, max_norm, None).unwrap();
        let rng = StdRng::seed_from_u64(seed);
        let threshold = space.band().hi;
        Self {
            rng,
            space,
            parts: None,
            threshold,
            circuit: Circuit::Tournament,
            k: 1,
            gallery: vec![],
            labels: vec![],
        }
    }

    pub fn template(&mut self) -> Template {
        loop {
            let values: Vec<f64> =
                (0..self.space.dim()).map(|_| self.rng.random_range(-1.0..1.0)).collect();
            if let Ok(template) = self.space.normalise(&values) {
                return template;
            }
        }
    }

    /// Enrols through the protocol. The row's label is its position.
    pub fn enrol(&mut self, template: &Template) {
        let gallery = std::mem::take(&mut self.gallery);
        let labels = std::mem::take(&mut self.labels);
        let run = self.run(Probe::Honest(template));
        assert_eq!(run.outcome, Outcome::Labels(vec![]));
        (self.gallery, self.labels) = (gallery, labels);
        self.gallery.push(run.enrolled.unwrap());
        self.labels.push(self.gallery.len() as u32);
    }

    pub fn enrol_random(&mut self, count: usize) -> Vec<Template> {
        let templates: Vec<_> = (0..count).map(|_| self.template()).collect();
        templates.iter().for_each(|template| self.enrol(template));
        templates
    }

    /// Writes a row as enrolment would leave it, which is quicker.
    pub fn store(&mut self, template: &Template) {
        let seeds = RowSeeds::random(&mut self.rng);
        self.gallery.push(Enrolled { rows: seeds.synthetic_rows(template).map(Arc::new), seeds });
        self.labels.push(self.gallery.len() as u32);
    }

    pub fn store_random(&mut self, count: usize) -> Vec<Template> {
        let templates: Vec<_> = (0..count).map(|_| self.template()).collect();
        templates.iter().for_each(|template| self.store(template));
        templates
    }

    /// Chooses the circuit, and the labels that it takes.
    pub fn ask(&mut self, question: Question) {
        let rows = 0..self.gallery.len();
        (self.circuit, self.k, self.labels) = match question {
            Question::AnyMatch => (Circuit::AnyMatch, 1, rows.map(|_| 1).collect()),
            Question::Claim { claimed, slots } => {
                let labels = rows.map(|row| claimed.contains(&row).into());
                (Circuit::Claim { slots }, 1, labels.collect())
            }
            Question::Nearest { k } => (Circuit::Nearest, k, (1..=rows.end as u32).collect()),
            Question::Tournament { k } => (Circuit::Tournament, k, (1..=rows.end as u32).collect()),
        };
    }

    pub fn candidates(&self) -> Vec<Candidate> {
        let rows = self.gallery.iter().zip(&self.labels);
        rows.map(|(row, &label)| Candidate { seeds: row.seeds.clone(), label }).collect()
    }

    /// Runs the chosen circuit, and holds it to the plaintext matcher.
    pub fn check(&mut self, templates: &[Template], probe: &Template) -> Run {
        let run = self.run(Probe::Honest(probe));
        let expected = self.expected(templates, probe);
        let claim_matches = (templates.iter().zip(&self.labels))
            .any(|(row, &label)| label == 1 && probe.squared_distance(row) <= self.threshold);
        let nearer_rival = matches!(self.circuit, Circuit::Claim { .. })
            && claim_matches
            && expected == Outcome::Labels(vec![]);
        let shape = (self.circuit, self.plan(Source::Upload));
        assert_eq!((&run.outcome, run.nearer_rival), (&expected, nearer_rival), "{shape:?}");
        assert_eq!(run.sent.len(), shape.0.rounds(&shape.1), "{shape:?}");
        assert!(run.packets[1].len() <= shape.0.packet_len_at_most(&shape.1), "{shape:?}");
        run
    }

    pub fn expected(&self, templates: &[Template], probe: &Template) -> Outcome {
        let rows = templates.iter().zip(self.labels.iter().copied());
        Outcome::Labels(flame_core::plaintext::nearest(probe, rows, self.threshold, self.k))
    }

    pub fn plan(&self, source: Source) -> Plan {
        Plan {
            session: 9,
            source,
            dim: self.parts.map_or(self.space.dim(), |parts| parts.dims().total()),
            band: self.parts.map_or(self.space.band(), |parts| parts.band()),
            threshold: self.threshold,
            rows: self.gallery.len(),
            label_bits: Plan::label_bits_for(
                self.labels.iter().copied().max().unwrap_or(0) as usize
            ),
            k: self.k,
        }
    }

    pub fn run(&mut self, probe: Probe) -> Run {
        self.run_with(probe, |_, _| {})
    }

    /// `tamper` may change each round's two messages. The reports come as one round more.
    pub fn run_with(
        &mut self,
        probe: Probe,
        mut tamper: impl FnMut(usize, &mut [Vec<u8>; 2]),
    ) -> Run {
        let seed = Seed::random(&mut self.rng);
        let (plan, dealt_probe) = match probe {
            Probe::Stored(row) => (self.plan(Source::Stored), dealer::Probe::Stored(&row.seeds)),
            _ => (self.plan(Source::Upload), dealer::Probe::Upload(&seed)),
        };
        let candidates = self.candidates();
        let parts = self.parts.unwrap_or(Parts::whole(&plan));
        let (packets, verifier) = dealer::deal_parts(
            self.circuit,
            &plan,
            &parts,
            dealt_probe,
            &candidates,
            &mut self.rng,
        )
        .unwrap();

        let [(zero, from_zero), (one, from_one)] = PartyId::BOTH.map(|id| {
            let upload = match probe {
                Probe::Honest(template) => template.share(&seed),
                Probe::Crafted(craft) => craft(&seed, id),
                Probe::Stored(_) => vec![],
            };
            let probe = match probe {
                Probe::Stored(row) => party::Probe::Stored(&row.rows[id.index()]),
                _ => party::Probe::Upload(&upload),
            };
            let rows = self.gallery.iter().map(|row| row.rows[id.index()].clone()).collect();
            let material = decode(&packets.joined(id)).unwrap();
            Party::start(material, rows, probe, &mut self.rng).unwrap()
        });
        let mut parties = [zero, one];
        let mut messages = [from_zero, from_one];
        let packets = PartyId::BOTH.map(|id| packets.joined(id).to_vec());
        let mut run = Run {
            outcome: Outcome::IntegrityFailure,
            nearer_rival: false,
            enrolled: None,
            sent: vec![],
            received: vec![],
            packets,
        };
        let finished = loop {
            run.sent.push(messages[0].clone());
            run.received.push(messages[1].clone());
            tamper(run.sent.len(), &mut messages);
            let [a, b] = parties;
            match (a.step(&messages[1]), b.step(&messages[0])) {
                (Ok(Step::Send(a, from_a)), Ok(Step::Send(b, from_b))) => {
                    (parties, messages) = ([a, b], [from_a, from_b]);
                }
                (Ok(Step::Done(a)), Ok(Step::Done(b))) => break [a, b],
                (Err(abort), _) | (_, Err(abort)) => {
                    return Run { outcome: Outcome::Abort(abort), ..run };
                }
                _ => panic!("the parties fell out of step"),
            }
        };

        let mut reports = finished.each_ref().map(|party| party.report().encode());
        tamper(run.sent.len() + 1, &mut reports);
        run.outcome = match reports.map(|bytes| Report::decode(&bytes)) {
            [Ok(a), Ok(b)] => match verifier.conclude(&[a, b]) {
                Verdict::IntegrityFailure => Outcome::IntegrityFailure,
                Verdict::InvalidProbe => Outcome::Invalid,
                Verdict::Valid(verified) => {
                    run.nearer_rival = verified.nearer_rival();
                    run.enrolled = Some(Enrolled {
                        seeds: RowSeeds::decode(&verified.probe_seeds().encode()).unwrap(),
                        rows: finished
                            .map(|party| Arc::new(Row::decode(&party.row().encode()).unwrap())),
                    });
                    Outcome::Labels(verified.labels().to_vec())
                }
            },
            [Err(error), _] | [_, Err(error)] => Outcome::Abort(error.into()),
        };
        run
    }
}
