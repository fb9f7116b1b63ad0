//! The dealer, both parties and the verdict, on one of `sessions.json`.

use std::sync::Arc;

use flame_core::circuit::Circuit;
use flame_core::dealer::{self, Candidate, NamedIds};
use flame_core::material::Material;
use flame_core::parts::{Part, Parts};
use flame_core::party::{self, Finished, Party, Step};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::row::RowSeeds;
use flame_core::template::{Band, Template};
use flame_core::verdict::{Verdict, Verifier};
use flame_core::{PARTS_VERSION, PartyId, Seed};
use serde_json::{Value, json};

use crate::json::{integer, list, published, text};
use crate::secrets::{Randomness, Secret, Secrets};
use crate::valgrind;

type Both = [Vec<u8>; 2];

pub struct Transcript {
    packets: Both,
    messages: Vec<Both>,
    /// Absent after an abort.
    pub finished: Option<[Finished; 2]>,
    verifier: Verifier,
}

fn plan(plan: &Value) -> (Circuit, Plan) {
    let circuit = match text(&plan["circuit"]) {
        "tournament" => Circuit::Tournament,
        "verify" => Circuit::AnyMatch,
        "authenticate" => Circuit::Claim { slots: integer(&plan["slots"]) },
        "identify" => Circuit::Nearest,
        other => panic!("no circuit is called {other}"),
    };
    let plan = Plan {
        session: integer(&plan["session"]),
        source: if plan["probe_is_stored"] == true { Source::Stored } else { Source::Upload },
        dim: integer(&plan["dim"]),
        band: Band { lo: integer(&plan["lo"]), hi: integer(&plan["hi"]) },
        threshold: integer(&plan["threshold"]),
        rows: integer(&plan["rows"]),
        label_bits: integer(&plan["label_bits"]),
        k: integer(&plan["k"]),
    };
    (circuit, plan)
}

fn parts(given: &Value, plan: &Plan) -> Parts {
    let part = |part: &Value| Part {
        dim: integer(&part["dim"]),
        weight: integer(&part["weight"]),
        band: Band { lo: integer(&part["lo"]), hi: integer(&part["hi"]) },
        floor: part["floor"].as_u64(),
    };
    if given.is_null() { Parts::whole(plan) } else { Parts::new(&list(given, part)).unwrap() }
}

fn template(values: &Value, parts: &Parts, secrets: Secrets) -> Template {
    let mut values = list(values, integer);
    secrets.mark(Secret::Templates, &mut values[..]);
    let mut values = values.into_iter();
    let part = |dim| Template::from_values(values.by_ref().take(dim).collect());
    Template::of_parts(&Vec::from_iter(parts.dims().each().map(part))).unwrap()
}

/// A gateway labels the named subject's rows from their ids, which are the positions here.
fn labels(circuit: Circuit, given: &Value, secrets: Secrets) -> Vec<u32> {
    let mut labels: Vec<u32> = list(given, integer);
    match circuit {
        Circuit::Claim { slots } => {
            let rows = 0..labels.len() as i64;
            let mut ids: Vec<_> = rows.clone().filter(|&id| labels[id as usize] == 1).collect();
            secrets.mark(Secret::NamedRows, &mut ids[..]);
            let named = NamedIds::new(&ids, slots);
            std::hint::black_box(named.found_among(rows.clone()));
            labels = rows.map(|id| named.label(id)).collect();
            // Even with no ids, the dealer must not know that.
            secrets.mark(Secret::NamedRows, &mut labels[..]);
        }
        Circuit::Tournament => secrets.mark(Secret::NamedRows, &mut labels[..]),
        _ => {}
    }
    labels
}

/// Flips the bit that the vector's lie names, if it is for this round.
fn told(lie: &Value, round: usize, mut message: Vec<u8>) -> Vec<u8> {
    if lie["round"] == round {
        message[integer::<usize>(&lie["byte"])] ^= 1;
    }
    message
}

