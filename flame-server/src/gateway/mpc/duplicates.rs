//! Does a pending row match another subject's template? The collection is searched in pieces of
//! bounded memory, each a run of its own, spread over the pairs.

use std::time::Duration;

use flame_core::row::RowSeeds;
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::time::{Instant, sleep};

use super::circuit;
use super::computation;
use super::contest::{Contest, Labels, Probe, Shape};
use super::engine::Engine;
use super::failure::Failure;
use super::gallery::Gallery;
use super::parties::Pair;
use super::searches::Searches;
use crate::api::{MAX_TEMPLATES_PER_SUBJECT, Outcome, Reason, Settings};
use crate::base::ids::{CollectionKey, RowId, TemplateId};
use crate::net::link::Release;
use crate::net::wire::Fault;
use crate::store::StoreError;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::gallery::{self, Span};
use crate::store::gateway::templates;

/// What a piece may take at a party, in material and rows.
const MAX_PIECE_BYTES: usize = 64 << 20;
/// So that one is dealt while another runs.
const PIECES_PER_PAIR: usize = 2;
/// A piece this small, such as an enrolment's catching up, does not queue behind whole searches.
const SMALL_PIECE: usize = 64;
/// A party charges a run of fewer rows to each row's own ceiling, which strangers could then spend
/// by enrolling.
const FEWEST_ROWS: usize = MAX_TEMPLATES_PER_SUBJECT + 1;
/// How long a piece goes on trying for memory that others hold.
const PATIENCE: Duration = Duration::from_secs(120);
const MAX_PAUSE: Duration = Duration::from_millis(500);

pub struct DuplicateSearch<'a> {
    pub collection: CollectionKey,
    pub settings: &'a Settings,
    /// Whose templates do not count.
    pub subject: &'a str,
    pub row: RowId,
    pub seeds: &'a RowSeeds,
    /// Templates up to this id have been searched already.
    pub after: TemplateId,
}

pub enum Searched {
    Duplicate,
    /// No template matches, up to this id.
    NoneThrough(TemplateId),
}

/// Goes on past a match, since where it stopped would tell the parties and the user whose it is.
pub async fn search(engine: Engine<'_>, search: DuplicateSearch<'_>) -> Result<Searched, Failure> {
    let DuplicateSearch { collection, settings, after, .. } = search;
    let shape = Shape::new(settings, settings.search_threshold(), 0)?;
    let size = engine.db.read(move |sql| gallery::size(sql, collection)).await?;
    let pieces = Pieces {
        engine,
        search,
        shape,
        rows_each: rows_in_a_piece(&shape, engine.searches.share()),
        in_memory: size <= engine.limits.search_rows,
    };
    let at_once = PIECES_PER_PAIR * engine.parties.pairs.len();
    let mut running = FuturesUnordered::new();
    let mut found = false;
    let mut through = after;
    for number in 0.. {
        let Some(span) = pieces.span_after(through).await? else { break };
        through = span.through;
        running.push(pieces.has_match(number, span));
        if span.templates < pieces.rows_each {
            break;
        }
        if running.len() >= at_once
            && let Some(matched) = running.next().await
        {
            found |= matched?;
        }
    }
    while let Some(matched) = running.next().await {
        found |= matched?;
    }
    Ok(if found { Searched::Duplicate } else { Searched::NoneThrough(through) })
}

/// How many runs a search of the whole collection takes.
pub fn pieces(collection: &Collection, searches: &Searches) -> Result<usize, StoreError> {
    let settings = &collection.settings;
    let shape = Shape::new(settings, settings.search_threshold(), 0)?;
    Ok(collection.templates.div_ceil(rows_in_a_piece(&shape, searches.share())).max(1))
}

/// Reckoned for the oldest release, so that a piece fits whichever pair takes it.
fn rows_in_a_piece(shape: &Shape, share: usize) -> usize {
    const SAMPLE: usize = 1024;
    let circuit = circuit::choose(&Labels::All, Release::V0_1);
    let material = shape.with_rows(SAMPLE).material_len(circuit) / SAMPLE;
    let row = size_of::<u32>() * shape.parts.dims().words();
    (MAX_PIECE_BYTES.min(share / 2) / (material + row)).max(1)
}

