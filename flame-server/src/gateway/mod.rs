//! The gateway: it deals, decides outcomes, keeps the row list, and serves the HTTP API.

pub mod proof;

mod caller;
mod hooks;
mod http;
mod lookup;
mod merge;
mod metrics;
mod mpc;
mod session;
pub(crate) mod settings;
mod state;
mod surge;
mod upkeep;

use std::sync::Arc;

use tokio::net::TcpListener;

pub use self::hooks::{Hooks, Milestone, Observer};
use self::mpc::parties::Parties;
use self::mpc::searches::Searches;
pub use self::session::token::Token;
use self::state::Gateway;
pub use self::upkeep::doctor;
use crate::base::role::Role;
use crate::base::tasks::Tasks;
use crate::base::{files, memory, random};
use crate::config::RoleDir;
use crate::service::{Service, announce_failovers};
use crate::store::gateway::rows;

pub async fn start(
    role_dir: &RoleDir,
    listener: TcpListener,
    hooks: Hooks,
) -> anyhow::Result<Service> {
    let config = &role_dir.config;
    anyhow::ensure!(
        config.role == Role::Gateway,
        "{} is {}'s folder; run `flame party` on it",
        role_dir.dir.display(),
        config.role
    );
    role_dir.check()?;
    let lock = files::lock_dir(&role_dir.dir)?;
    let service = Service { lock, db: role_dir.open_db().await?, tasks: Tasks::default() };
    if !service.db.shared {
        // Whatever is pending was this gateway's, before it stopped. On a full disk it can wait.
        let _ = service.db.write(|sql| rows::abandon_expired(sql, i64::MAX)).await;
    }
    let gateway = Arc::new(Gateway {
        db: service.db.clone(),
        instance: random::id(),
        public_url: config.http.public_url.trim_end_matches('/').to_owned(),
        limits: config.limits.clone(),
        parties: Parties::connect(role_dir, &service.tasks)?,
        budget: config.limits.budget(),
        running: Default::default(),
        searches: Searches::new(&config.limits),
        enrolment_turns: Default::default(),
        login_turns: Default::default(),
        run_times: Default::default(),
        erasing: Default::default(),
        metrics: Default::default(),
        hooks,
        tasks: service.tasks.clone(),
    });
    http::serve(&gateway, role_dir, listener)?;
    upkeep::chores::start(&gateway, &role_dir.dir);
    service.tasks.spawn_background(announce_failovers(service.db.clone()));
    service.tasks.spawn_background(memory::give_back_when_idle(gateway.budget.clone()));
    Ok(service)
}
