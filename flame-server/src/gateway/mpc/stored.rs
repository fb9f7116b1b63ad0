//! A run whose probe is a row that the parties hold.

use flame_core::row::RowSeeds;

use super::computation;
use super::contest::{Contest, Labels, Probe, Shape};
use super::engine::Engine;
use super::failure::Failure;
use crate::api::Reason;
use crate::base::ids::RowId;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::templates::GalleryEntry;

/// Whether the row is within the login threshold of one of these templates.
pub async fn matches_any(
    engine: Engine<'_>,
    collection: &Collection,
    row: RowId,
    seeds: &RowSeeds,
    templates: Vec<GalleryEntry>,
) -> Result<bool, Failure> {
    let settings = &collection.settings;
    let contest = Contest {
        collection: collection.key,
        shape: Shape::new(settings, settings.threshold, templates.len())?,
        probe: Probe::Stored(row, seeds.clone()),
        gallery: templates.into(),
        labels: Labels::All,
    };
    let Some(&pair) = engine.parties.ready().first() else {
        return Err(Failure::Unavailable(Reason::PartyLinkLost));
    };
    let verified = computation::run_stored(engine.db, pair, contest).await?;
    Ok(!verified.labels().is_empty())
}
