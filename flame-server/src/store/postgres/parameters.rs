//! A connection's parameters, gathered as libpq does: from the URL, else a service, else a variable.
//!
//! It is our own because the driver reads neither service files nor the `PG*` variables.

use std::collections::HashMap;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, anyhow, bail, ensure};
use zeroize::Zeroizing;

use super::syntax::{self, Pairs};

/// Each parameter, and its variable if it has one.
const KNOWN: &[(&str, Option<&str>)] = &[
    ("application_name", Some("PGAPPNAME")),
    ("channel_binding", Some("PGCHANNELBINDING")),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT")),
    ("dbname", Some("PGDATABASE")),
    ("fallback_application_name", None),
    ("gssencmode", Some("PGGSSENCMODE")),
    ("host", Some("PGHOST")),
    ("hostaddr", Some("PGHOSTADDR")),
    ("keepalives", None),
    ("keepalives_count", None),
    ("keepalives_idle", None),
    ("keepalives_interval", None),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS")),
    ("options", Some("PGOPTIONS")),
    ("passfile", Some("PGPASSFILE")),
    ("password", Some("PGPASSWORD")),
    ("port", Some("PGPORT")),
    ("service", Some("PGSERVICE")),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION")),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION")),
    ("sslcert", Some("PGSSLCERT")),
    ("sslcertmode", Some("PGSSLCERTMODE")),
    ("sslcrl", Some("PGSSLCRL")),
    ("sslkey", Some("PGSSLKEY")),
    ("sslmode", Some("PGSSLMODE")),
    ("sslnegotiation", Some("PGSSLNEGOTIATION")),
    ("sslpassword", None),
    ("sslrootcert", Some("PGSSLROOTCERT")),
    ("sslsni", Some("PGSSLSNI")),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS")),
    ("tcp_user_timeout", None),
    ("user", Some("PGUSER")),
];

/// Taken and ignored: FLAME always speaks UTF-8, and uses neither compression nor GSSAPI.
const WITHOUT_EFFECT: &[&str] =
    &["client_encoding", "gssdelegation", "gsslib", "krbsrvname", "sslcompression"];

/// Checks that FLAME cannot make, so ignoring them would be unsafe. Each has what to use instead.
const UNSUPPORTED: &[(&str, &str, &str)] = &[
    ("require_auth", "PGREQUIREAUTH", "channel_binding=require insists on SCRAM"),
    ("requirepeer", "PGREQUIREPEER", "keep the socket in a folder that only the server can write"),
    ("sslcrldir", "PGSSLCRLDIR", "put the lists in one file, and name it as sslcrl"),
];

pub type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

fn is_parameter(name: &str) -> bool {
    KNOWN.iter().any(|known| known.0 == name)
        || WITHOUT_EFFECT.contains(&name)
        || UNSUPPORTED.iter().any(|unsupported| unsupported.0 == name)
}

fn is_weak(sslmode: &str) -> bool {
    ["disable", "verify-ca"].iter().any(|weak| weak.eq_ignore_ascii_case(sslmode))
}

pub fn is_url(text: &str) -> bool {
    syntax::without_scheme(text).is_some()
}

/// Whether it begins as `host=…` does.
pub fn is_pairs(text: &str) -> bool {
    text.split_once('=').is_some_and(|(name, _)| is_parameter(name.trim()))
}

pub struct Parameters {
    values: HashMap<String, Zeroizing<String>>,
    home: Option<PathBuf>,
    /// Whether `sslrootcert` is given for this connection, and not by a variable that any may share.
    pub insists_on_roots: bool,
}

