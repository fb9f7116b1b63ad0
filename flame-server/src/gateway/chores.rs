//! What a gateway does by itself: finish erasures and rotations, and clear out old records. All of
//! it resumes from the database, and is safe for several gateways to do at once.

use std::sync::Arc;
use std::time::Duration;

use flame_core::PartyId;
use futures_util::future::join_all;

use super::parties::{Parties, SLOW};
use super::{Gateway, rotation};
use crate::clock::{Clock, millis};
use crate::net::wire::{Reply, Request};
use crate::store::gateway::{audit, rows, sessions};
use crate::store::{Db, Result, Sql, StoreError};

const ERASURE_BATCH: usize = 1000;
/// How long a session's record outlasts its expiry.
const SESSION_RECORD_TIME: Duration = Duration::from_secs(900);
const DAY: Duration = Duration::from_secs(86_400);

pub fn start(gateway: &Arc<Gateway>) {
    let soon = Duration::from_millis(500);
    for party in PartyId::BOTH {
        repeat(
            gateway,
            "erasure",
            soon,
            move |gateway| async move { erase_at(&gateway, party).await },
        );
    }
    repeat(gateway, "rotation", soon, |gateway| async move { rotation::advance(&gateway).await });
    repeat(gateway, "clearing out", Duration::from_secs(5), |gateway| async move {
        clear_out(&gateway).await
    });
}

fn repeat<F: Future<Output = Result<()>> + Send>(
    gateway: &Arc<Gateway>,
    chore: &'static str,
    pause: Duration,
    work: impl Fn(Arc<Gateway>) -> F + Send + 'static,
) {
    let (tasks, gateway) = (&gateway.tasks, gateway.clone());
    tasks.spawn_background(async move {
        let mut failing = false;
        loop {
            let result = work(gateway.clone()).await;
            if let (Err(error), false) = (&result, failing) {
                tracing::error!(chore, %error, "a chore failed, and will be tried again");
            }
            failing = result.is_err();
            tokio::time::sleep(pause).await;
        }
    });
}

/// Carries out the erasures that are due, as far as the parties can be reached within a few seconds.
pub async fn erase_now(gateway: &Gateway) {
    let both = join_all(PartyId::BOTH.map(|party| erase_at(gateway, party)));
    // The chore finishes whatever this does not.
    let _ = tokio::time::timeout(Duration::from_secs(5), both).await;
}

async fn erase_at(gateway: &Gateway, party: PartyId) -> Result<()> {
    let _turn = gateway.erasing[party.index()].lock().await;
    erase_due(&gateway.db, &gateway.parties, &gateway.hooks.clock, party).await
}

pub async fn erase_due(db: &Db, parties: &Parties, clock: &Clock, party: PartyId) -> Result<()> {
    loop {
        let now = clock.now();
        let due = db.read(move |sql| rows::due_erasures(sql, now, party, ERASURE_BATCH)).await?;
        if due.is_empty() {
            return Ok(());
        }
        // Every server in the role hears, so that each clears its cache; they share one database.
        let request = Request::Erase { rows: due.iter().map(|erasure| erasure.row).collect() };
        let calls =
            parties.pairs.iter().map(|pair| pair.links[party.index()].call(&request, None, SLOW));
        // Our own seeds were zeroed when the erasure was queued, but the journal may still have them.
        let (replies, scrubbed) = tokio::join!(join_all(calls), db.scrub());
        scrubbed?;
        if !replies.iter().any(|reply| matches!(reply, Some(Reply::Done))) {
            return Ok(());
        }
        db.write_unsynced(move |sql| rows::finish_erasures(sql, party, &due)).await?;
    }
}

async fn clear_out(gateway: &Gateway) -> Result<()> {
    let now = gateway.now();
    let sessions_before = now - millis(gateway.session_ttl() + SESSION_RECORD_TIME);
    let audit_before = now - millis(DAY * gateway.limits.audit_days);
    gateway.db.write_unsynced(move |sql| rows::abandon_expired(sql, now)).await?;
    let purge = move |sql: &mut Sql| {
        Ok::<_, StoreError>(
            sessions::purge(sql, sessions_before)? + audit::purge(sql, audit_before)?,
        )
    };
    while gateway.db.write_unsynced(purge).await? > 0 {}
    Ok(())
}
