//! Settings and secrets from the environment, laid over `flame.toml` and never written to it.
//!
//! An error names the variable and never quotes it, since a secret may be in the wrong one.

use std::env::VarError;
use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, anyhow, bail, ensure};
use clap::ValueEnum;
use zeroize::Zeroizing;

use super::settings::{CeilingChanges, Config, Http, Limits, Trusted};
use crate::base::role::Role;
use crate::net::key_file::{PASSPHRASE_VARIABLE, Passphrase};
use crate::net::tls::Fingerprint;

/// An empty variable counts as unset, which is how Compose passes on one that it lacks.
fn variable(name: &str) -> anyhow::Result<Option<Zeroizing<String>>> {
    match std::env::var(name) {
        Ok(value) => Ok(Some(Zeroizing::new(value)).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not valid UTF-8"),
    }
}

enum Given {
    Directly(Zeroizing<String>),
    AsFile(Zeroizing<String>),
}

fn given(name: &str) -> anyhow::Result<Option<Given>> {
    match (variable(name)?, variable(&format!("{name}_FILE"))?) {
        (Some(_), Some(_)) => bail!("both {name} and {name}_FILE are set; keep one"),
        (value, file) => Ok(value.map(Given::Directly).or(file.map(Given::AsFile))),
    }
}

/// The variable `name`, or what is in the file that `name_FILE` names, less its last line ending.
pub fn value(name: &str) -> anyhow::Result<Option<Zeroizing<String>>> {
    let file = match given(name)? {
        None => return Ok(None),
        Some(Given::Directly(value)) => return Ok(Some(value)),
        Some(Given::AsFile(file)) => file,
    };
    let text = std::fs::read_to_string(&*file).map(Zeroizing::new);
    let text = text.with_context(|| format!("cannot read the file that {name}_FILE names"))?;
    let value = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
    ensure!(!value.is_empty(), "the file that {name}_FILE names is empty");
    Ok(Some(Zeroizing::new(value.to_owned())))
}

/// A key or token, of which spaces around it are no part.
pub fn secret(name: &str) -> anyhow::Result<Option<Zeroizing<String>>> {
    let trimmed = value(name)?.map(|value| Zeroizing::new(value.trim().to_owned()));
    Ok(trimmed.filter(|value| !value.is_empty()))
}

pub fn passphrase() -> anyhow::Result<Option<Passphrase>> {
    value(PASSPHRASE_VARIABLE)
}

/// For a setting that is itself a file's name, `name_FILE` means the same as `name`.
pub fn path(name: &str) -> anyhow::Result<Option<PathBuf>> {
    let Some(Given::Directly(path) | Given::AsFile(path)) = given(name)? else { return Ok(None) };
    ensure!(!path.contains("-----BEGIN"), "{name} takes a file's name, not its contents");
    Ok(Some(path.as_str().into()))
}

fn parse<T: FromStr<Err: Display>>(name: &str, text: &str) -> anyhow::Result<T> {
    text.trim().parse().map_err(|error| anyhow!("{name}: {error}"))
}

fn parsed<T: FromStr<Err: Display>>(name: &str) -> anyhow::Result<Option<T>> {
    value(name)?.map(|text| parse(name, &text)).transpose()
}

/// Items apart by commas, spaces or lines.
fn list<T: FromStr<Err: Display>>(name: &str) -> anyhow::Result<Option<Vec<T>>> {
    let Some(text) = value(name)? else { return Ok(None) };
    let items = text.split([',', ' ', '\t', '\r', '\n']).filter(|item| !item.is_empty());
    let items: Vec<T> = items.map(|item| parse(name, item)).collect::<Result<_, _>>()?;
    ensure!(!items.is_empty(), "{name} lists nothing");
    Ok(Some(items))
}

fn set<T: FromStr<Err: Display>>(setting: &mut T, name: &str) -> anyhow::Result<()> {
    parsed(name).map(|value| value.into_iter().for_each(|value| *setting = value))
}

pub fn role() -> anyhow::Result<Option<Role>> {
    let role = |text: Zeroizing<String>| {
        Role::from_str(text.trim(), false)
            .map_err(|_| anyhow!("FLAME_ROLE must be gateway, party0 or party1"))
    };
    value("FLAME_ROLE")?.map(role).transpose()
}

/// Everything but whom the role trusts.
pub fn apply_own(config: &mut Config) -> anyhow::Result<()> {
    // With no FLAME_ROLE, FLAME_DATABASE is only an argument of `flame init` and `flame migrate`.
    if role()?.is_some() || variable("FLAME_DATABASE_FILE")?.is_some() {
        set(&mut config.database, "FLAME_DATABASE")?;
    }
    config.link_key = path("FLAME_LINK_KEY")?.or(config.link_key.take());
    if config.role != Role::Gateway {
        config.link_listen = parsed("FLAME_LINK_LISTEN")?.or(config.link_listen);
    }
    apply_http(&mut config.http)?;
    apply_limits(&mut config.limits)?;
    config.ceilings = ceilings()?.over(config.ceilings).context(
        "FLAME_RUNS_PER_ROW_PER_DAY and FLAME_SEARCHES_PER_HOUR go together, \
         since either alone can be got around",
    )?;
    Ok(())
}

fn apply_http(http: &mut Http) -> anyhow::Result<()> {
    let reached_directly = http.public_url == http.own_url();
    set(&mut http.listen, "FLAME_LISTEN")?;
    http.certificate = path("FLAME_CERTIFICATE")?.or(http.certificate.take());
    http.certificate_key = path("FLAME_CERTIFICATE_KEY")?.or(http.certificate_key.take());
    set(&mut http.allow_plain_http, "FLAME_ALLOW_PLAIN_HTTP")?;
    http.metrics_listen = parsed("FLAME_METRICS_LISTEN")?.or(http.metrics_listen);
    http.idle_seconds = parsed("FLAME_IDLE_SECONDS")?.or(http.idle_seconds);
    if let Some(url) = parsed("FLAME_PUBLIC_URL")? {
        http.public_url = url;
    } else if reached_directly && http.public_url != http.own_url() {
        ensure!(
            !http.listen.ip().is_unspecified(),
            "browsers cannot reach {} by that name; set FLAME_PUBLIC_URL",
            http.listen
        );
        http.public_url = http.own_url();
    }
    Ok(())
}

fn apply_limits(limits: &mut Limits) -> anyhow::Result<()> {
    let Limits {
        open_sessions,
        material_mib,
        connections,
        row_cache_mib,
        search_rows,
        session_seconds,
        audit_days,
    } = limits;
    set(open_sessions, "FLAME_OPEN_SESSIONS")?;
    set(material_mib, "FLAME_MATERIAL_MIB")?;
    set(connections, "FLAME_CONNECTIONS")?;
    set(row_cache_mib, "FLAME_ROW_CACHE_MIB")?;
    set(search_rows, "FLAME_SEARCH_ROWS")?;
    set(session_seconds, "FLAME_SESSION_SECONDS")?;
    set(audit_days, "FLAME_AUDIT_DAYS")
}

pub fn ceilings() -> anyhow::Result<CeilingChanges> {
    Ok(CeilingChanges {
        runs_per_row_per_day: parsed("FLAME_RUNS_PER_ROW_PER_DAY")?,
        searches_per_hour: parsed("FLAME_SEARCHES_PER_HOUR")?,
        answer_bits: parsed("FLAME_ANSWER_BITS")?,
    })
}

/// The name of one of the variables that say how `role` is trusted.
pub fn trust_variable(role: Role, setting: &str) -> String {
    format!("FLAME_{}_{setting}", role.name().to_uppercase())
}

/// A role passes over what is not for it, so that the same variables can serve all three.
pub fn apply_trust(config: &mut Config) -> anyhow::Result<()> {
    let at_gateway = config.role == Role::Gateway;
    for role in Role::ALL.into_iter().filter(|&role| role != config.role) {
        let name = |setting| trust_variable(role, setting);
        let mut trusted: Vec<_> = config.trust.extract_if(.., |other| other.role == role).collect();
        if let Some(fingerprints) = list::<Fingerprint>(&name("FINGERPRINT"))? {
            ensure!(
                role == Role::Gateway || (fingerprints.len() == 1 && trusted.len() <= 1),
                "{} is for one {role}; several pairs go in flame.toml",
                name("FINGERPRINT")
            );
            // As with `flame trust`, a new key keeps the addresses of the one that it replaces.
            let with_addresses = |fingerprint| {
                let same = trusted.iter().find(|old| old.fingerprint == fingerprint);
                let old = same.or(trusted.last()).cloned();
                Trusted { fingerprint, ..old.unwrap_or(Trusted::new(role, fingerprint)) }
            };
            trusted = fingerprints.into_iter().map(with_addresses).collect();
        }
        let link = parsed::<String>(&name("LINK"))?.filter(|_| role != Role::Gateway);
        let url = parsed::<String>(&name("URL"))?.filter(|_| at_gateway);
        let from = list(&name("FROM"))?.filter(|_| !at_gateway);
        let least_release = parsed(&name("LEAST_RELEASE"))?;
        ensure!(
            trusted.len() <= 1 || (link.is_none() && url.is_none()),
            "{} and {} are for one {role}, but flame.toml has several",
            name("LINK"),
            name("URL")
        );
        config.trust.extend(trusted.into_iter().map(|old| Trusted {
            link: link.clone().or(old.link),
            url: url.clone().or(old.url),
            from: from.clone().unwrap_or(old.from),
            least_release: least_release.or(old.least_release),
            ..old
        }));
    }
    Ok(())
}
