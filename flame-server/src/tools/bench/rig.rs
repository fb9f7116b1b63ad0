//! The three roles in this process, on real sockets, with a view of when each session gets where.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use tempfile::TempDir;
use tokio::sync::broadcast;

use super::gallery::Gallery;
use super::network::Network;
use super::settings::Settings;
use crate::api::{Kind, NewSession, Outcome, SessionResult, Stats};
use crate::base::ids::SessionId;
use crate::gateway::{Hooks, Milestone};
use crate::tools::client::{Client, mask_seed};
use crate::tools::dev::{Cluster, Options, Reroute};

const STEP_TIMEOUT: Duration = Duration::from_secs(120);

type Event = (SessionId, Milestone, Instant);

pub struct Rig {
    pub cluster: Cluster,
    pub client: Client,
    pub dir: TempDir,
    events: broadcast::Sender<Event>,
}

pub struct Login {
    /// From asking for the session until both parties hold their material.
    pub offline: Duration,
    /// From the upload leaving the client until the gateway knows the outcome.
    pub online: Duration,
    pub stats: Stats,
}

pub fn check_accepted(result: &SessionResult) -> anyhow::Result<()> {
    let SessionResult { outcome, reason, .. } = result;
    ensure!(*outcome == Outcome::Accepted, "a genuine login ended as {outcome:?} ({reason:?})");
    Ok(())
}

/// Everything that a backend and a browser do for one login, and how long it took.
pub async fn whole_login(
    client: &Client,
    gallery: &Gallery,
    kind: Kind,
    person: usize,
) -> anyhow::Result<Duration> {
    let embedding = gallery.probe(person);
    let started = Instant::now();
    let session = client.open(&gallery.id, &NewSession::of(kind, &person.to_string())).await?;
    client.submit(&session.client_token, &embedding).await?;
    check_accepted(&client.redeem(&session.id).await?).map(|()| started.elapsed())
}

impl Rig {
    /// With a network, every link and every upload goes through it.
    pub async fn start(settings: &Settings, network: Option<Network>) -> anyhow::Result<Self> {
        let dir = tempfile::Builder::new().prefix("flame-bench-").tempdir_in(&settings.scratch);
        let dir = dir.with_context(|| format!("cannot write in {}", settings.scratch.display()))?;
        let events = broadcast::Sender::new(1024);
        let reached = events.clone();
        let observer = move |id, milestone| drop(reached.send((id, milestone, Instant::now())));
        let shape = |network: Network| -> Reroute {
            Arc::new(move |_, target| network.proxy(target).expect("loopback has a free port"))
        };
        let options = Options {
            hooks: Hooks { observer: Some(Arc::new(observer)), ..Hooks::default() },
            reroute: network.map(shape),
            ..Options::default()
        };
        let cluster = Cluster::start(dir.path(), options).await?;
        Ok(Self { client: cluster.client(), cluster, dir, events })
    }

    pub async fn add(&self, rows: usize, dim: usize) -> anyhow::Result<Gallery> {
        let gallery = Gallery::new(rows, dim)?;
        gallery.store(&self.cluster).await.map(|()| gallery)
    }

    /// One after another, after one more that fills the parties' caches.
    pub async fn logins(
        &self,
        gallery: &Gallery,
        kind: Kind,
        count: usize,
    ) -> anyhow::Result<Vec<Login>> {
        let mut logins = Vec::new();
        for login in 0..=count {
            logins.push(self.login(gallery, kind, gallery.person(login)).await?);
        }
        Ok(logins.split_off(1))
    }

    async fn login(&self, gallery: &Gallery, kind: Kind, person: usize) -> anyhow::Result<Login> {
        let client = &self.client;
        let mut events = self.events.subscribe();
        let template = gallery.template(&gallery.probe(person));
        let asked = Instant::now();
        let session = client.open(&gallery.id, &NewSession::of(kind, &person.to_string())).await?;
        let mut reached = async |wanted: Milestone| loop {
            let event = tokio::time::timeout(STEP_TIMEOUT, events.recv()).await;
            let (id, milestone, at) = event.context("a session stalled")??;
            if milestone == wanted && id.to_string() == session.id {
                break anyhow::Ok(at);
            }
        };
        let offline = reached(Milestone::Ready).await? - asked;

        let grant = client.claim(&session.client_token).await?;
        let upload = template.share(&mask_seed(&grant)?);
        let sent = Instant::now();
        client.upload(&grant, upload).await?;
        let online = reached(Milestone::Verdict).await? - sent;

        let result = client.redeem(&session.id).await?;
        check_accepted(&result)?;
        Ok(Login { offline, online, stats: result.stats.context("the result has no stats")? })
    }
}
