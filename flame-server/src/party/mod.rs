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
use crate::base::budget::Budget;
use crate::base::ids::Channel;
use crate::base::tasks::Tasks;
use crate::base::{files, memory};
use crate::config::RoleDir;
use crate::net;
use crate::net::frame;
use crate::net::metrics::{self, Counters};
use crate::service::Service;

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
    role_dir: &RoleDir,
    listeners: Listeners,
    tamper: Option<Tamper>,
) -> anyhow::Result<Service> {
    let id = role_dir.party()?;
    role_dir.check()?;
    let lock = files::lock_dir(&role_dir.dir)?;
    let service = Service { _lock: lock, db: role_dir.open_db().await?, tasks: Tasks::default() };
    let limits = &role_dir.config.limits;
    let party = Arc::new(Party {
        id,
        rows: Rows::new(service.db.clone(), limits.row_cache_mib.saturating_mul(1 << 20)),
        table: Mutex::default(),
        budget: limits.budget(),
        peer: watch::Sender::new(Err("the peer has not connected".into())),
        gateways: Arc::default(),
        sessions_ended: Counters::default(),
        online_seconds: metrics::seconds(),
        tamper,
        tasks: service.tasks.clone(),
    });
    links::start(&party, role_dir, listeners.link)?;
    let (routes, metrics) = routes::routers(&party);
    net::http::serve_role(
        role_dir.serving()?,
        listeners.http,
        routes,
        metrics,
        |open| open,
        &service.tasks,
    )?;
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
