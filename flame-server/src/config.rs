//! A role's folder: `flame.toml`, and by default its key and its SQLite database.

pub mod environment;

mod settings;

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use flame_core::PartyId;

pub use self::settings::{
    CeilingChanges, Ceilings, Config, DEFAULT_DATABASE, Http, Limits, Trusted,
};
use crate::base::files;
use crate::base::role::Role;
use crate::net::certificate;
use crate::net::http::Serving;
use crate::net::key_file::KeyFile;
use crate::net::tls::Identity;
use crate::store::{Db, Location};

pub const CONFIG_FILE: &str = "flame.toml";

/// The role's folder. One of `flame dev` stands for its gateway's.
pub fn find(dir: &Path) -> anyhow::Result<PathBuf> {
    if environment::role()?.is_some() {
        return Ok(dir.to_owned());
    }
    let candidates = [dir.to_owned(), dir.join(Role::Gateway.name())];
    let found = candidates.into_iter().find(|dir| dir.join(CONFIG_FILE).exists());
    found.with_context(|| format!("{} has no {CONFIG_FILE}; `flame init` makes one", dir.display()))
}

/// What `flame.toml` says. Where `FLAME_ROLE` is set and there is no such file, that role's defaults.
pub fn read(dir: &Path) -> anyhow::Result<Config> {
    let path = dir.join(CONFIG_FILE);
    let role = environment::role()?;
    if let Some(role) = role
        && let Ok(false) = path.try_exists()
    {
        return Ok(Config::new(role));
    }
    let text = std::fs::read_to_string(&path);
    let text = text.with_context(|| format!("cannot read {}", path.display()))?;
    // The error's own text would quote the line, which may hold a database password.
    let config: Config = toml::from_str(&text).map_err(|error: toml::de::Error| {
        let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
        let line = before.matches('\n').count() + 1;
        anyhow::anyhow!("{}, line {line}: {}", path.display(), error.message())
    })?;
    if let Some(role) = role.filter(|&role| role != config.role) {
        bail!("FLAME_ROLE is {role}, but {} is {}'s folder", dir.display(), config.role);
    }
    Ok(config)
}

pub fn write(dir: &Path, config: &Config) -> anyhow::Result<()> {
    files::write_private(&dir.join(CONFIG_FILE), toml::to_string(config)?.as_bytes())
}

/// The settings in force: `flame.toml`, under the environment.
pub fn load(dir: &Path) -> anyhow::Result<Config> {
    under_environment(read(dir)?)
}

/// As [`load`], without what the environment says of the other roles.
pub fn load_own(dir: &Path) -> anyhow::Result<Config> {
    let mut config = read(dir)?;
    environment::apply_own(&mut config).map(|()| config)
}

pub fn under_environment(mut config: Config) -> anyhow::Result<Config> {
    environment::apply_own(&mut config)?;
    environment::apply_trust(&mut config).map(|()| config)
}

/// One role's configuration and key, as found in its folder.
#[derive(Clone)]
pub struct RoleDir {
    pub dir: PathBuf,
    pub config: Config,
    pub identity: Identity,
}

impl RoleDir {
    pub fn load(dir: &Path) -> anyhow::Result<Self> {
        let dir = find(dir)?;
        let config = load(&dir)?;
        Self::open(dir, config)
    }

    /// Reads the key that `config` names.
    pub fn open(dir: PathBuf, config: Config) -> anyhow::Result<Self> {
        let path = config.link_key_in(&dir);
        ensure!(
            !matches!(path.try_exists(), Ok(false)),
            "there is no link key at {}; `flame link-key replace` makes a new one",
            path.display()
        );
        let identity = KeyFile::read(&path, environment::passphrase()?)?.into();
        Ok(Self { dir, config, identity })
    }

    /// Makes the folder, the key and the database, where they are not there yet.
    pub async fn create(dir: PathBuf, config: Config) -> anyhow::Result<Self> {
        files::create_private_dir(&dir)?;
        let key = config.link_key_in(&dir);
        if !key.exists() {
            KeyFile::create(&key, environment::passphrase()?.as_ref())?;
        }
        let role_dir = Self::open(dir, config)?;
        role_dir.check()?;
        role_dir.serving()?;
        role_dir.open_db().await?.close().await;
        Ok(role_dir)
    }

    /// Writes all of `config`, so it is not for settings that came from the environment.
    pub fn save(&self) -> anyhow::Result<()> {
        write(&self.dir, &self.config)
    }

    /// Changes `flame.toml`, if the result passes [`Self::check`].
    pub fn change_settings(
        &mut self,
        change: impl FnOnce(&mut Config) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut stored = read(&self.dir)?;
        change(&mut stored)?;
        self.config = under_environment(stored.clone())?;
        self.check()?;
        write(&self.dir, &stored)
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
        let Config { role, database, http, trust, limits, ceilings, .. } = &self.config;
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
        if let Some(ceilings) = ceilings {
            ensure!(*role != Role::Gateway, "ceilings are a party's settings, not the gateway's");
            ceilings.check()?;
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
                ensure!(trusted.from.is_empty(), "nobody dials the gateway, so it takes no `from`");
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
