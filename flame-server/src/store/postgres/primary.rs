//! Finds the one server that takes writes, and keeps all of a role's connections on it.

use anyhow::{Context, anyhow, bail, ensure};
use parking_lot::Mutex;
use rand::seq::SliceRandom;
use tokio::time::timeout;
use tokio_postgres::{Client, SimpleQueryMessage};
use tokio_util::sync::CancellationToken;

use super::hosts::{Endpoint, Host, Timeouts};
use super::login::{Login, Session, describe};
use super::parameters::Parameters;

/// Every one of these means the primary here, since a role cannot work without writing.
const TARGETS: &[&str] = &["any", "primary", "read-write", "prefer-standby"];

pub struct Primary {
    login: Login,
    timeouts: Timeouts,
    /// The last that worked comes first, so an old primary that returns is not taken up again.
    hosts: Mutex<Vec<Host>>,
    current: Mutex<Option<Tenure>>,
}

/// One server's time as the primary.
struct Tenure {
    started: String,
    over: CancellationToken,
}

impl Primary {
    pub fn new(parameters: &Parameters) -> anyhow::Result<Self> {
        parameters.choice("target_session_attrs", TARGETS).context("a role must write")?;
        let mut hosts = Host::all(parameters)?;
        if parameters.choice("load_balance_hosts", &["disable", "random"])? == "random" {
            hosts.shuffle(&mut rand::rng());
        }
        Ok(Self {
            login: Login::new(parameters, &hosts)?,
            timeouts: Timeouts::new(parameters)?,
            hosts: Mutex::new(hosts),
            current: Mutex::default(),
        })
    }

    /// The token is cancelled once that server is known to be the primary no longer.
    pub async fn connect(&self) -> anyhow::Result<(Session, CancellationToken)> {
        let hosts = self.hosts.lock().clone();
        let mut failures = Vec::new();
        for host in hosts {
            match self.try_host(&host).await {
                Ok((session, started)) => {
                    self.hosts.lock().sort_by_key(|other| *other != host);
                    return Ok((session, self.tenure_of(&host, started)));
                }
                Err(error) => failures.push(format!("{host}: {error:#}")),
            }
        }
        bail!(failures.join("; "))
    }

    async fn try_host(&self, host: &Host) -> anyhow::Result<(Session, String)> {
        let mut failure = None;
        for endpoint in host.endpoints()? {
            let attempt = timeout(self.timeouts.connect, self.try_endpoint(host, &endpoint)).await;
            match attempt.unwrap_or_else(|_| Err(anyhow!("it does not answer"))) {
                Ok(found) => return Ok(found),
                // What a server said tells more than another address at which none listens.
                Err(error) if error.is::<std::io::Error>() => failure = failure.or(Some(error)),
                Err(error) => failure = Some(error),
            }
        }
        Err(failure.unwrap_or_else(|| anyhow!("it has no address")))
    }

    async fn try_endpoint(&self, host: &Host, at: &Endpoint) -> anyhow::Result<(Session, String)> {
        let session = self.login.over(at.open(&self.timeouts).await?, host).await?;
        let ask =
            async |query| ask(&session.0, query).await.map_err(|error| anyhow!(describe(&error)));
        ensure!(ask(READ_ONLY).await? == "off", "it is read-only, as a standby is");
        // Two names may lead to one server and one name to two, but this tells servers apart.
        let started = ask("SELECT extract(epoch FROM pg_postmaster_start_time())").await?;
        Ok((session, started))
    }

    fn tenure_of(&self, host: &Host, started: String) -> CancellationToken {
        let mut current = self.current.lock();
        let ended = current.take_if(|last| last.started != started || last.over.is_cancelled());
        if let Some(ended) = ended {
            ended.over.cancel();
            tracing::warn!(%host, "the database is back, after a restart or a failover");
        }
        current.get_or_insert(Tenure { started, over: CancellationToken::new() }).over.clone()
    }
}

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
