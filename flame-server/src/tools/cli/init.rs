//! `flame init` and `flame trust`.

use std::net::SocketAddr;
use std::path::{PathBuf, absolute};

use anyhow::{Context, ensure};
use clap::Args;

use super::folder::Folder;
use crate::base::files;
use crate::base::role::Role;
use crate::config::{CONFIG_FILE, Config, DEFAULT_DATABASE, Http, RoleDir, Trusted};
use crate::net::tls::{Fingerprint, Identity};

#[derive(Args)]
pub struct Init {
    role: Role,
    #[command(flatten)]
    folder: Folder,
    /// Where to serve HTTP [default: 127.0.0.1:8470, 8471 or 8472, by role]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// Where browsers reach that listener [default: its own address]
    #[arg(long, value_name = "URL")]
    public_url: Option<String>,
    /// Where a party accepts the other roles' links [default: 0.0.0.0:8481 or 8482, by role]
    #[arg(long, value_name = "IP:PORT")]
    link_listen: Option<SocketAddr>,
    /// A certificate chain that browsers trust, in PEM
    #[arg(long, value_name = "FILE", requires = "certificate_key")]
    certificate: Option<PathBuf>,
    #[arg(long, value_name = "FILE", requires = "certificate")]
    certificate_key: Option<PathBuf>,
    /// Allow plain HTTP beyond loopback, as behind a TLS proxy on another machine
    #[arg(long)]
    allow_plain_http: bool,
    /// Serve /metrics here, with no key, and not on the public listener
    #[arg(long, value_name = "IP:PORT")]
    metrics_listen: Option<SocketAddr>,
    /// A SQLite file in the folder, or a postgres:// URL
    #[arg(long, env = "FLAME_DATABASE", hide_env_values = true, default_value = DEFAULT_DATABASE)]
    database: String,
}

impl Init {
    pub async fn run(self) -> anyhow::Result<()> {
        let dir = self.folder.data_dir;
        let role = self.role;
        ensure!(
            !dir.join(CONFIG_FILE).exists(),
            "{} is set up already; edit its {CONFIG_FILE} instead",
            dir.display()
        );
        ensure!(
            role != Role::Gateway || self.link_listen.is_none(),
            "the gateway dials the parties, and takes no --link-listen"
        );
        let listen = self.listen.unwrap_or(([127, 0, 0, 1], 8470 + role as u16).into());
        let scheme = if self.certificate.is_some() { "https" } else { "http" };
        let own_address = (!listen.ip().is_unspecified()).then(|| format!("{scheme}://{listen}"));
        let public_url = self.public_url.or(own_address);
        let config = Config {
            role,
            database: self.database,
            link_listen: role
                .party()
                .map(|_| self.link_listen.unwrap_or(([0, 0, 0, 0], 8480 + role as u16).into())),
            http: Http {
                listen,
                public_url: public_url.with_context(|| {
                    format!("browsers cannot reach {listen} by that name; give --public-url")
                })?,
                certificate: self.certificate.map(absolute).transpose()?,
                certificate_key: self.certificate_key.map(absolute).transpose()?,
                allow_plain_http: self.allow_plain_http,
                metrics_listen: self.metrics_listen,
                idle_seconds: None,
            },
            limits: Default::default(),
            trust: Vec::new(),
        };
        files::create_private_dir(&dir)?;
        let role_dir = RoleDir { identity: Identity::load_or_create(&dir)?, dir, config };
        role_dir.check()?;
        role_dir.serving()?;
        role_dir.open_db().await?.close().await;
        role_dir.save()?;

        println!("{}", role_dir.identity.fingerprint());
        let next = match role {
            Role::Gateway => String::new(),
            _ => format!(
                ", with this machine's link address and (for the gateway) {}",
                role_dir.config.http.public_url
            ),
        };
        eprintln!(
            "That is {role}'s fingerprint. It is public: give it to the other two operators{next}."
        );
        eprintln!("Then pin theirs with `flame trust`.");
        Ok(())
    }
}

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
}

impl Trust {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { role, fingerprint, link, url, pair, add, .. } = self;
        let mut role_dir = self.folder.role_dir()?;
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

        let trust = &mut role_dir.config.trust;
        let replaced = |old: &mut Trusted| {
            old.role == role
                && old.pair.unwrap_or(1) == pair.unwrap_or(1)
                && (!add || old.fingerprint == fingerprint)
        };
        // Addresses that are not given again stay, so that changing a key takes only its fingerprint.
        let (old_link, old_url) =
            trust.extract_if(.., replaced).last().map_or((None, None), |old| (old.link, old.url));
        trust.push(Trusted {
            role,
            fingerprint,
            link: link.or(old_link),
            url: url.or(old_url),
            pair,
        });
        role_dir.check().context("nothing was changed; see `flame trust --help`")?;
        role_dir.save()?;
        eprintln!("{} now trusts {role}. If it is running, restart it.", role_dir.config.role);
        Ok(())
    }
}
