//! A run whose probe is a browser's upload.

use std::time::Duration;

use flame_core::{PartyId, Seed};
use tokio::time::Instant;

use super::comparison::{Answer, Comparison, Question};
use super::computation::{self, Computation, Prepared};
use super::contest::{Contest, Labels, Probe};
use super::engine::Engine;
use super::failure::Failure;
use super::gallery::Gallery;
use crate::api::Stats;
use crate::api::problem::{Code, Problem};
use crate::base::budget::Reservation;
use crate::base::ids::{Channel, RowId, TemplateId};
use crate::net::wire::{Fault, Opening};

/// How the upload will come.
pub struct Upload {
    pub mask_seed: Seed,
    pub ticket_hashes: [[u8; 32]; 2],
    /// How long the parties wait for it.
    pub ttl: Duration,
    /// Where the parties are to store it.
    pub keep_as: Option<RowId>,
    /// When the session began to open.
    pub since: Instant,
}

/// Both parties have opened the session. Dropping it cancels the session there.
pub struct UploadRun {
    pub pair: u32,
    computation: Computation,
    comparison: Comparison,
    upload: Upload,
    memory: Reservation,
}

/// Both parties hold their material.
pub struct DealtRun {
    computation: Computation,
    prepared: Prepared,
    labelled: Vec<TemplateId>,
    by_position: bool,
}

pub struct Answered {
    pub answer: Result<Answer, Failure>,
    /// Absent unless both parties reported.
    pub stats: Option<Stats>,
}

impl UploadRun {
    /// Opens the session at the first pair that takes it.
    pub async fn open(
        engine: Engine<'_>,
        comparison: Comparison,
        upload: Upload,
    ) -> Result<Self, Problem> {
        let opening = Opening {
            keep_as: upload.keep_as,
            ..computation::opening(&comparison.plan, upload.ttl)
        };
        let Some(memory) = engine.budget.reserve(0, opening.material_len as usize) else {
            return Err(Code::Overloaded.because("the memory for dealt material is in use"));
        };
        let opening_for = |party: PartyId| Opening {
            ticket_hash: Some(upload.ticket_hashes[party.index()]),
            ..opening.clone()
        };
        let mut refusal = Code::Unavailable.because("no pair of parties is ready");
        for pair in engine.parties.ready() {
            refusal = match Computation::open(pair, &opening_for).await {
                Ok(computation) => {
                    return Ok(Self { pair: pair.number, computation, comparison, upload, memory });
                }
                Err(Failure::Party(Fault::Overloaded)) => Code::Overloaded.because(
                    "a party is at its limit of open sessions or of memory for dealt material",
                ),
                Err(failure) => Code::Unavailable
                    .because(format!("the parties did not take the session: {}", failure.reason())),
            };
        }
        Err(refusal)
    }

    pub fn channel(&self) -> Channel {
        self.computation.channel
    }

    pub async fn deal(self, engine: Engine<'_>) -> Result<DealtRun, Failure> {
        let Self { mut computation, comparison, upload, memory, .. } = self;
        let Comparison { collection, plan, question } = comparison;
        let whole_collection = || {
            engine.searches.galleries.with_current(engine.db, collection, |all| all.gallery.clone())
        };
        let (gallery, labels) = match question {
            Question::IsValid => (Gallery::default(), Labels::All),
            Question::MatchesAny(entries) => (entries.into(), Labels::All),
            Question::IsNearest(claimed) => (whole_collection().await?, Labels::Claimed(claimed)),
            Question::Nearest { .. } => (whole_collection().await?, Labels::Positions),
        };
        let by_position = matches!(labels, Labels::Positions);
        let probe = Probe::Upload(upload.mask_seed);
        let mut contest = Contest { collection, plan, probe, gallery, labels };
        let prepared = computation.prepare(engine.db, &mut contest, upload.since).await?;
        drop(memory);
        // While the user faces the camera, only the ids that a label can name are kept.
        Ok(DealtRun { computation, prepared, labelled: contest.labelled(), by_position })
    }
}

impl DealtRun {
    /// Waits for the browser's upload and the parties' reports, and checks them.
    pub async fn answer(self) -> Answered {
        let Self { mut computation, prepared, labelled, by_position } = self;
        let concluded = computation.conclude(prepared).await;
        let answer = concluded.verdict.map(|verified| {
            let at_position = |&position: &u32| labelled.get(position as usize - 1).copied();
            let matches = match verified.labels() {
                [] => Vec::new(),
                positions if by_position => positions.iter().filter_map(at_position).collect(),
                _ => labelled,
            };
            Answer { matches, nearer_subject: false, seeds: verified.probe_seeds().clone() }
        });
        Answered { answer, stats: concluded.stats }
    }
}
