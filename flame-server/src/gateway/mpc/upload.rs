//! A run whose probe is a browser's upload.

use std::sync::Arc;
use std::time::Duration;

use flame_core::circuit::{Circuit, MAX_SLOTS};
use flame_core::verdict::Verified;
use flame_core::{PartyId, Seed};
use tokio::time::Instant;

use super::circuit;
use super::comparison::{Answer, Comparison, Found, Question};
use super::computation::{self, Computation, Prepared};
use super::contest::{Contest, Labels, Probe};
use super::engine::Engine;
use super::failure::Failure;
use super::gallery::Gallery;
use super::mirror::Mirror;
use super::parties::Pair;
use super::searches::Searches;
use crate::api::problem::{Code, Problem};
use crate::api::{MAX_TEMPLATES_PER_SUBJECT, Reason, Stats};
use crate::base::budget::Reservation;
use crate::base::ids::{Channel, CollectionKey, RowId, TemplateId};
use crate::net::link::Release;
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
    /// The pair's, when the session opened.
    release: Release,
    upload: Upload,
    memory: Reservation,
}

/// Both parties hold their material.
pub struct DealtRun {
    computation: Computation,
    prepared: Prepared,
    labelled: Vec<TemplateId>,
    labels: Labels,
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
        let labels = comparison.question.labels(slots);
        for pair in engine.parties.ready() {
            let release = pair.release();
            let circuit = circuit::choose(&labels, release);
            match open_at(engine, pair, &comparison, circuit, &upload).await {
                Ok((computation, memory)) => {
                    let pair = pair.number;
                    return Ok(Self { pair, computation, comparison, release, upload, memory });
                }
                Err(problem) => refusal = problem,
            }
        }
        Err(refusal)
    }

    pub fn channel(&self) -> Channel {
        self.computation.channel
    }

    /// The caller must then go through [`DealtRun::wants_leave`].
    pub fn require_leave(&self) {
        self.computation.require_leave();
    }

    pub async fn deal(self, engine: Engine<'_>) -> Result<DealtRun, Failure> {
        let Self { mut computation, comparison, release, upload, memory, .. } = self;
        let Comparison { collection, shape, mut question } = comparison;
        let is_decoy = matches!(&question, Question::MatchesAnyConcealed(own) if own.is_empty());
        let is_search = matches!(question, Question::IsNearest(_) | Question::Nearest { .. });
        let (gallery, slots) = contestants(engine, collection, &mut question, release).await?;
        let labels = question.labels(slots);
        let circuit = circuit::choose(&labels, release);
        let probe = Probe::Upload(upload.mask_seed);
        let mut contest = Contest { collection, shape, probe, gallery, labels };
        let prepared = computation.prepare(engine.db, &mut contest, circuit, upload.since).await;
        drop(memory);
        let searched = is_search.then_some(collection);
        let searches = engine.searches.clone();
        let prepared = prepared.inspect_err(|failure| doubt(&searches, searched, failure))?;
        // While the user faces the camera, only the ids that a label can name are kept.
        let labelled = if is_decoy { Vec::new() } else { contest.labelled() };
        Ok(DealtRun { computation, prepared, labelled, labels: contest.labels, searched, searches })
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
    let opening = computation::opening(circuit, &comparison.shape, upload.ttl);
    let Some(memory) = engine.budget.reserve(0, opening.material_len as usize) else {
        return Err(Code::Overloaded.because("the memory for dealt material is in use"));
    };
    let opening_for = |party: PartyId| Opening {
        ticket_hash: Some(upload.ticket_hashes[party.index()]),
        keep_as: upload.keep_as,
        ..opening.clone()
    };
    match Computation::open(pair, comparison.shape.parts.dims(), opening_for).await {
        Ok(computation) => Ok((computation, memory)),
        Err(Failure::Party(Fault::Overloaded)) => Err(Code::Overloaded
            .because("a party is at its limit of open sessions or of memory for dealt material")),
        Err(Failure::Unavailable(Reason::PartyOutdated)) => Err(Code::Unavailable.because(
            "the collection has parts, and a party is too old for them; upgrade both to release 0.3",
        )),
        Err(failure) => Err(Code::Unavailable
            .because(format!("the parties did not take the session: {}", failure.reason()))),
    }
}

