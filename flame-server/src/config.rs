//! A role's folder: `flame.toml`, its key, and by default its SQLite database.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use flame_core::PartyId;
use serde::{Deserialize, Serialize};

use crate::base::budget::{Budget, Usage};
use crate::base::files;
use crate::base::role::Role;
use crate::net::certificate;
use crate::net::http::Serving;
use crate::net::link::Remote;
use crate::net::tls::{Fingerprint, Identity};
use crate::store::{Db, Location};

pub const CONFIG_FILE: &str = "flame.toml";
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
    pub http: Http,
    #[serde(default)]
    pub limits: Limits,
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
            http: Http::plain(([127, 0, 0, 1], 8470 + role as u16).into()),
            limits: Limits::default(),
            trust: Vec::new(),
        }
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

#[derive(Clone, Serialize, Deserialize)]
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
}

impl Trusted {
    pub fn new(role: Role, fingerprint: Fingerprint) -> Self {
        Self { role, fingerprint, link: None, url: None, pair: None }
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
        Ok(Remote { party, fingerprint: self.fingerprint, link })
    }
}

/// One role's configuration and key, as found in its folder.
#[derive(Clone)]
pub struct RoleDir {
    pub dir: PathBuf,
    pub config: Config,
    pub identity: Identity,
}

impl RoleDir {
    /// A folder of `flame dev` stands for its gateway's.
    pub fn load(dir: &Path) -> anyhow::Result<Self> {
        let candidates = [dir.to_owned(), dir.join(Role::Gateway.name())];
        let Some(dir) = candidates.into_iter().find(|dir| dir.join(CONFIG_FILE).exists()) else {
            bail!("{} has no {CONFIG_FILE}; `flame init` makes one", dir.display());
        };
        let path = dir.join(CONFIG_FILE);
        let read = || anyhow::Ok(std::fs::read_to_string(&path)?);
        let text = read().with_context(|| format!("cannot read {}", path.display()))?;
        // The error's own text would quote the line, which may hold a database password.
        let config = toml::from_str(&text).map_err(|error: toml::de::Error| {
            let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            anyhow::anyhow!("{}, line {line}: {}", path.display(), error.message())
        })?;
        Ok(Self { identity: Identity::load(&dir)?, dir, config })
    }

    pub fn save(&self) -> anyhow::Result<()> {
        files::write_private(&self.dir.join(CONFIG_FILE), toml::to_string(&self.config)?.as_bytes())
    }

    /// Which party this folder is for. A gateway's is an error.
    pub fn party(&self) -> anyhow::Result<PartyId> {
        self.config.role.party().with_context(|| {
            format!("{} is a gateway's folder; run `flame gateway` on it", self.dir.display())
        })
    }

    /// Reads the role's certificate for browsers, if it has one.
    pub fn serving(&self) -> anyhow::Result<Serving> {
        let Config { http, limits, .. } = &self.config;
        let tls = match (&http.certificate, &http.certificate_key) {
            (Some(chain), Some(key)) => {
                Some(certificate::acceptor(&self.dir.join(chain), &self.dir.join(key))?)
            }
            _ => None,
        };
        Ok(Serving {
            tls,
            connections: limits.connections,
            idle: http.idle(),
            metrics_listen: http.metrics_listen,
        })
    }

    pub fn database(&self) -> Location {
        Location::parse(&self.config.database, &self.dir)
    }

    pub async fn open_db(&self) -> anyhow::Result<Db> {
        let location = self.database();
        let opened = Db::open(location.clone(), self.config.role).await;
        opened.with_context(|| format!("cannot open {location}"))
    }

    pub async fn open_existing_db(&self) -> anyhow::Result<Db> {
        self.require_database()?;
        self.open_db().await
    }

    /// For commands that would do harm on an empty database made in place of a lost one.
    pub fn require_database(&self) -> anyhow::Result<()> {
        match self.database() {
            Location::Sqlite(path) if !path.exists() => bail!(
                "there is no database at {}. `flame restore` puts a backup there; to begin with no \
                 rows, create the file empty",
                path.display()
            ),
            _ => Ok(()),
        }
    }

    /// Refuses settings that would give away privacy or cannot work.
    pub fn check(&self) -> anyhow::Result<()> {
        let Config { role, database, http, trust, limits, .. } = &self.config;
        ensure!(
            matches!(self.database(), Location::Postgres(_)) || !database.contains("://"),
            "the database must be a file's name or a postgres:// URL"
        );
        ensure!(
            http.certificate.is_some() == http.certificate_key.is_some(),
            "a certificate and its key go together"
        );
        ensure!(
            http.certificate.is_some() || http.listen.ip().is_loopback() || http.allow_plain_http,
            "{} is beyond loopback and has no certificate. Give --certificate and --certificate-key, \
             or --allow-plain-http if a TLS proxy stands in front",
            http.listen
        );
        ensure!(
            (1..=3600).contains(&limits.session_seconds),
            "session_seconds must be from 1 to 3600"
        );
        ensure!(
            (1..=86_400).contains(&http.idle().as_secs()),
            "idle_seconds must be from 1 to 86400"
        );
        for (name, limit) in [
            ("open_sessions", limits.open_sessions),
            ("material_mib", limits.material_mib),
            ("connections", limits.connections),
            ("search_rows", limits.search_rows),
            ("audit_days", limits.audit_days as usize),
        ] {
            ensure!((1..=100_000_000).contains(&limit), "{name} must be from 1 to 100000000");
        }
        check_url(&http.public_url, http.allow_plain_http)?;
        for trusted in trust {
            ensure!(trusted.role != *role, "{role} has no link to another {role}");
            let mut others = trust.iter().map(|other| (other.role, other.fingerprint));
            ensure!(
                trusted.fingerprint != self.identity.fingerprint()
                    && others
                        .all(|(role, print)| role == trusted.role || print != trusted.fingerprint),
                "{}'s fingerprint is also another role's; each role needs its own key",
                trusted.role
            );
            if trusted.role != Role::Gateway {
                trusted.remote()?;
            }
            if *role == Role::Gateway {
                let url = trusted.url.as_ref();
                let url = url.with_context(|| format!("{} needs its public URL", trusted.role))?;
                check_url(url, http.allow_plain_http)?;
                ensure!(*url != http.public_url, "{}'s URL is the gateway's own", trusted.role);
            }
        }
        Ok(())
    }

    /// Those trusted in `role`, of which there must be one at least.
    pub fn trusted(&self, role: Role) -> anyhow::Result<Vec<&Trusted>> {
        let trusted: Vec<_> = self.config.trust.iter().filter(|other| other.role == role).collect();
        ensure!(!trusted.is_empty(), "no {role} is trusted yet; add it with `flame trust {role}`");
        Ok(trusted)
    }
}

fn check_url(text: &str, allow_plain_http: bool) -> anyhow::Result<()> {
    let url = url::Url::parse(text).with_context(|| format!("{text:?} is not a URL"))?;
    ensure!(
        matches!(url.scheme(), "http" | "https")
            && url.query().is_none()
            && url.fragment().is_none(),
        "{text:?} must be an http or https URL with no query"
    );
    ensure!(
        url.scheme() == "https" || allow_plain_http || is_loopback(&url),
        "{text} is plain HTTP beyond loopback; use https, or give --allow-plain-http"
    );
    Ok(())
}

pub fn is_loopback(url: &url::Url) -> bool {
    match url.host() {
        Some(url::Host::Domain(name)) => name == "localhost",
        Some(url::Host::Ipv4(ip)) => ip.is_loopback(),
        Some(url::Host::Ipv6(ip)) => ip.is_loopback(),
        None => false,
    }
}
