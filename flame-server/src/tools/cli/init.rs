//! `flame init`.

use std::net::SocketAddr;
use std::path::{PathBuf, absolute};

use anyhow::{Context, ensure};
use clap::Args;

use super::folder::Folder;
use crate::base::files::GIT_IGNORE_FILE;
use crate::base::role::Role;
use crate::config::{CONFIG_FILE, Config, DEFAULT_DATABASE, Http, RoleDir, environment};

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
    /// Where to keep the link key, which FLAME_LINK_KEY_PASSPHRASE encrypts [default: in the folder]
    #[arg(long, value_name = "FILE")]
    link_key: Option<PathBuf>,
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
        let defaults = Config::new(role);
        let listen = self.listen.unwrap_or(defaults.http.listen);
        let mut http = Http {
            certificate: self.certificate.map(absolute).transpose()?,
            certificate_key: self.certificate_key.map(absolute).transpose()?,
            allow_plain_http: self.allow_plain_http,
            metrics_listen: self.metrics_listen,
            ..Http::plain(listen)
        };
        let own_url = (!listen.ip().is_unspecified()).then(|| http.own_url());
        http.public_url = self.public_url.or(own_url).with_context(|| {
            format!("browsers cannot reach {listen} by that name; give --public-url")
        })?;
        let config = Config {
            database: self.database,
            link_listen: self.link_listen.or(defaults.link_listen),
            link_key: self
                .link_key
                .or(environment::path("FLAME_LINK_KEY")?)
                .map(absolute)
                .transpose()?,
            http,
            ..defaults
        };
        let role_dir = RoleDir::create(dir, config).await?;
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
        if !role_dir.dir.join(GIT_IGNORE_FILE).exists() {
            eprintln!(
                "{} may hold your own files too, so it got no {GIT_IGNORE_FILE}. Never commit its key or database.",
                role_dir.dir.display()
            );
        }
        Ok(())
    }
}