struct Pieces<'a> {
    engine: Engine<'a>,
    search: DuplicateSearch<'a>,
    shape: Shape,
    rows_each: usize,
    /// Whether the collection is small enough for the gateway to keep.
    in_memory: bool,
}

impl Pieces<'_> {
    async fn span_after(&self, after: TemplateId) -> Result<Option<Span>, StoreError> {
        let collection = self.search.collection;
        let limit = self.rows_each;
        self.engine.db.read(move |sql| gallery::span_after(sql, collection, after, limit)).await
    }

    /// Tries again after an outage or a rotation, but never after a sign of cheating.
    async fn has_match(&self, number: usize, span: Span) -> Result<bool, Failure> {
        let shape = self.shape.with_rows(span.templates.max(FEWEST_ROWS));
        let material_at =
            |pair: &Pair| shape.material_len(circuit::choose(&Labels::All, pair.release()));
        let most_material = self.engine.parties.ready().into_iter().map(material_at).max();
        let _turn = match most_material.filter(|_| span.templates > SMALL_PIECE) {
            Some(bytes) => Some(self.engine.searches.wait_for_memory(bytes).await),
            None => None,
        };

        let give_up = Instant::now() + PATIENCE;
        let mut pause = Duration::from_millis(5);
        let mut failed_pairs = Vec::new();
        let mut failure = Failure::Unavailable(Reason::PartyLinkLost);
        for attempt in 0.. {
            let Some(pair) = self.pair_for(number + attempt, span, &failed_pairs) else { break };
            failure = match self.run(pair, span, material_at(pair)).await {
                Ok(matched) => return Ok(matched),
                Err(failure) => failure,
            };
            match failure {
                // Every pair shares the count.
                Failure::Party(Fault::Ceiling | Fault::CeilingFor { .. }) => break,
                Failure::Party(Fault::Overloaded)
                | Failure::Unavailable(Reason::GatewayOverloaded | Reason::RowRotated)
                    if Instant::now() < give_up =>
                {
                    sleep(pause).await;
                    pause = MAX_PAUSE.min(2 * pause);
                }
                _ if failure.outcome() == Outcome::Unavailable => failed_pairs.push(pair.number),
                _ => break,
            }
        }
        Err(failure)
    }

    /// A whole piece goes to the same pair in every search, so that each pair caches only its own
    /// rows. Smaller ones take turns.
    fn pair_for(&self, number: usize, span: Span, failed: &[u32]) -> Option<&Pair> {
        let mut ready = self.engine.parties.ready();
        ready.retain(|pair| !failed.contains(&pair.number));
        if span.templates < self.rows_each {
            return ready.first().copied();
        }
        ready.sort_by_key(|pair| pair.number);
        Some(ready[number.checked_rem(ready.len())?])
    }

    async fn run(&self, pair: &Pair, span: Span, material: usize) -> Result<bool, Failure> {
        let DuplicateSearch { collection, row, seeds, .. } = self.search;
        let Some(_memory) = self.engine.budget.reserve(0, material) else {
            return Err(Failure::Unavailable(Reason::GatewayOverloaded));
        };
        let gallery = self.others_in(span).await?.padded_to(FEWEST_ROWS);
        if gallery.is_empty() {
            return Ok(false);
        }
        let probe = Probe::Stored(row, seeds.clone());
        let contest =
            Contest { collection, shape: self.shape, probe, gallery, labels: Labels::All };
        let verified = computation::run_stored(self.engine.db, pair, contest).await;
        let galleries = &self.engine.searches.galleries;
        let verified = verified.inspect_err(|failure| galleries.doubt(collection, failure))?;
        Ok(!verified.labels().is_empty())
    }

    async fn others_in(&self, span: Span) -> Result<Gallery, Failure> {
        let Engine { db, searches, .. } = self.engine;
        let Span { after, through, .. } = span;
        let collection = self.search.collection;
        let mut entries = if self.in_memory {
            let galleries = &searches.galleries;
            galleries
                .with_current(db, collection, |all| all.gallery.between(after, through))
                .await?
        } else {
            db.read(move |sql| templates::after(sql, collection, after, span.templates))
                .await?
                .into()
        };
        let subject = self.search.subject.to_owned();
        let own = db.read(move |sql| templates::ids_of(sql, collection, &subject)).await?;
        entries.retain(|entry| entry.id <= through && !own.contains(&entry.id));
        Ok(entries)
    }
}
