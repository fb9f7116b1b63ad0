//! A computing party. It holds masked rows, takes uploads, and runs sessions with its peer.

mod links;
mod routes;
mod rows;
mod session;
mod table;

use std::sync::Arc;
use std::time::Duration;

use flame_core::PartyId;
use parking_lot::Mutex;
use prometheus_client::metrics::histogram::Histogram;
use tokio::net::TcpListener;
use tokio::sync::watch;

use self::rows::Rows;
use self::table::Table;
use crate::budget::Budget;
use crate::config::Home;
use crate::net::frame::{self, Channel};
use crate::net::metrics::{self, Counters};
use crate::service::{Service, Tasks};
use crate::{files, memory, net};

/// What a party is about to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outgoing {
    ToPeer { round: u32 },
    Report,
}

/// Makes a party cheat by changing what it sends. Only `flame dev` and tests have one.
pub type Tamper = Arc<dyn Fn(Channel, Outgoing, &mut Vec<u8>) + Send + Sync>;

pub struct Listeners {
    pub http: TcpListener,
    pub link: TcpListener,
}

struct Party {
    id: PartyId,
    rows: Rows,
    table: Mutex<Table>,
    budget: Budget,
    /// The link to the peer, or why there is none.
    peer: watch::Sender<Result<frame::Sender, String>>,
    /// Each gateway's link holds a clone.
    gateways: Arc<()>,
    sessions_ended: Counters<1>,
    online_seconds: Histogram,
    tamper: Option<Tamper>,
    tasks: Tasks,
}

impl Party {
    /// Why the party takes no sessions, if so.
    fn problem(&self) -> Option<String> {
        if self.tasks.draining.is_cancelled() {
            return Some("it is shutting down".into());
        }
        self.peer.borrow().as_ref().err().map(|why| format!("its link to its peer is down: {why}"))
    }

    fn gateway_links(&self) -> usize {
        Arc::strong_count(&self.gateways) - 1
    }
}

pub async fn start(
    home: &Home,
    listeners: Listeners,
    tamper: Option<Tamper>,
) -> anyhow::Result<Service> {
    let id = home.party()?;
    home.check()?;
    let lock = files::lock_dir(&home.dir)?;
    let service = Service { _lock: lock, db: home.open_db().await?, tasks: Tasks::default() };
    let limits = &home.config.limits;
    let party = Arc::new(Party {
        id,
        rows: Rows::new(service.db.clone(), limits.row_cache_mib.saturating_mul(1 << 20)),
        table: Mutex::default(),
        budget: Budget::new(limits),
        peer: watch::Sender::new(Err("the peer has not connected".into())),
        gateways: Arc::default(),
        sessions_ended: Counters::default(),
        online_seconds: metrics::seconds(),
        tamper,
        tasks: service.tasks.clone(),
    });
    links::start(&party, home, listeners.link)?;
    let (routes, metrics) = routes::routers(&party);
    net::http::serve_role(home, listeners.http, routes, metrics, |open| open, &service.tasks)?;
    service.tasks.spawn_background(memory::give_back_when_idle(party.budget.clone()));
    service.tasks.spawn_background(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            party.table.lock().sweep();
            party.rows.forget_idle().await;
        }
    });
    Ok(service)
}
