//! Having the parties erase the rows that are due.

use std::time::Duration;

use flame_core::PartyId;
use futures_util::future::{join, join_all};

use crate::base::clock::Clock;
use crate::gateway::mpc::parties::{Parties, SLOW};
use crate::gateway::state::Gateway;
use crate::net::wire::{Reply, Request};
use crate::store::gateway::rows;
use crate::store::{Db, Result};

const ERASURE_BATCH: usize = 1000;

/// Carries out the erasures that are due, as far as the parties can be reached within a few seconds.
pub async fn erase_now(gateway: &Gateway) {
    let both = join_all(PartyId::BOTH.map(|party| erase_at(gateway, party)));
    let in_memory = gateway.searches.galleries.tidy(&gateway.db);
    // The chores finish whatever this does not.
    let _ = tokio::time::timeout(Duration::from_secs(5), join(both, in_memory)).await;
}

pub async fn erase_at(gateway: &Gateway, party: PartyId) -> Result<()> {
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
