//! One authenticate with no sockets: the dealer's and the parties' own work.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{bail, ensure};
use flame_core::circuit::Circuit;
use flame_core::dealer::{self, Candidate};
use flame_core::material::Material;
use flame_core::party::{Party, Probe, Step};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::ring::ONE;
use flame_core::row::Row;
use flame_core::sec_ip::{self, SecIp, Span};
use flame_core::template::Template;
use flame_core::tree::{self, Forest, Walker};
use flame_core::verdict::Verdict;
use flame_core::{NEWEST_WIRE_VERSION, PartyId, Seed};

use super::figures::Figures;
use super::gallery::{Gallery, THRESHOLD};
use super::settings::Settings;
use super::stopwatch::{time_of, timed};
use crate::base::random;

const CIRCUIT: Circuit = Circuit::Claim { slots: 1 };

struct Session {
    plan: Plan,
    candidates: Vec<Candidate>,
    rows: [Vec<Arc<Row>>; 2],
    probe: Template,
}

struct Costs {
    dealer: Duration,
    /// Party 1's, which has the more to do.
    party: Duration,
}

pub fn measure(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let gallery = Gallery::new(settings.rows, settings.dim)?;
    let (candidates, rows) = gallery.in_memory();
    let plan = Plan {
        session: 1,
        source: Source::Upload,
        dim: settings.dim,
        band: gallery.space.band(),
        threshold: gallery.space.squared_threshold(THRESHOLD)?,
        rows: settings.rows,
        label_bits: 1,
        k: 1,
    };
    let session = Session { plan, candidates, rows, probe: gallery.template(&gallery.probe(0)) };
    // Large galleries would otherwise spread over all cores.
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let both = |_| anyhow::Ok((session.run()?, session.semi_honest()));
    let samples: Vec<_> =
        one_thread.install(|| (0..settings.runs).map(both).collect::<Result<_, _>>())?;

    figures.time("dealer", samples.iter().map(|(costs, _)| costs.dealer));
    let full = figures.time("one party, online", samples.iter().map(|(costs, _)| costs.party));
    let bare =
        figures.time("one party, semi-honest parts only", samples.iter().map(|&(_, bare)| bare));
    figures.amount("share of online work for malicious security", 100.0 * (1.0 - bare / full), "%");
    figures.amount("malicious over semi-honest", full / bare, "times");
    Ok(())
}

impl Session {
    fn run(&self) -> anyhow::Result<Costs> {
        let mut rng = random::os();
        let seed = Seed::random(&mut rng);
        let probe = dealer::Probe::Upload(&seed);
        let (dealt, dealer) =
            timed(|| dealer::deal_circuit(CIRCUIT, &self.plan, probe, &self.candidates, &mut rng));
        let (packets, verifier) = dealt?;
        let upload = self.probe.share(&seed);

        let mut spent = [Duration::ZERO; 2];
        let mut start = |id: PartyId| {
            let material = Material::decode_up_to(NEWEST_WIRE_VERSION, packets.joined(id), 0)?;
            let rows = self.rows[id.index()].clone();
            let (started, time) =
                timed(|| Party::start(material, rows, Probe::Upload(&upload), &mut rng));
            spent[id.index()] += time;
            anyhow::Ok(started.map(|(party, message)| Step::Send(party, message))?)
        };
        let mut steps = [start(PartyId::Zero)?, start(PartyId::One)?];
        let reports = loop {
            steps = match steps {
                [Step::Send(zero, from_zero), Step::Send(one, from_one)] => {
                    let (zero, zero_time) = timed(|| zero.step(&from_one));
                    let (one, one_time) = timed(|| one.step(&from_zero));
                    spent = [spent[0] + zero_time, spent[1] + one_time];
                    [zero?, one?]
                }
                [Step::Done(zero), Step::Done(one)] => {
                    break [zero, one].map(|finished| finished.report().encode());
                }
                _ => bail!("the parties fell out of step"),
            };
        };
        let verdict =
            verifier.conclude(&[Report::decode(&reports[0])?, Report::decode(&reports[1])?]);
        ensure!(
            matches!(&verdict, Verdict::Valid(verified) if verified.labels() == [1]),
            "a genuine login ended as {verdict:?}"
        );
        Ok(Costs { dealer, party: spent[1] })
    }

    /// The work that would be left if parties and browsers were trusted to follow the protocol: the
    /// same scores, and a comparison for each. Neither takes a time that depends on its data, so
    /// the material here is filler.
    fn semi_honest(&self) -> Duration {
        let Plan { dim, rows, .. } = self.plan;
        let party = PartyId::One;
        // Neither the label nor the sign is walked.
        let depth = (self.plan.width() - self.plan.label_bits - 1) as usize;
        let keys = vec![1; rows * tree::key_len(depth, 0)];
        let dealt = vec![ONE; sec_ip::dealt_len(dim, rows)];
        let forest = Forest::new(&Seed::random(&mut random::os()));
        let walker = Walker { forest: &forest, party, gamma_share: &ONE, first: 0 };
        let held = &self.rows[party.index()];
        let part = Span::whole(dim);
        time_of(|| {
            let scores =
                SecIp { party, part, label_bits: 0, probe: &held[0], rows: held, dealt: &dealt }
                    .scores();
            let points = Vec::from_iter(scores.iter().map(|score| score.0 as u64));
            black_box(walker.less(depth, &points, &keys));
        })
    }
}
