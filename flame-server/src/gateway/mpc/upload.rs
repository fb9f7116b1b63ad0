//! A run whose probe is a browser's upload.

use std::sync::Arc;
use std::time::Duration;

use flame_core::circuit::{Circuit, MAX_SLOTS};
use flame_core::{PartyId, Seed};
use tokio::time::Instant;

use super::comparison::{Answer, Comparison, Question};
use super::computation::{self, Computation, Prepared};
use super::contest::{Contest, Labels, Probe};
use super::engine::Engine;
use super::failure::Failure;
use super::gallery::Gallery;
use super::mirror::Mirror;
use super::parties::Pair;
use super::searches::Searches;
use crate::api::problem::{Code, Problem};
use crate::api::{MAX_TEMPLATES_PER_SUBJECT, Stats};
use crate::base::budget::Reservation;
use crate::base::ids::{Channel, CollectionKey, RowId, TemplateId};
use crate::net::wire::{DECOY_ROWS, Fault, Opening, decoy_seeds};
use crate::store::gateway::templates::GalleryEntry;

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
    /// The comparison's, or the tournament at a pair that does not know it.
    circuit: Circuit,
    upload: Upload,
    memory: Reservation,
}

/// Both parties hold their material.
pub struct DealtRun {
    computation: Computation,
    prepared: Prepared,
    labelled: Vec<TemplateId>,
    by_position: bool,
    /// The collection, if the run is a search of all of it.
    searched: Option<CollectionKey>,
    searches: Arc<Searches>,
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
        let mut refusal = Code::Unavailable.because("no pair of parties is ready");
        // This only sizes the reservation. The rows and their number of slots are read in dealing.
        let last_seen = engine.searches.galleries.most_templates(comparison.collection);
        let slots = last_seen.map_or(MAX_TEMPLATES_PER_SUBJECT, |most| most + 1).min(MAX_SLOTS);
        for pair in engine.parties.ready() {
            let circuit = pair.circuit(comparison.circuit(slots));
            match open_at(engine, pair, &comparison, circuit, &upload).await {
                Ok((computation, memory)) => {
                    let pair = pair.number;
                    return Ok(Self { pair, computation, comparison, circuit, upload, memory });
                }
                Err(problem) => refusal = problem,
            }
        }
        Err(refusal)
    }

    pub fn channel(&self) -> Channel {
        self.computation.channel
    }

    pub async fn deal(self, engine: Engine<'_>) -> Result<DealtRun, Failure> {
        let Self { mut computation, comparison, circuit, upload, memory, .. } = self;
        let Comparison { collection, plan, question } = comparison;
        let concealed_templates = match &question {
            Question::MatchesAnyConcealed(entries) => Some(entries.len()),
            _ => None,
        };
        let is_decoy = concealed_templates == Some(0);
        let is_search = matches!(question, Question::IsNearest(_) | Question::Nearest { .. });
        let (gallery, labels) = contestants(engine, collection, question, circuit).await?;
        let circuit = if circuit == Circuit::Tournament { circuit } else { labels.circuit() };
        let by_position = matches!(labels, Labels::Positions);
        let probe = Probe::Upload(upload.mask_seed);
        let mut contest = Contest { collection, plan, probe, gallery, labels };
        let prepared = computation.prepare(engine.db, &mut contest, circuit, upload.since).await;
        drop(memory);
        let searched = is_search.then_some(collection);
        let searches = engine.searches.clone();
        let mut prepared = prepared.inspect_err(|failure| doubt(&searches, searched, failure))?;
        if let Some(templates) = concealed_templates {
            // Padding is not counted, and a decoy passes for one template.
            prepared.stats.rows = templates.max(1);
        }
        // While the user faces the camera, only the ids that a label can name are kept.
        let labelled = if is_decoy { Vec::new() } else { contest.labelled() };
        Ok(DealtRun { computation, prepared, labelled, by_position, searched, searches })
    }
}

