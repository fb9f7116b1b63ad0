//! Keeping a face, enrolled or learned, where a collection takes each face once. It commits only
//! once it has been compared with every other subject's row, including those that arrive meanwhile
//! by way of other gateways.

use flame_core::row::RowSeeds;

use crate::base::ids::{CollectionKey, RowId, TemplateId};
use crate::gateway::mpc::duplicates::{self, DuplicateSearch, Searched};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::state::Gateway;
use crate::store::StoreError;
use crate::store::gateway::collections;

/// Below every template's id.
const NOTHING: TemplateId = 0;

/// A probe that both parties store.
pub struct NewFace<'a> {
    pub collection: CollectionKey,
    pub subject: &'a str,
    pub row: RowId,
    pub seeds: &'a RowSeeds,
}

/// What to do when others enrol during a search.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum CatchUp {
    /// For as long as it takes. A turn is held until the commit, so that this gateway's enrolments
    /// do not keep outdating each other's search.
    InTurns,
    GiveUpAfter {
        searches: usize,
    },
}

pub enum Commit {
    /// The face is kept, or never will be.
    Over,
    /// Other subjects have templates that the face has yet to meet.
    SearchFirst,
}

pub enum Ending {
    Over,
    Duplicate,
}

/// Commits and searches by turns. `commit` is given the id up to which no template matches.
pub async fn commit_or_search<F: Future<Output = Result<Commit, StoreError>>>(
    gateway: &Gateway,
    face: NewFace<'_>,
    catch_up: CatchUp,
    commit: impl Fn(TemplateId) -> F,
) -> Result<Ending, Failure> {
    let NewFace { collection, subject, row, seeds } = face;
    let mut checked_through = NOTHING;
    let mut searches = 0;
    let mut _turn = None;
    while let Commit::SearchFirst = commit(checked_through).await? {
        if catch_up == (CatchUp::GiveUpAfter { searches }) {
            break;
        }
        // First searches run side by side.
        if catch_up == CatchUp::InTurns && searches == 1 {
            _turn = Some(gateway.enrolment_turns.wait(collection).await);
        }
        searches += 1;
        let current = gateway.db.read(move |sql| collections::get(sql, collection)).await?;
        // If the collection is gone, the next commit says so.
        let Some(current) = current else { continue };
        let settings = &current.settings;
        let search =
            DuplicateSearch { collection, settings, subject, row, seeds, after: checked_through };
        match duplicates::search(gateway.engine(), search).await? {
            Searched::Duplicate => return Ok(Ending::Duplicate),
            Searched::NoneThrough(last) => checked_through = last,
        }
    }
    Ok(Ending::Over)
}
