//! What `flame.toml` holds.
//!
//! A setting that release 0.1 lacks is written only when it is set, so that a role can be rolled back.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::base::budget::{Budget, Usage};
use crate::base::role::Role;
use crate::net::link::{Release, Remote};
use crate::net::source::Source;
use crate::net::tls::{Fingerprint, IDENTITY_FILE};

pub const DEFAULT_DATABASE: &str = "flame.db";
/// Past the 600 s for which common load balancers keep a connection, so that they close it first.
const DEFAULT_IDLE_SECONDS: u32 = 620;

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub role: Role,
    /// A SQLite file, relative to the folder, or a PostgreSQL URL.
    pub database: String,
    /// Where a party accepts links from the gateway and its peer.
    pub link_listen: Option<SocketAddr>,
    /// The PEM file of the link key, if it is not the folder's `identity.pem`.
    pub link_key: Option<PathBuf>,
    pub http: Http,
    #[serde(default)]
    pub limits: Limits,
    pub ceilings: Option<Ceilings>,
    /// The other roles.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trust: Vec<Trusted>,
}

impl Config {
    /// The defaults of a role that trusts nobody yet.
    pub fn new(role: Role) -> Self {
        Self {
            role,
            database: DEFAULT_DATABASE.into(),
            link_listen: role.party().map(|_| ([0, 0, 0, 0], 8480 + role as u16).into()),
            link_key: None,
            http: Http::plain(([127, 0, 0, 1], 8470 + role as u16).into()),
            limits: Limits::default(),
            ceilings: None,
            trust: Vec::new(),
        }
    }

    pub fn link_key_in(&self, dir: &Path) -> PathBuf {
        dir.join(self.link_key.as_deref().unwrap_or(IDENTITY_FILE.as_ref()))
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Http {
    pub listen: SocketAddr,
    /// Where browsers reach `listen`.
    pub public_url: String,
    pub certificate: Option<PathBuf>,
    pub certificate_key: Option<PathBuf>,
    #[serde(default)]
    pub allow_plain_http: bool,
    /// Moves `/metrics` to a listener of its own, where it needs no key.
    pub metrics_listen: Option<SocketAddr>,
    pub idle_seconds: Option<u32>,
}

impl Http {
    /// A listener that browsers reach by its own address, with no TLS.
    pub fn plain(listen: SocketAddr) -> Self {
        Self {
            listen,
            public_url: format!("http://{listen}"),
            certificate: None,
            certificate_key: None,
            allow_plain_http: false,
            metrics_listen: None,
            idle_seconds: None,
        }
    }

    pub fn scheme(&self) -> &'static str {
        if self.certificate.is_some() { "https" } else { "http" }
    }

    /// The listener's URL by its own address.
    pub fn own_url(&self) -> String {
        format!("{}://{}", self.scheme(), self.listen)
    }

    /// How long a connection may wait between requests.
    pub fn idle(&self) -> Duration {
        Duration::from_secs(self.idle_seconds.unwrap_or(DEFAULT_IDLE_SECONDS).into())
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Limits {
    pub open_sessions: usize,
    pub material_mib: usize,
    pub connections: usize,
    /// Parties only.
    pub row_cache_mib: usize,
    /// Gateways only, as are those below.
    pub search_rows: usize,
    pub session_seconds: u32,
    pub audit_days: u32,
}

impl Limits {
    pub fn budget(&self) -> Budget {
        let bytes = self.material_mib.saturating_mul(1 << 20);
        Budget::new(Usage { sessions: self.open_sessions, bytes })
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            open_sessions: 10_000,
            material_mib: 512,
            connections: 10_000,
            row_cache_mib: 256,
            search_rows: 200_000,
            session_seconds: 120,
            audit_days: 90,
        }
    }
}

/// A party's own bounds on what any gateway may ask. The first two go together: with either alone, a
/// gateway would ask everything in the other's form.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ceilings {
    pub runs_per_row_per_day: u32,
    pub searches_per_hour: u32,
    pub answer_bits: Option<u32>,
}

impl Ceilings {
    pub fn check(self) -> anyhow::Result<()> {
        ensure!(
            self.runs_per_row_per_day > 0,
            "runs_per_row_per_day of 0 would refuse every login"
        );
        ensure!(self.answer_bits != Some(0), "answer_bits of 0 would refuse every login");
        Ok(())
    }
}

/// Ceilings as a command or the environment gives them, each of which may be left out.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct CeilingChanges {
    pub runs_per_row_per_day: Option<u32>,
    pub searches_per_hour: Option<u32>,
    pub answer_bits: Option<u32>,
}

impl CeilingChanges {
    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    pub fn over(self, old: Option<Ceilings>) -> anyhow::Result<Option<Ceilings>> {
        if self.is_empty() {
            return Ok(old);
        }
        let runs = self.runs_per_row_per_day.or(old.map(|old| old.runs_per_row_per_day));
        let searches = self.searches_per_hour.or(old.map(|old| old.searches_per_hour));
        let (Some(runs_per_row_per_day), Some(searches_per_hour)) = (runs, searches) else {
            bail!("not both are set");
        };
        let answer_bits = self.answer_bits.or(old.and_then(|old| old.answer_bits));
        Ok(Some(Ceilings { runs_per_row_per_day, searches_per_hour, answer_bits }))
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trusted {
    pub role: Role,
    pub fingerprint: Fingerprint,
    /// A party's link listener, as `host:port`.
    pub link: Option<String>,
    /// A party's public URL. Gateways only.
    pub url: Option<String>,
    /// Which pair a party belongs to, where a gateway uses several.
    pub pair: Option<u32>,
    /// Where the key may call from. Empty for anywhere. Parties only.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub from: Vec<Source>,
    /// No link is made with an older release, or with a server that poses as one.
    pub least_release: Option<Release>,
}

impl Trusted {
    pub fn new(role: Role, fingerprint: Fingerprint) -> Self {
        Self {
            role,
            fingerprint,
            link: None,
            url: None,
            pair: None,
            from: Vec::new(),
            least_release: None,
        }
    }

    pub fn least_release(&self) -> Release {
        self.least_release.unwrap_or(Release::V0_1)
    }

    pub fn may_call_from(&self, address: IpAddr) -> bool {
        self.from.is_empty() || self.from.iter().any(|source| source.contains(address))
    }

    pub fn remote(&self) -> anyhow::Result<Remote> {
        let party = self.role.party().context("a gateway cannot be dialled")?;
        let link =
            self.link.clone().with_context(|| format!("{} needs a link address", self.role))?;
        let port = link.rsplit_once(':').map(|(_, port)| port.parse::<u16>());
        ensure!(
            matches!(port, Some(Ok(_))) && !link.contains('/'),
            "the link address {link:?} is not of the form host:port"
        );
        Ok(Remote {
            party,
            fingerprint: self.fingerprint,
            link,
            least_release: self.least_release(),
        })
    }
}
