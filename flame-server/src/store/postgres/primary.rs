//! Finds the one server that takes writes, and keeps all of a role's connections on it.
//!
//! It is our own because the driver chooses a server for each connection alone, so two could
//! differ.

use anyhow::{Context, anyhow, bail, ensure};
use parking_lot::Mutex;
use rand::seq::SliceRandom;
use tokio::time::timeout;
use tokio_postgres::{Client, SimpleQueryMessage};
use tokio_util::sync::CancellationToken;

use super::hosts::{Endpoint, Host};
use super::login::{Login, Session, describe};
use super::parameters::Parameters;
use crate::store::sql::Timeline;

/// Every one of these means the primary here, since a role cannot work without writing.
const TARGETS: &[&str] = &["any", "primary", "read-write", "prefer-standby"];

pub struct Primary {
    login: Login,
    /// The last that worked comes first.
    hosts: Mutex<Vec<Host>>,
    current: Mutex<Option<Tenure>>,
}

/// One server's time as the primary.
struct Tenure {
    started: String,
    history: Option<History>,
    over: CancellationToken,
}

/// A primary and its standbys are one cluster, and each promotion raises the timeline.
struct History {
    cluster: String,
    timeline: u32,
}

/// The token is cancelled once that server is known to be the primary no longer.
type Found = (Session, CancellationToken, Timeline);

impl Primary {
    pub fn new(parameters: &Parameters) -> anyhow::Result<Self> {
        parameters.choice("target_session_attrs", TARGETS).context("a role must write")?;
        let mut hosts = Host::all(parameters)?;
        if parameters.choice("load_balance_hosts", &["disable", "random"])? == "random" {
            hosts.shuffle(&mut rand::rng());
        }
        Ok(Self {
            login: Login::new(parameters, &hosts)?,
            hosts: Mutex::new(hosts),
            current: Mutex::default(),
        })
    }

    pub async fn connect(&self) -> anyhow::Result<Found> {
        let hosts = self.hosts.lock().clone();
        let mut failures = Vec::new();
        for host in hosts {
            match self.try_host(&host).await {
                Ok(found) => {
                    self.hosts.lock().sort_by_key(|other| *other != host);
                    return Ok(found);
                }
                Err(error) => failures.push(format!("{host}: {error:#}")),
            }
        }
        bail!(failures.join("; "))
    }

    async fn try_host(&self, host: &Host) -> anyhow::Result<Found> {
        let mut failure = None;
        for endpoint in host.endpoints()? {
            let attempt = self.try_endpoint(host, &endpoint);
            let attempt = timeout(self.login.timeouts.connect, attempt).await;
            match attempt.unwrap_or_else(|_| Err(anyhow!("it does not answer"))) {
                Ok(found) => return Ok(found),
                // What a server said tells more than another address at which none listens.
                Err(error) if error.is::<std::io::Error>() => failure = failure.or(Some(error)),
                Err(error) => failure = Some(error),
            }
        }
        Err(failure.unwrap_or_else(|| anyhow!("it has no address")))
    }

    async fn try_endpoint(&self, host: &Host, at: &Endpoint) -> anyhow::Result<Found> {
        let session = self.login.at(host, at).await?;
        let client = &session.0;
        let failed = |error| anyhow!(describe(&error));
        let read_only = ask(client, READ_ONLY).await.map_err(failed)?;
        ensure!(read_only == "off", "it is read-only, as a standby is");
        let started = ask(client, STARTED).await.map_err(failed)?;
        let history = History::of(client).await.map_err(failed)?;
        let tenure = Tenure { started, history, over: CancellationToken::new() };
        let timeline = tenure.timeline();
        Ok((session, self.adopt(host, tenure)?, timeline))
    }

    fn adopt(&self, host: &Host, found: Tenure) -> anyhow::Result<CancellationToken> {
        let mut current = self.current.lock();
        if let Some(last) = current.as_ref() {
            if last.started == found.started && !last.over.is_cancelled() {
                return Ok(last.over.clone());
            }
            if let (Some(last), Some(found)) = (&last.history, &found.history) {
                ensure!(
                    found.cluster != last.cluster || found.timeline >= last.timeline,
                    "it was the primary before a failover, and lacks what was written since"
                );
            }
            last.over.cancel();
            tracing::warn!(%host, "the database is back, after a restart or a failover");
        }
        Ok(current.insert(found).over.clone())
    }
}

impl Tenure {
    /// Where the history is hidden, any restart may have been a failover.
    fn timeline(&self) -> Timeline {
        let (name, is_first) = match &self.history {
            Some(History { cluster, timeline }) => {
                (format!("{cluster} {timeline}"), *timeline == 1)
            }
            None => (self.started.clone(), false),
        };
        let hash = blake3::hash(name.as_bytes());
        let mark = i64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]));
        Timeline { mark, is_first }
    }
}

impl History {
    /// `None` where a hosted service keeps it from us.
    async fn of(client: &Client) -> Result<Option<Self>, tokio_postgres::Error> {
        let query =
            "SELECT system_identifier || ' ' || left(pg_walfile_name(pg_current_wal_lsn()), 8)
                     FROM pg_control_system()";
        let answer = match ask(client, query).await {
            Err(error) if error.as_db_error().is_some() => return Ok(None),
            answer => answer?,
        };
        Ok(answer.split_once(' ').and_then(|(cluster, timeline)| {
            Some(Self {
                cluster: cluster.into(),
                timeline: u32::from_str_radix(timeline, 16).ok()?,
            })
        }))
    }
}

/// Two names may lead to one server and one name to two, but this tells servers apart.
const STARTED: &str = "SELECT extract(epoch FROM pg_postmaster_start_time())";
/// `on` at a standby, and at a server that was made read-only.
pub const READ_ONLY: &str = "SHOW transaction_read_only";

/// The one value that `query` gives.
pub async fn ask(client: &Client, query: &str) -> Result<String, tokio_postgres::Error> {
    let value = |message| match message {
        SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
        _ => None,
    };
    Ok(client.simple_query(query).await?.into_iter().find_map(value).unwrap_or_default())
}
