//! The gateway: it deals, decides outcomes, keeps the row list, and serves the HTTP API.
//!
//! A session passes through `open`, `conduct` (which drives a `computation`), `decide` and `redeem`.

pub mod doctor;

mod attempts;
mod chores;
mod computation;
mod conduct;
mod decide;
mod open;
mod parties;
mod redeem;
mod rotation;
mod routes;
mod settings;
mod token;

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::Histogram;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use self::parties::Parties;
pub use self::settings::is_collection_id;
pub use self::token::Token;
use crate::budget::Budget;
use crate::clock::Clock;
use crate::config::{Home, Limits, Role};
use crate::net::frame::Channel;
use crate::net::metrics::{self, Counters};
use crate::service::{Service, Tasks};
use crate::store::Db;
use crate::store::gateway::collections::CollectionKey;
use crate::store::gateway::rows;
pub use crate::store::gateway::sessions::SessionId;
use crate::{files, memory, random};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// Both parties hold their material.
    Ready,
    /// The gateway has closed the MAC check and read the labels.
    Verdict,
}

pub type Observer = Arc<dyn Fn(SessionId, Milestone) + Send + Sync>;

/// What only `flame dev`, benchmarks and tests set.
#[derive(Clone, Default)]
pub struct Hooks {
    pub clock: Clock,
    pub observer: Option<Observer>,
    /// Adds the route by which a demo asks a party to cheat in a session.
    pub cheat: Option<Arc<dyn Fn(Channel) + Send + Sync>>,
}

struct Gateway {
    db: Db,
    /// Tells this process from other gateways, and from its own earlier runs.
    instance: i64,
    public_url: String,
    limits: Limits,
    parties: Parties,
    budget: Budget,
    /// The sessions that this process conducts. A token is cancelled when its session is decided.
    live: Mutex<HashMap<SessionId, CancellationToken>>,
    /// De-duplication takes one enrolment at a time in each collection.
    enrolment_turns: Mutex<HashMap<CollectionKey, Weak<tokio::sync::Mutex<()>>>>,
    erasing: [tokio::sync::Mutex<()>; 2],
    outcomes: Counters<2>,
    integrity_failures: Counter,
    offline_seconds: Histogram,
    online_seconds: Histogram,
    hooks: Hooks,
    tasks: Tasks,
}

impl Gateway {
    fn now(&self) -> crate::clock::Millis {
        self.hooks.clock.now()
    }

    fn session_ttl(&self) -> Duration {
        Duration::from_secs(self.limits.session_seconds.into())
    }
}

pub async fn start(home: &Home, listener: TcpListener, hooks: Hooks) -> anyhow::Result<Service> {
    let role = home.config.role;
    anyhow::ensure!(
        role == Role::Gateway,
        "{} is {role}'s folder; run `flame party` on it",
        home.dir.display()
    );
    home.check()?;
    let lock = files::lock_dir(&home.dir)?;
    let service = Service { _lock: lock, db: home.open_db().await?, tasks: Tasks::default() };
    if !service.db.shared {
        // Whatever is pending was this gateway's, before it stopped. On a full disk it can wait.
        let _ = service.db.write_unsynced(|sql| rows::abandon_expired(sql, i64::MAX)).await;
    }
    let gateway = Arc::new(Gateway {
        db: service.db.clone(),
        instance: random::id(),
        public_url: home.config.http.public_url.trim_end_matches('/').to_owned(),
        limits: home.config.limits.clone(),
        parties: Parties::connect(home, &service.tasks)?,
        budget: Budget::new(&home.config.limits),
        live: Mutex::default(),
        enrolment_turns: Mutex::default(),
        erasing: Default::default(),
        outcomes: Counters::default(),
        integrity_failures: Counter::default(),
        offline_seconds: metrics::seconds(),
        online_seconds: metrics::seconds(),
        hooks,
        tasks: service.tasks.clone(),
    });
    routes::serve(&gateway, home, listener)?;
    chores::start(&gateway);
    service.tasks.spawn_background(memory::give_back_when_idle(gateway.budget.clone()));
    Ok(service)
}
