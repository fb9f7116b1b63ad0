//! What a party's links, routes and sessions share.

use std::sync::Arc;

use flame_core::PartyId;
use parking_lot::Mutex;
use prometheus_client::metrics::histogram::Histogram;
use tokio::sync::watch;

use super::callers::Callers;
use super::ceilings::{Cost, Meter, Refusal};
use super::rows::Rows;
use super::table::{Owner, Table};
use crate::base::budget::Budget;
use crate::base::ids::Channel;
use crate::base::tasks::Tasks;
use crate::net::frame;
use crate::net::link::Release;
use crate::net::metrics::Counters;
use crate::net::wire::Fault;

/// What a party is about to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outgoing {
    ToPeer { round: u32 },
    Report,
}

/// Makes a party cheat by changing what it sends. Only `flame dev` and tests have one.
pub type Tamper = Arc<dyn Fn(Channel, Outgoing, &mut Vec<u8>) + Send + Sync>;

pub(super) struct Party {
    pub id: PartyId,
    pub rows: Rows,
    pub table: Mutex<Table>,
    pub budget: Budget,
    /// The link to the peer, or why there is none.
    pub peer: watch::Sender<Result<frame::Sender, String>>,
    pub callers: Callers,
    pub meter: Meter,
    pub sessions_ended: Counters<1>,
    pub online_seconds: Histogram,
    pub tamper: Option<Tamper>,
    pub tasks: Tasks,
}

impl Party {
    /// Why the party takes no sessions, if so.
    pub fn problem(&self) -> Option<String> {
        if self.tasks.draining.is_cancelled() {
            return Some("it is shutting down".into());
        }
        self.peer.borrow().as_ref().err().map(|why| format!("its link to its peer is down: {why}"))
    }

    /// Counts a run against the ceilings, or gives the fault in words that its gateway knows.
    pub async fn spend(&self, gateway: Owner, cost: Cost) -> Result<(), Fault> {
        self.meter.spend(cost).await.map_err(|refusal| match refusal {
            Refusal::Storage(error) => error.into(),
            Refusal::Reached(reached) => match (self.callers.release_of(gateway), reached.lasts) {
                (None | Some(Release::V0_1), _) => Fault::Overloaded,
                (Some(Release::V0_2), _) | (_, None) => Fault::Ceiling,
                (_, Some(time)) => {
                    Fault::CeilingFor { seconds: (time as u64).div_ceil(1000) as u32 }
                }
            },
        })
    }
}
