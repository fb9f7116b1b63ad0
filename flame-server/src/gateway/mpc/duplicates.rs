//! Does a pending row match another subject's template?

use flame_core::row::RowSeeds;

use super::computation;
use super::contest::{self, Contest, Labels, Probe};
use super::engine::Engine;
use super::failure::Failure;
use crate::api::{Reason, Settings};
use crate::base::ids::{CollectionKey, RowId, TemplateId};
use crate::store::gateway::templates;
use crate::store::{Sql, StoreError};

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

pub async fn search(engine: Engine<'_>, search: DuplicateSearch<'_>) -> Result<Searched, Failure> {
    let DuplicateSearch { collection, settings, after, .. } = search;
    let subject = search.subject.to_owned();
    let limit = engine.limits.search_rows;
    let others = move |sql: &mut Sql| {
        let mut entries = templates::after(sql, collection, after, limit)?;
        let last = entries.last().map_or(after, |entry| entry.id);
        let own = templates::ids_of(sql, collection, &subject)?;
        entries.retain(|entry| !own.contains(&entry.id));
        Ok::<_, StoreError>((entries, last))
    };
    let (gallery, last) = engine.db.read(others).await?;

    let plan = contest::plan(settings, settings.search_threshold(), gallery.len())?;
    let Some(_memory) = engine.budget.reserve(0, flame_core::material::packet_len_at_most(&plan))
    else {
        return Err(Failure::Unavailable(Reason::GatewayOverloaded));
    };
    let Some(&pair) = engine.parties.ready().first() else {
        return Err(Failure::Unavailable(Reason::PartyLinkLost));
    };
    let probe = Probe::Stored(search.row, search.seeds.clone());
    let contest = Contest { collection, plan, probe, gallery: gallery.into(), labels: Labels::All };
    let verified = computation::run_stored(engine.db, pair, contest).await?;
    Ok(if verified.labels().is_empty() { Searched::NoneThrough(last) } else { Searched::Duplicate })
}
