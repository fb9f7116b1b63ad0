//! The three roles in this process, on real sockets, with a view of when each session gets where.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use tempfile::TempDir;
use tokio::sync::broadcast;

use super::ask::{Ask, check_accepted};
use super::gallery::Gallery;
use super::network::Network;
use super::processes::Processes;
use super::settings::Settings;
use crate::api::Stats;
use crate::base::ids::SessionId;
use crate::base::role::Role;
use crate::config::Limits;
use crate::gateway::{Hooks, Milestone};
use crate::tools::client::{Client, mask_seed};
use crate::tools::dev::{Cluster, Options, Reroute};

const STEP_TIMEOUT: Duration = Duration::from_secs(120);

type Event = (SessionId, Milestone, Instant);

pub struct Rig {
    pub cluster: Cluster,
    pub client: Client,
    dir: TempDir,
    events: broadcast::Sender<Event>,
}

pub struct Login {
    /// From asking for the session until both parties hold their material.
    pub offline: Duration,
    /// From the upload leaving the client until the gateway knows the outcome.
    pub online: Duration,
    pub stats: Stats,
}

/// Everything that a backend and a browser do for one login, and how long it took.
pub async fn whole_login(
    client: &Client,
    gallery: &Gallery,
    ask: Ask,
    person: usize,
) -> anyhow::Result<Duration> {
    let embedding = gallery.probe(person);
    let started = Instant::now();
    let session = client.open(&gallery.id, &ask.session(person)).await?;
    client.submit(&session.client_token, &embedding).await?;
    check_accepted(&client.redeem(&session.id).await?, person).map(|()| started.elapsed())
}

impl Rig {
    /// With a network, every link and every upload goes through it.
    pub async fn start(settings: &Settings, network: Option<Network>) -> anyhow::Result<Self> {
        Self::within(Limits::default(), settings, network).await
    }

    pub async fn within(
        limits: Limits,
        settings: &Settings,
        network: Option<Network>,
    ) -> anyhow::Result<Self> {
        let dir = settings.scratch_dir()?;
        let events = broadcast::Sender::new(1024);
        let reached = events.clone();
        let observer = move |id, milestone| drop(reached.send((id, milestone, Instant::now())));
        let shape = |network: Network| -> Reroute {
            Arc::new(move |_, target| network.proxy(target).expect("loopback has a free port"))
        };
        let options = Options {
            hooks: Hooks { observer: Some(Arc::new(observer)), ..Hooks::default() },
            limits: Some(limits),
            reroute: network.map(shape),
            ..Options::default()
        };
        let cluster = Cluster::start(dir.path(), options).await?;
        Ok(Self { client: cluster.client(), cluster, dir, events })
    }

    pub async fn add(&self, rows: usize, dim: usize) -> anyhow::Result<Gallery> {
        let gallery = Gallery::new(rows, dim)?;
        let databases = Role::ALL.map(|role| &self.cluster.service(role).db);
        gallery.store(&self.client, databases).await.map(|()| gallery)
    }

    /// Stops the roles, and runs each as a process on its folder. The folders go with the second value.
    pub async fn into_processes(self) -> anyhow::Result<(Processes, TempDir)> {
        let Self { cluster, client, dir, .. } = self;
        let folders = Role::ALL.map(|role| (role, cluster.role_dir(role).dir.clone()));
        cluster.shut_down().await;
        Ok((Processes::start(&std::env::current_exe()?, folders, client).await?, dir))
    }

    /// One after another, after one more that fills the parties' caches.
    pub async fn logins(
        &self,
        gallery: &Gallery,
        ask: Ask,
        count: usize,
    ) -> anyhow::Result<Vec<Login>> {
        let mut logins = Vec::new();
        for login in 0..=count {
            logins.push(self.login(gallery, ask, gallery.person(login)).await?);
        }
        Ok(logins.split_off(1))
    }

    async fn login(&self, gallery: &Gallery, ask: Ask, person: usize) -> anyhow::Result<Login> {
        let client = &self.client;
        let mut events = self.events.subscribe();
        let template = gallery.template(&gallery.probe(person));
        let asked = Instant::now();
        let session = client.open(&gallery.id, &ask.session(person)).await?;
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
        check_accepted(&result, person)?;
        Ok(Login { offline, online, stats: result.stats.context("the result has no stats")? })
    }
}
