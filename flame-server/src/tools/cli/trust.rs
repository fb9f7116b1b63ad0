//! `flame trust` and `flame distrust`.

use anyhow::{Context, ensure};
use clap::Args;

use super::folder::Folder;
use crate::base::role::Role;
use crate::config::{Trusted, environment};
use crate::net::link::Release;
use crate::net::source::Source;
use crate::net::tls::Fingerprint;

#[derive(Args)]
pub struct Trust {
    /// The other role
    role: Role,
    /// As its operator's `flame init` printed it
    fingerprint: Fingerprint,
    #[command(flatten)]
    folder: Folder,
    /// A party's link listener
    #[arg(long, value_name = "HOST:PORT")]
    link: Option<String>,
    /// On the gateway: the party's public URL
    #[arg(long)]
    url: Option<String>,
    /// On the gateway: which pair the party belongs to, if there are several [default: 1]
    #[arg(long, value_name = "NUMBER")]
    pair: Option<u32>,
    /// On a party: trust this gateway as well as the others, not in their place
    #[arg(long)]
    add: bool,
    /// On a party: the only addresses or networks that this key may call from [default: any]
    #[arg(long, value_name = "IP[/BITS]", value_delimiter = ',')]
    from: Vec<Source>,
    /// Refuse a link if the other role is of an older release, or poses as one [default: 0.1]
    #[arg(long, value_name = "RELEASE")]
    least_release: Option<Release>,
}

impl Trust {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { role, fingerprint, link, url, pair, add, from, least_release, folder } = self;
        let mut role_dir = folder.role_dir()?;
        let at_gateway = role_dir.config.role == Role::Gateway;
        ensure!(
            at_gateway || (url.is_none() && pair.is_none()),
            "--url and --pair are for the gateway's folder"
        );
        ensure!(
            role != Role::Gateway || link.is_none(),
            "nobody dials the gateway, so it takes no --link"
        );
        ensure!(
            role == Role::Gateway || !add,
            "--add is for gateways; give further parties a --pair"
        );
        for (setting, given) in [
            ("FINGERPRINT", true),
            ("LINK", link.is_some()),
            ("URL", url.is_some()),
            ("FROM", !from.is_empty()),
            ("LEAST_RELEASE", least_release.is_some()),
        ] {
            if given {
                require_unset(role, setting)?;
            }
        }

        let replaced = |old: &mut Trusted| {
            old.role == role
                && old.pair.unwrap_or(1) == pair.unwrap_or(1)
                && (!add || old.fingerprint == fingerprint)
        };
        let changed = role_dir.change_settings(|config| {
            // Addresses that are not given again stay, so that changing a key takes only its fingerprint.
            let any_limited =
                config.trust.iter().any(|other| other.role == role && !other.from.is_empty());
            let old: Vec<_> = config.trust.extract_if(.., replaced).collect();
            let same_key = old.iter().find(|old| old.fingerprint == fingerprint);
            let old = same_key.or(old.last()).cloned();
            let old = old.unwrap_or(Trusted::new(role, fingerprint));
            let from = if from.is_empty() { old.from } else { from };
            ensure!(
                !any_limited || !from.is_empty(),
                "another {role} is limited to addresses, so give this one --from too; \
                 0.0.0.0/0,::/0 allows any"
            );
            config.trust.push(Trusted {
                role,
                fingerprint,
                link: link.or(old.link),
                url: url.or(old.url),
                pair,
                from,
                least_release: least_release.or(old.least_release),
            });
            Ok(())
        });
        changed.context("nothing was changed; see `flame trust --help`")?;
        eprintln!("{} now trusts {role}. {}", role_dir.config.role, taking_effect(role));
        Ok(())
    }
}

#[derive(Args)]
pub struct Distrust {
    fingerprint: Fingerprint,
    #[command(flatten)]
    folder: Folder,
}

impl Distrust {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { fingerprint, folder } = self;
        let mut role_dir = folder.role_dir()?;
        let trusted = role_dir.config.trust.iter().find(|other| other.fingerprint == fingerprint);
        let role = trusted.context("that fingerprint is not trusted here")?.role;
        require_unset(role, "FINGERPRINT")?;
        role_dir.change_settings(|config| {
            config.trust.retain(|other| other.fingerprint != fingerprint);
            Ok(())
        })?;
        eprintln!("{} no longer trusts that {role}. {}", role_dir.config.role, taking_effect(role));
        Ok(())
    }
}

/// A change to `flame.toml` that the environment overrides would only seem to have been made.
fn require_unset(role: Role, setting: &str) -> anyhow::Result<()> {
    let name = environment::trust_variable(role, setting);
    ensure!(environment::value(&name)?.is_none(), "{name} decides that here, so change it there");
    Ok(())
}

fn taking_effect(trusted: Role) -> &'static str {
    match trusted {
        Role::Gateway => "If it is running, its log says within seconds that it has followed.",
        Role::Party0 | Role::Party1 => "If it is running, restart it.",
    }
}
