//! `flame dev`, `flame gateway`, `flame party` and `flame serve`.

use anyhow::Context;
use clap::Args;

use super::folder::Folder;
use crate::base::role::Role;
use crate::base::{compute, files};
use crate::config::{RoleDir, environment};
use crate::net::http::bind;
use crate::party::Listeners;
use crate::service::Service;
use crate::tools::dev::{Cluster, Options};

#[derive(Args)]
pub struct Dev {
    /// The gateway's port; the parties take the next two. 0 picks free ones
    #[arg(long, default_value_t = 8470)]
    port: u16,
    #[command(flatten)]
    folder: Folder,
}

impl Dev {
    pub async fn run(self) -> anyhow::Result<()> {
        let stop = prepare_process()?;
        let given = environment::secret("FLAME_API_KEY")?.map(|key| key.to_string());
        let made_here = given.is_none();
        let options =
            Options { port: self.port, api_key: given, ..Options::default() }.with_cheat_switch();
        let cluster = Cluster::start(&self.folder.data_dir, options).await?;
        let mut banner =
            "One machine gives no privacy: whoever runs it can rebuild every template. \
                          Use this for development only.\n"
                .to_owned();
        if made_here {
            banner += &match &cluster.api_key {
                Some(key) => format!("API key  {}\nKeep the key: it is shown only this once.\n", **key),
                None => "The key made on the first run still works; `flame keys create` makes another.\n".into(),
            };
        }
        for (name, role) in ["gateway", "party 0", "party 1"].into_iter().zip(Role::ALL) {
            banner += &format!("{name}  {}\n", cluster.url(role));
        }
        print!("{banner}");
        stop.await;
        cluster.shut_down().await;
        Ok(())
    }
}

pub async fn any(role_dir: &RoleDir) -> anyhow::Result<()> {
    match role_dir.config.role {
        Role::Gateway => gateway(role_dir).await,
        Role::Party0 | Role::Party1 => party(role_dir).await,
    }
}

pub async fn gateway(role_dir: &RoleDir) -> anyhow::Result<()> {
    let stop = prepare_process()?;
    prepare_role(role_dir)?;
    let service =
        crate::gateway::start(role_dir, bind(role_dir.config.http.listen)?, Default::default())
            .await?;
    run_until(stop, role_dir, service).await
}

pub async fn party(role_dir: &RoleDir) -> anyhow::Result<()> {
    let stop = prepare_process()?;
    role_dir.party()?;
    prepare_role(role_dir)?;
    let link =
        role_dir.config.link_listen.context("a party needs link_listen in its flame.toml")?;
    let listeners = Listeners { http: bind(role_dir.config.http.listen)?, link: bind(link)? };
    run_until(stop, role_dir, crate::party::start(role_dir, listeners, None).await?).await
}

fn prepare_role(role_dir: &RoleDir) -> anyhow::Result<()> {
    role_dir.check()?;
    role_dir.require_database()?;
    role_dir.identity.unlock()?;
    if !role_dir.identity.is_encrypted() && environment::passphrase()?.is_some() {
        tracing::warn!(
            "a passphrase is set, but the link key is plain; run `flame link-key encrypt`"
        );
    }
    // A role whose settings, key and database are all elsewhere still needs a place for its lock.
    files::create_private_dir(&role_dir.dir)
}

async fn run_until(
    stop: impl Future<Output = ()>,
    role_dir: &RoleDir,
    service: Service,
) -> anyhow::Result<()> {
    let role = role_dir.config.role;
    let listen = role_dir.config.http.listen;
    let fingerprint = role_dir.identity.fingerprint();
    tracing::info!(%role, %listen, %fingerprint, version = env!("CARGO_PKG_VERSION"), "started");
    stop.await;
    tracing::info!("shutting down");
    service.shut_down().await;
    tracing::info!("stopped");
    Ok(())
}

/// Sets the process up to be a server, and returns the wait for a signal to stop.
#[cfg(unix)]
pub(super) fn prepare_process() -> anyhow::Result<impl Future<Output = ()>> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    use tokio::signal::unix::{SignalKind, signal};

    compute::start_search_threads();
    let files = getrlimit(Resource::Nofile);
    let _ = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files });
    // A file that reaches its size limit is then a failed write, like a full disk, and not our death.
    let _ = signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub(super) fn prepare_process() -> anyhow::Result<impl Future<Output = ()>> {
    compute::start_search_threads();
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}
