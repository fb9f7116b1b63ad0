//! Finding templates that strangers match: those that centring collapsed, and those shorter than
//! `min_norm` now allows. The doctor plays the browser with a probe that is no face, so it learns of
//! each template only whether it is one of them.

use std::time::Duration;

use anyhow::{anyhow, bail};
use flame_core::template::{RADIUS, Template};
use flame_core::{PartyId, Seed};
use tokio::time::Instant;

use crate::api::{Destination, Geometry, Metric};
use crate::base::base64::to_base64;
use crate::base::ids::TemplateId;
use crate::base::random;
use crate::gateway::mpc::comparison::{Comparison, Found, Question};
use crate::gateway::mpc::engine::Engine;
use crate::gateway::mpc::upload::{Upload, UploadRun};
use crate::net::wire;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::templates::GalleryEntry;

const UPLOAD_TIME: Duration = Duration::from_secs(60);
/// Where a batch holds one, it is asked about in groups of these sizes. Few steps spend little of
/// the parties' ceilings.
const GROUPS: [usize; 3] = [usize::MAX, 8, 1];

/// A place where no honest template lies.
pub struct Suspicion {
    pub problem: &'static str,
    probe: Template,
    /// The collection as if the threshold were that place's size, and any probe were allowed.
    collection: Collection,
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|value| value * value).sum::<f64>().sqrt()
}

impl Suspicion {
    pub fn all_in(collection: &Collection) -> Vec<Self> {
        [Self::collapsed(collection), Self::too_short(collection)].into_iter().flatten().collect()
    }

    fn around(
        collection: &Collection,
        probe: &[f64],
        threshold: f64,
        problem: &'static str,
    ) -> Option<Self> {
        let mut collection = collection.clone();
        let settings = &mut collection.settings;
        let max_norm =
            settings.geometry.max_norm.filter(|_| settings.geometry.metric == Metric::Euclidean);
        settings.geometry = Geometry {
            center: None,
            directions: None,
            min_norm: None,
            max_norm,
            ..settings.geometry.clone()
        };
        settings.threshold = threshold;
        let probe = settings.geometry.space().ok()?.normalise(probe).ok()?;
        Some(Self { problem, probe, collection })
    }

    /// What is left of a short embedding, once the center is subtracted, points away from the center.
    fn collapsed(collection: &Collection) -> Option<Self> {
        const LEAN: f64 = 0.6;
        const BY_CHANCE: f64 = 1e-5;
        let geometry = &collection.settings.geometry;
        // Only clients of release 0.1 sent such templates, and directions keep those clients out.
        if geometry.directions.is_some() {
            return None;
        }
        let center = geometry.center.as_ref().filter(|center| center.len() >= 8)?;
        // In few dimensions honest templates lean further.
        let lean = LEAN.max((1.0 - BY_CHANCE.powf(2.0 / (center.len() - 1) as f64)).sqrt());
        let distance = length(center).min(geometry.max_norm.unwrap_or(f64::MAX));
        let probe: Vec<_> = center.iter().map(|value| -value * distance / length(center)).collect();
        let threshold = match geometry.metric {
            Metric::Cosine => lean,
            Metric::Euclidean => distance * (1.0 - lean * lean).sqrt(),
        };
        Self::around(
            collection,
            &probe,
            threshold,
            "its embedding was far shorter than the center, so strangers match it",
        )
    }

    fn too_short(collection: &Collection) -> Option<Self> {
        let geometry = &collection.settings.geometry;
        let step = geometry.max_norm.filter(|_| geometry.metric == Metric::Euclidean)? / RADIUS;
        let rounding = step * (1.0 + (geometry.dim as f64).sqrt() / 2.0);
        let threshold =
            geometry.min_norm.map(|min_norm| min_norm - rounding).filter(|&left| left > 0.0)?;
        let mut probe = vec![0.0; geometry.dim];
        probe[0] = step;
        Self::around(
            collection,
            &probe,
            threshold,
            "it is shorter than min_norm, so strangers may match it",
        )
    }

    /// `post` uploads to a party, as a browser would.
    pub async fn find_among(
        &self,
        engine: Engine<'_>,
        batch: &[GalleryEntry],
        post: &impl AsyncFn(Destination, Vec<u8>) -> anyhow::Result<()>,
    ) -> anyhow::Result<Vec<TemplateId>> {
        let mut suspects = batch.to_vec();
        for size in GROUPS {
            let mut still = Vec::new();
            for group in suspects.chunks(size) {
                if self.holds_for_any(engine, group, post).await? {
                    still.extend_from_slice(group);
                }
            }
            suspects = still;
        }
        Ok(suspects.iter().map(|entry| entry.id).collect())
    }

    async fn holds_for_any(
        &self,
        engine: Engine<'_>,
        group: &[GalleryEntry],
        post: &impl AsyncFn(Destination, Vec<u8>) -> anyhow::Result<()>,
    ) -> anyhow::Result<bool> {
        let tickets = PartyId::BOTH.map(|_| to_base64(random::bytes::<32>()));
        let mask_seed = Seed::from_bytes(random::bytes());
        let masked = self.probe.share(&mask_seed);
        let upload = Upload {
            mask_seed,
            ticket_hashes: tickets.each_ref().map(|ticket| wire::ticket_hash(ticket.as_bytes())),
            ttl: UPLOAD_TIME,
            keep_as: None,
            since: Instant::now(),
        };
        let comparison = Comparison::new(&self.collection, Question::MatchesAny(group.to_vec()))?;
        let run = UploadRun::open(engine, comparison, upload).await?;
        let Some(pair) = engine.parties.numbered(run.pair) else { bail!("the pair is unknown") };
        for (link, ticket) in pair.links.iter().zip(tickets) {
            post(Destination { url: link.upload_url.clone(), ticket }, masked.clone()).await?;
        }
        let answer = async { run.deal(engine).await?.answer().await.answer }.await;
        let answer = answer
            .map_err(|failure| anyhow!("the parties gave no answer: {}", failure.reason()))?;
        Ok(matches!(answer.found, Found::Match(..)))
    }
}