pub fn run(vector: &Value, secrets: Secrets) -> Transcript {
    let rng = &mut Randomness::new(text(&vector["name"]), secrets);
    let (circuit, plan) = plan(&vector["plan"]);
    let parts = parts(&vector["plan"]["parts"], &plan);
    let candidates: Vec<_> = (labels(circuit, &vector["labels"], secrets).into_iter())
        .map(|label| Candidate { seeds: RowSeeds::random(rng), label })
        .collect();
    let gallery = list(&vector["gallery"], |values| template(values, &parts, secrets));
    let rows: Vec<_> = (candidates.iter().zip(&gallery))
        .map(|(row, template)| row.seeds.synthetic_rows(template).map(Arc::new))
        .collect();

    let probe = template(&vector["probe"], &parts, secrets);
    let (seed, upload, seeds, stored);
    let (dealers_probe, parties_probes) = match plan.source {
        Source::Upload => {
            seed = Seed::random(rng);
            upload = told(&vector["lie"], 0, probe.share(&seed));
            (dealer::Probe::Upload(&seed), [party::Probe::Upload(&upload); 2])
        }
        Source::Stored => {
            seeds = RowSeeds::random(rng);
            stored = seeds.synthetic_rows(&probe);
            (dealer::Probe::Stored(&seeds), stored.each_ref().map(party::Probe::Stored))
        }
    };
    let (packets, verifier) =
        dealer::deal_parts(circuit, &plan, &parts, dealers_probe, &candidates, rng)
            .expect("a usable plan");

    let first_steps = PartyId::BOTH.map(|id| {
        let material = Material::decode_up_to(PARTS_VERSION, packets.joined(id), 0).unwrap();
        let held = rows.iter().map(|row| row[id.index()].clone()).collect();
        let (party, sent) = Party::start(material, held, parties_probes[id.index()], rng).unwrap();
        Step::Send(party, sent)
    });
    let (messages, finished) = converse(first_steps, &vector["lie"]);
    let packets = PartyId::BOTH.map(|id| packets.joined(id).to_vec());
    Transcript { packets, messages, finished, verifier }
}

fn converse(mut steps: [Step; 2], lie: &Value) -> (Vec<Both>, Option<[Finished; 2]>) {
    let mut messages = Vec::new();
    loop {
        let [zero, one] = match steps {
            [Step::Done(zero), Step::Done(one)] => return (messages, Some([zero, one])),
            [Step::Send(zero, from_zero), Step::Send(one, from_one)] => {
                messages.push([from_zero.clone(), from_one.clone()]);
                [zero.step(&told(lie, messages.len(), from_one)), one.step(&from_zero)]
            }
            _ => panic!("the parties fell out of step"),
        };
        let (Ok(zero), Ok(one)) = (zero, one) else { return (messages, None) };
        steps = [zero, one];
    }
}

fn verdict(verifier: Verifier, finished: Option<&[Finished; 2]>) -> Value {
    let reports = |both: &[Finished; 2]| {
        both.each_ref().map(|party| Report::decode(&party.report().encode()).unwrap())
    };
    let (outcome, labels, nearer) = match finished.map(|both| verifier.conclude(&reports(both))) {
        None => ("abort", Vec::new(), false),
        Some(Verdict::IntegrityFailure) => ("integrity_failure", Vec::new(), false),
        Some(Verdict::InvalidProbe) => ("invalid_submission", Vec::new(), false),
        Some(Verdict::Valid(valid)) => ("valid", valid.labels().to_vec(), valid.nearer_rival()),
    };
    json!({ "outcome": outcome, "labels": labels, "nearer_subject": nearer })
}

pub fn check(vector: &Value) {
    let name = text(&vector["name"]);
    let Transcript { packets, messages, finished, verifier } = run(vector, Secrets::ALL);
    let both = |both: &Both| json!([published(&both[0]), published(&both[1])]);
    let parties = || finished.iter().flatten();
    let parts: [(_, Value); 4] = [
        ("packets", both(&packets)),
        ("messages", messages.iter().map(both).collect()),
        ("reports", parties().map(|party| published(&party.report().encode())).collect()),
        ("rows", parties().map(|party| published(&party.row().encode())).collect()),
    ];
    for (part, found) in parts {
        assert!(found == vector[part], "{name}: the {part} differ");
    }
    // The verdict is meant to branch on the outcome.
    valgrind::unchecked(|| {
        assert_eq!(verdict(verifier, finished.as_ref()), vector["verdict"], "{name}");
    });
}
