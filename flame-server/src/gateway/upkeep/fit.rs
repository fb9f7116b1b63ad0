//! Whether a party's ceilings can serve a collection.

use std::collections::BTreeSet;

use crate::base::clock::{Clock, DAY};
use crate::base::role::Role;
use crate::config::Limits;
use crate::gateway::mpc::duplicates;
use crate::gateway::mpc::parties::Parties;
use crate::gateway::mpc::searches::Searches;
use crate::net::wire::Ceilings;
use crate::store::gateway::audit;
use crate::store::gateway::collections::{self, Collection};
use crate::store::{Db, StoreError};

/// The runs of a day that must be left to a subject, whoever else fails in their name.
const OWNERS_RUNS: u64 = 10;
/// What a `unique` collection must be able to take in an hour.
const SIGN_UPS: u64 = 100;
/// A subject's face is learned once a day, and one in this many do so in the busiest hour.
const BUSIEST_HOUR: u64 = 8;

#[derive(Default)]
pub struct CeilingCheck {
    /// The parties that have set none.
    pub unlimited: BTreeSet<&'static str>,
    /// A collection's id, and how the ceilings fail it.
    pub shortfalls: BTreeSet<(String, String)>,
}

pub async fn check(
    db: &Db,
    parties: &Parties,
    limits: &Limits,
) -> Result<CeilingCheck, StoreError> {
    let collections = db.read(|sql| collections::list(sql, "", i64::MAX as usize)).await?;
    let searches = Searches::new(limits);
    let mut check = CeilingCheck::default();
    for link in parties.pairs.iter().flat_map(|pair| &pair.links) {
        let party = Role::from(link.remote.party);
        let Some(told) = link.ceilings() else { continue };
        let Some(ceilings) = told else {
            check.unlimited.insert(party.name());
            continue;
        };
        for collection in &collections {
            for shortfall in shortfalls(collection, ceilings, &searches)? {
                let text = format!("{party}'s ceilings cannot serve it: {shortfall}");
                check.shortfalls.insert((collection.id.clone(), text));
            }
        }
    }

    // The settings do not say whether a service uses authenticate or identify, or how much.
    let since = Clock::default().now() - DAY;
    let refused = db.read(move |sql| audit::refused_by_ceilings(sql, since)).await?;
    for collection in collections {
        let count = refused.iter().filter(|&id| *id == collection.id).count();
        if count > 0 {
            let text =
                format!("a party's ceilings refused {count} of its sessions in the last day");
            check.shortfalls.insert((collection.id, text));
        }
    }
    Ok(check)
}

fn shortfalls(
    collection: &Collection,
    ceilings: Ceilings,
    searches: &Searches,
) -> Result<Vec<String>, StoreError> {
    let Ceilings { runs_per_row_per_day, searches_per_hour } = ceilings;
    let settings = &collection.settings;
    let mut shortfalls = Vec::new();

    let limits = &settings.limits;
    let failures = u64::from(limits.miss_budget()) + u64::from(limits.misses_per_day);
    let runs = failures + OWNERS_RUNS;
    if u64::from(runs_per_row_per_day) < runs {
        shortfalls.push(format!(
            "its limits allow {failures} failed attempts in a day, which could shut an owner out at \
             a runs_per_row_per_day of {runs_per_row_per_day}; it needs {runs}, or a lower miss_budget"
        ));
    }

    if settings.unique {
        let templates = collection.templates as u64;
        let lessons = if settings.learn { templates / BUSIEST_HOUR } else { 0 };
        let needed = (SIGN_UPS + lessons) * duplicates::pieces(collection, searches)? as u64;
        if u64::from(searches_per_hour) < needed {
            let work = if settings.learn { "sign-ups, with learning," } else { "sign-ups" };
            shortfalls.push(format!(
                "it is unique, so {SIGN_UPS} {work} need a searches_per_hour of {needed}, \
                 not {searches_per_hour}"
            ));
        }
    }
    Ok(shortfalls)
}