/// The rows to compare, and the slots that a run needs to ask about one subject among them.
async fn contestants(
    engine: Engine<'_>,
    collection: CollectionKey,
    question: &mut Question,
    release: Release,
) -> Result<(Gallery, usize), Failure> {
    let Engine { db, searches, .. } = engine;
    match question {
        Question::IsValid => Ok((Gallery::default(), 0)),
        Question::MatchesAny(entries) => Ok((entries.clone().into(), 0)),
        Question::MatchesAnyConcealed(entries) => Ok((concealed(entries, release), 0)),
        Question::IsNearest(claimed) => {
            searches.galleries.with_current(db, collection, |all| claim(all, claimed)).await
        }
        Question::Nearest { .. } => {
            searches.galleries.with_current(db, collection, |all| (all.gallery.clone(), 0)).await
        }
    }
}

/// One row takes a round less than several, so there are always two at least, made up if need be. A
/// party of release 0.1 knows no decoy, and a real row would let strangers spend its ceiling at the other.
fn concealed(entries: &[GalleryEntry], release: Release) -> Gallery {
    let entries = if entries.is_empty() && release >= Release::V0_2 {
        vec![GalleryEntry { id: 0, row: DECOY_ROWS[0], seeds: Some(decoy_seeds()) }]
    } else {
        entries.to_vec()
    };
    Gallery::from(entries).padded_to(DECOY_ROWS.len())
}

fn claim(all: &Mirror, templates: &mut Vec<TemplateId>) -> (Gallery, usize) {
    // What the subject has gained since the session opened must not pass for a nearer rival.
    // Leaving it out would show the parties who is named.
    templates.extend(all.owners.others_beside(templates));
    let slots = all.owners.most_templates().clamp(1, MAX_SLOTS);
    (all.gallery.clone(), slots)
}

fn doubt(searches: &Searches, searched: Option<CollectionKey>, failure: &Failure) {
    if let Some(collection) = searched {
        searches.galleries.doubt(collection, failure);
    }
}

impl DealtRun {
    /// Waits for the upload. Returns whether a party now waits for leave to spend its ceilings.
    pub async fn wants_leave(&mut self) -> Result<bool, Failure> {
        self.computation.wants_leave().await
    }

    pub fn give_leave(&self) {
        self.computation.give_leave();
    }

    /// Waits for the browser's upload and the parties' reports, and checks them.
    pub async fn answer(self) -> Answered {
        let Self { mut computation, prepared, labelled, labels, searched, searches } = self;
        let concluded = computation.conclude(prepared).await;
        let verdict = concluded.verdict.inspect_err(|failure| doubt(&searches, searched, failure));
        let answer = verdict.map(|verified| Answer {
            found: read(&verified, &labels, labelled),
            seeds: verified.probe_seeds().clone(),
        });
        Answered { answer, stats: concluded.stats }
    }
}

/// Turns the winners' labels back into templates.
fn read(verified: &Verified, labels: &Labels, labelled: Vec<TemplateId>) -> Found {
    if verified.nearer_rival() {
        return Found::NearerSubject;
    }
    let at_position = |&position: &u32| labelled.get(position as usize - 1).copied();
    let templates = match (labels, verified.labels()) {
        (Labels::Positions, positions) => positions.iter().filter_map(at_position).collect(),
        (Labels::All | Labels::Claimed { .. }, [1]) => labelled,
        _ => Vec::new(),
    };
    match verified.matched() {
        Some(proof) if !templates.is_empty() => Found::Match(proof, templates),
        _ => Found::NoMatch,
    }
}