async fn open_at(
    engine: Engine<'_>,
    pair: &Pair,
    comparison: &Comparison,
    circuit: Circuit,
    upload: &Upload,
) -> Result<(Computation, Reservation), Problem> {
    comparison.check_material(circuit, engine.budget)?;
    let opening = computation::opening(circuit, &comparison.plan, upload.ttl);
    let Some(memory) = engine.budget.reserve(0, opening.material_len as usize) else {
        return Err(Code::Overloaded.because("the memory for dealt material is in use"));
    };
    let opening_for = |party: PartyId| Opening {
        ticket_hash: Some(upload.ticket_hashes[party.index()]),
        keep_as: upload.keep_as,
        ..opening.clone()
    };
    match Computation::open(pair, opening_for).await {
        Ok(computation) => Ok((computation, memory)),
        Err(Failure::Party(Fault::Overloaded)) => Err(Code::Overloaded
            .because("a party is at its limit of open sessions or of memory for dealt material")),
        Err(failure) => Err(Code::Unavailable
            .because(format!("the parties did not take the session: {}", failure.reason()))),
    }
}

async fn contestants(
    engine: Engine<'_>,
    collection: CollectionKey,
    question: Question,
    circuit: Circuit,
) -> Result<(Gallery, Labels), Failure> {
    let Engine { db, searches, .. } = engine;
    match question {
        Question::IsValid => Ok((Gallery::default(), Labels::All)),
        Question::MatchesAny(entries) => Ok((entries.into(), Labels::All)),
        Question::MatchesAnyConcealed(entries) => Ok((concealed(entries, circuit), Labels::All)),
        Question::IsNearest(claimed) => {
            searches.galleries.with_current(db, collection, |all| claim(all, claimed)).await
        }
        Question::Nearest { .. } => {
            let everyone = |all: &Mirror| (all.gallery.clone(), Labels::Positions);
            searches.galleries.with_current(db, collection, everyone).await
        }
    }
}

/// One row takes a round less than several, so there are always two at least, made up if need be. A
/// party of release 0.1 knows no decoy, and a real row would let strangers spend its ceiling at the other.
fn concealed(entries: Vec<GalleryEntry>, circuit: Circuit) -> Gallery {
    if entries.is_empty() && circuit != Circuit::Tournament {
        let decoy = |row| GalleryEntry { id: 0, row, seeds: Some(decoy_seeds()) };
        return Vec::from(DECOY_ROWS.map(decoy)).into();
    }
    Gallery::from(entries).padded_to(DECOY_ROWS.len())
}

fn claim(all: &Mirror, templates: Vec<TemplateId>) -> (Gallery, Labels) {
    let mut gallery = all.gallery.clone();
    // What the subject has gained since the session opened must not pass for a nearer rival.
    for unclaimed in all.owners.others_beside(&templates) {
        gallery.replace(unclaimed, None);
    }
    let slots = all.owners.most_templates().clamp(1, MAX_SLOTS);
    (gallery, Labels::Claimed { templates, slots })
}

fn doubt(searches: &Searches, searched: Option<CollectionKey>, failure: &Failure) {
    if let Some(collection) = searched {
        searches.galleries.doubt(collection, failure);
    }
}

impl DealtRun {
    /// Waits for the browser's upload and the parties' reports, and checks them.
    pub async fn answer(self) -> Answered {
        let Self { mut computation, prepared, labelled, by_position, searched, searches } = self;
        let concluded = computation.conclude(prepared).await;
        let verdict = concluded.verdict.inspect_err(|failure| doubt(&searches, searched, failure));
        let answer = verdict.map(|verified| {
            let at_position = |&position: &u32| labelled.get(position as usize - 1).copied();
            let matches = match verified.labels() {
                [] => Vec::new(),
                positions if by_position => positions.iter().filter_map(at_position).collect(),
                _ => labelled,
            };
            let seeds = verified.probe_seeds().clone();
            Answer { matches, nearer_subject: verified.nearer_rival(), seeds }
        });
        Answered { answer, stats: concluded.stats }
    }
}