impl Parameters {
    pub fn gather(text: &str, variable: Variables) -> anyhow::Result<Self> {
        let home = variable("HOME").map(Into::into);
        let mut gathered = Self { values: HashMap::new(), home, insists_on_roots: false };
        gathered.fill_from(syntax::parse(text)?)?;
        let service = gathered.get("service").map(str::to_owned).or_else(|| variable("PGSERVICE"));
        if let Some(service) = service.filter(|name| !name.is_empty()) {
            gathered.fill_from(gathered.service(&service, variable)?)?;
        }
        gathered.insists_on_roots = gathered.get("sslrootcert").is_some();
        let unsupported = UNSUPPORTED.iter().map(|&(name, source, _)| (name, Some(source)));
        let set =
            |(name, source): (&str, Option<&str>)| Some((name.into(), variable(source?)?.into()));
        gathered.fill_from(KNOWN.iter().copied().chain(unsupported).filter_map(set).collect())?;
        for (name, _, instead) in UNSUPPORTED {
            ensure!(gathered.get(name).is_none(), "{name} is not supported; {instead}");
        }
        Ok(gathered)
    }

    /// Keeps the values that are set already.
    fn fill_from(&mut self, pairs: Pairs) -> anyhow::Result<()> {
        let has_roots = self.get("sslrootcert").is_some();
        for (name, value) in pairs.into_iter().rev() {
            let (name, value) = match (name.as_str(), value.as_str()) {
                ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require"),
                ("requiressl", "0") => ("sslmode", "prefer"),
                ("keepalives_retries", count) => ("keepalives_count", count),
                // What is left over from another use must not weaken a check that the URL asks for.
                ("sslmode", mode) if has_roots && is_weak(mode) => continue,
                other => other,
            };
            ensure!(is_parameter(name), "there is no connection parameter {name:?}");
            self.values.entry(name.into()).or_insert_with(|| value.to_owned().into());
        }
        Ok(())
    }

    fn service(&self, name: &str, variable: Variables) -> anyhow::Result<Pairs> {
        let own = variable("PGSERVICEFILE").map(PathBuf::from);
        let own = own.or_else(|| self.in_home(".pg_service.conf"));
        let system = variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
        let system = Some(PathBuf::from(system).join("pg_service.conf"));
        for file in own.into_iter().chain(system.filter(|file| file.exists())) {
            let about = || format!("cannot read the service file {}", file.display());
            let text = Zeroizing::new(std::fs::read_to_string(&file).with_context(about)?);
            if let Some(pairs) = section(&text, name) {
                return pairs.with_context(about);
            }
        }
        bail!("no service file defines {name:?}")
    }

    /// An empty value stands for the default.
    pub fn get(&self, name: &str) -> Option<&str> {
        debug_assert!(is_parameter(name));
        self.values.get(name).map(|value| value.as_str()).filter(|value| !value.is_empty())
    }

    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).map_or(Vec::new(), |values| values.split(',').map(str::trim).collect())
    }

    pub fn number<T: FromStr>(&self, name: &str) -> anyhow::Result<Option<T>> {
        let number = self.get(name).map(|value| value.trim().parse());
        number.transpose().map_err(|_| anyhow!("{name} must be a whole number"))
    }

    /// One of `choices`, of which the first is the default.
    pub fn choice(&self, name: &str, choices: &[&'static str]) -> anyhow::Result<&'static str> {
        let given = self.get(name).unwrap_or(choices[0]);
        let chosen = choices.iter().copied().find(|choice| choice.eq_ignore_ascii_case(given));
        chosen.with_context(|| format!("{name} cannot be {given:?}; use {}", choices.join(", ")))
    }

    /// The file that the parameter names, or else libpq's usual one if that exists.
    pub fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        self.get(name).map(PathBuf::from).or_else(|| self.in_home(usual))
    }

    fn in_home(&self, file: &str) -> Option<PathBuf> {
        Some(self.home.as_ref()?.join(file)).filter(|file| file.exists())
    }
}

/// The lines under `[name]`.
fn section(text: &str, name: &str) -> Option<anyhow::Result<Pairs>> {
    let mut lines = text.lines().map(str::trim);
    lines.find(|line| line.starts_with(&format!("[{name}]")))?;
    let lines = lines.take_while(|line| !line.starts_with('['));
    let pair = |line: &str| {
        let (name, value) = line.split_once('=').context("a line lacks its =")?;
        Ok((name.to_owned(), value.to_owned().into()))
    };
    Some(lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(pair).collect())
}
