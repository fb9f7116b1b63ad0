//! Re-masking stored rows while logins go on.
//!
//! A row never changes. The parties store a re-masked copy under a new id, the gateway moves the
//! template to it in one transaction, and the old row is erased. So a step can be cut short or
//! repeated at any point, and the template always has one whole row.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use flame_core::Wiped;
use flame_core::parts::Dims;
use flame_core::row::RowSeeds;
use serde_json::json;

use crate::base::clock::{Millis, millis};
use crate::base::ids::{CollectionKey, RowId};
use crate::base::{compute, random};
use crate::gateway::mpc::parties::{Pair, SLOW};
use crate::gateway::state::Gateway;
use crate::net::link::Release;
use crate::net::wire::{Reply, Request};
use crate::store::gateway::templates::{self, GalleryEntry};
use crate::store::gateway::{audit, collections, rows};
use crate::store::{Result, Sql, StoreError};

const BATCH: usize = 256;
const STEP_TIME: Duration = Duration::from_secs(60);

/// An old row stays this long, for sessions that listed it just before the move and have yet to
/// load it. That takes longer in a larger collection.
fn grace(templates: usize) -> Millis {
    (2000 + templates as Millis / 10).min(30_000)
}

/// Works through the rotation under way, if there is one, until it ends or a party is lost.
pub async fn advance(gateway: &Gateway) -> Result<()> {
    let below = gateway.db.read(rows::rotation).await?.below;
    if below == 0 {
        return Ok(());
    }
    let mut above = 0;
    let mut skipped = 0;
    loop {
        let batch = gateway.db.read(move |sql| templates::by_row(sql, above, below, BATCH)).await?;
        let Some((_, last)) = batch.last() else { break };
        above = last.row;
        let mut by_collection: BTreeMap<CollectionKey, Vec<GalleryEntry>> = BTreeMap::new();
        batch.into_iter().for_each(|(collection, entry)| {
            by_collection.entry(collection).or_default().push(entry)
        });
        for (collection, entries) in by_collection {
            let Some(&pair) = gateway.parties.ready().first() else { return Ok(()) };
            skipped += rotate(gateway, pair, collection, entries).await?;
        }
    }
    let now = gateway.now();
    let finish = move |sql: &mut Sql| match rows::finish_rotation(sql, below, skipped)? {
        true => audit::record(sql, now, json!({"event": "rotation_finished", "skipped": skipped})),
        false => Ok(()),
    };
    gateway.db.write(finish).await
}

struct Step {
    old: RowId,
    new: RowId,
    /// Absent if the old seeds are damaged.
    seeds: Option<RowSeeds>,
}

/// Returns how many templates had to stay as they were.
async fn rotate(
    gateway: &Gateway,
    pair: &Pair,
    key: CollectionKey,
    entries: Vec<GalleryEntry>,
) -> Result<i64> {
    let now = gateway.now();
    let old_rows: Vec<_> = entries.iter().map(|entry| entry.row).collect();
    let reserve = move |sql: &mut Sql| {
        let Some(collection) = collections::get(sql, key)? else { return Ok(None) };
        let dims = collection.settings.dims().map_err(|error| StoreError(error.to_string()))?;
        let first = rows::allocate(sql, now, old_rows.len())?;
        for (old, new) in old_rows.into_iter().zip(first..) {
            rows::add_pending(
                sql,
                new,
                key,
                rows::Purpose::Replacing(old),
                now + millis(STEP_TIME),
            )?;
        }
        Ok::<_, StoreError>(Some((dims, first)))
    };
    let Some((dims, first)) = gateway.db.write(reserve).await? else { return Ok(0) };

    let (steps, tails) = compute::spawn(move || draw(&entries, first, dims)).await;
    let ids: Vec<_> =
        steps.iter().filter(|step| step.seeds.is_some()).map(|step| (step.old, step.new)).collect();
    let mut missing = Some(Vec::new());
    if dims.has_parts() && pair.release() < Release::WITH_PARTS {
        // They count as skipped, and the other collections' rotation goes on.
        missing = Some(ids.into_iter().map(|(old, _)| old).collect());
    } else if !ids.is_empty() {
        let request = Request::Rotate { rows: ids };
        let [zero, one] = tails;
        let replies = tokio::join!(
            pair.links[0].call(&request, Some(zero), SLOW),
            pair.links[1].call(&request, Some(one), SLOW)
        );
        missing = match replies {
            (Some(Reply::Missing(zero)), Some(Reply::Missing(one))) => Some([zero, one].concat()),
            _ => None,
        };
    }

    let now = gateway.now();
    let answered = missing.is_some();
    let commit = move |sql: &mut Sql| {
        let size = collections::lock(sql, key)?.map_or(0, |collection| collection.templates);
        let mut skipped = 0;
        for Step { old, new, seeds } in steps {
            let seeds =
                seeds.filter(|_| missing.as_ref().is_some_and(|missing| !missing.contains(&old)));
            let moved = match &seeds {
                Some(seeds) => {
                    rows::take_pending(sql, new)? && templates::move_row(sql, old, new, seeds)?
                }
                None => false,
            };
            if moved {
                rows::discard(sql, old, now + grace(size))?;
            } else {
                rows::discard(sql, new, 0)?;
                skipped += i64::from(rows::is_live(sql, old)?);
            }
        }
        Ok::<_, StoreError>(skipped)
    };
    let skipped = gateway.db.write(commit).await?;
    if answered {
        Ok(skipped)
    } else {
        Err(StoreError("a party did not store the re-masked rows".into()))
    }
}

/// New seeds for each row, and for each party its rotations end to end.
fn draw(entries: &[GalleryEntry], first: RowId, dims: Dims) -> (Vec<Step>, [Bytes; 2]) {
    let mut parts: [Vec<Wiped<u8>>; 2] = Default::default();
    let step = |(entry, new): (&GalleryEntry, RowId)| {
        let seeds = entry.seeds.as_ref().map(|old| {
            let next = RowSeeds::random(&mut random::os());
            parts
                .iter_mut()
                .zip(old.rotations_of_parts(&next, dims))
                .for_each(|(parts, rotation)| parts.push(rotation.encode()));
            next
        });
        Step { old: entry.row, new, seeds }
    };
    let steps = entries.iter().zip(first..).map(step).collect();
    let join = |parts: Vec<Wiped<u8>>| {
        Wiped::from(parts.iter().map(|part| &part[..]).collect::<Vec<_>>().concat())
    };
    (steps, parts.map(|parts| Bytes::from_owner(join(parts))))
}
