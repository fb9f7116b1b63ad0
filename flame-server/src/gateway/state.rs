//! What the parts of a running gateway share.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio_util::sync::CancellationToken;

use super::hooks::Hooks;
use super::metrics::Metrics;
use super::mpc::engine::Engine;
use super::mpc::parties::Parties;
use super::mpc::searches::Searches;
use crate::base::budget::Budget;
use crate::base::clock::Millis;
use crate::base::ids::{CollectionKey, SessionId};
use crate::base::tasks::Tasks;
use crate::config::Limits;
use crate::store::Db;

pub struct Gateway {
    pub db: Db,
    /// Tells this process from other gateways, and from its own earlier runs.
    pub instance: i64,
    pub public_url: String,
    pub limits: Limits,
    pub parties: Parties,
    pub budget: Budget,
    /// The sessions that this process runs. A token is cancelled when its session is decided.
    pub running: Mutex<HashMap<SessionId, CancellationToken>>,
    pub searches: Arc<Searches>,
    pub enrolment_turns: Turns<CollectionKey>,
    /// Under a party's ceilings, one subject's runs take turns.
    pub login_turns: Turns<(CollectionKey, String)>,
    /// How long the last run of each kind took, from its leave to its verdict.
    pub run_times: Mutex<HashMap<(CollectionKey, &'static str), Duration>>,
    /// One erasure at a time goes to each party.
    pub erasing: [tokio::sync::Mutex<()>; 2],
    pub metrics: Metrics,
    pub hooks: Hooks,
    pub tasks: Tasks,
}

impl Gateway {
    pub fn now(&self) -> Millis {
        self.hooks.clock.now()
    }

    pub fn engine(&self) -> Engine<'_> {
        Engine {
            db: &self.db,
            parties: &self.parties,
            budget: &self.budget,
            limits: &self.limits,
            searches: &self.searches,
        }
    }

    pub fn session_ttl(&self) -> Duration {
        Duration::from_secs(self.limits.session_seconds.into())
    }
}

/// A queue for each key, which exists only while someone is in it.
#[derive(Default)]
pub struct Turns<Key>(Mutex<HashMap<Key, Weak<tokio::sync::Mutex<()>>>>);

impl<Key: Eq + Hash> Turns<Key> {
    pub async fn wait(&self, key: Key) -> OwnedMutexGuard<()> {
        self.queue(key).lock_owned().await
    }

    fn queue(&self, key: Key) -> Arc<tokio::sync::Mutex<()>> {
        let mut queues = self.0.lock();
        queues.retain(|_, queue| queue.strong_count() > 0);
        let queue = queues.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        queues.insert(key, Arc::downgrade(&queue));
        queue
    }
}
