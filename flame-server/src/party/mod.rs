//! A computing party. It holds masked rows, takes uploads, and runs sessions with its peer.

mod alarm;
mod callers;
mod ceilings;
mod links;
mod reload;
mod requests;
mod routes;
mod rows;
mod session;
mod state;
mod table;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::watch;

use self::callers::Callers;
use self::ceilings::Meter;
use self::rows::Rows;
use self::state::Party;
pub use self::state::{Outgoing, Tamper};
use crate::base::tasks::Tasks;
use crate::base::{files, memory};
use crate::config::RoleDir;
use crate::net;
use crate::net::metrics::{self, Counters};
use crate::net::wire::Fault;
use crate::service::{Service, announce_failovers};

pub struct Listeners {
    pub http: TcpListener,
    pub link: TcpListener,
}

pub async fn start(
    role_dir: &RoleDir,
    listeners: Listeners,
    tamper: Option<Tamper>,
) -> anyhow::Result<Service> {
    let id = role_dir.party()?;
    role_dir.check()?;
    let lock = files::lock_dir(&role_dir.dir)?;
    let service = Service { lock, db: role_dir.open_db().await?, tasks: Tasks::default() };
    let limits = &role_dir.config.limits;
    let party = Arc::new(Party {
        id,
        rows: Rows::new(service.db.clone(), limits.row_cache_mib.saturating_mul(1 << 20)),
        table: Mutex::default(),
        budget: limits.budget(),
        peer: watch::Sender::new(Err("the peer has not connected".into())),
        callers: Callers::of(role_dir)?,
        meter: Meter::new(service.db.clone(), role_dir.config.ceilings),
        sessions_ended: Counters::default(),
        online_seconds: metrics::seconds(),
        tamper,
        tasks: service.tasks.clone(),
    });
    // An alert on its increase must find this at 0 first.
    drop(party.sessions_ended.get_or_create(&[("ending", Fault::PeerMisbehaved.name())]));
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
    service.tasks.spawn_background(reload::follow_settings(party.clone(), role_dir.clone()));
    service.tasks.spawn_background(announce_failovers(service.db.clone()));
    service.tasks.spawn_background(forget_past_periods(party.clone()));
    service.tasks.spawn_background(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            party.table.lock().sweep();
            party.rows.forget_idle().await;
        }
    });
    Ok(service)
}

async fn forget_past_periods(party: Arc<Party>) {
    loop {
        party.meter.forget_past_periods().await;
        tokio::time::sleep(Duration::from_secs(3600)).await;
    }
}
