//! All three roles in one process, each with its own folder, talking over loopback as they would
//! over the internet. One machine gives no privacy: this is for development, tests and measuring.

use std::collections::HashSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use flame_core::PartyId;
use parking_lot::Mutex;
use tokio::net::TcpListener;
use zeroize::Zeroizing;

use crate::base::files;
use crate::base::role::Role;
use crate::config::{Config, DEFAULT_DATABASE, Http, Limits, RoleDir, Trusted};
use crate::net::http::bind;
use crate::net::tls::Identity;
use crate::party::{Listeners, Outgoing, Tamper};
use crate::service::Service;
use crate::store::gateway::keys::{self, KeyHash};
use crate::store::{Sql, StoreError};
use crate::tools::client::Client;
use crate::{gateway, party};

/// Who connects to whom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hop {
    GatewayTo(PartyId),
    BrowserTo(PartyId),
    /// Party 0 dials party 1.
    Peers,
}

/// Given a hop and the address that it leads to, returns the address to use instead, such as a proxy's.
pub type Reroute = Arc<dyn Fn(Hop, SocketAddr) -> SocketAddr + Send + Sync>;

#[derive(Clone, Default)]
pub struct Options {
    /// The gateway's; the parties take the next two. 0 picks free ones.
    pub port: u16,
    /// Without one, a key is made the first time.
    pub api_key: Option<String>,
    /// For the gateway, party 0 and party 1. By default a SQLite file each.
    pub databases: Option<[String; 3]>,
    /// By default, what the role's `flame.toml` has.
    pub limits: Option<Limits>,
    pub hooks: gateway::Hooks,
    pub tampers: [Option<Tamper>; 2],
    pub reroute: Option<Reroute>,
}

impl Options {
    /// Lets a relying service ask party 1 to lie about one share in a session.
    pub fn with_cheat_switch(mut self) -> Self {
        let marked = Arc::new(Mutex::new(HashSet::new()));
        let marking = marked.clone();
        self.hooks.cheat = Some(Arc::new(move |channel| {
            marking.lock().insert(channel);
        }));
        self.tampers[1] = Some(Arc::new(move |channel, what, message: &mut Vec<u8>| {
            if what == (Outgoing::ToPeer { round: 2 }) && marked.lock().remove(&channel) {
                // A bit of the first share, which in a login is a score, large enough to matter.
                message[flame_core::message::HEADER_LEN + 3] ^= 1;
            }
        }));
        self
    }
}

pub struct Cluster {
    /// The gateway's, party 0's and party 1's.
    pub role_dirs: [RoleDir; 3],
    /// The key that was given, or one just made. A key made earlier cannot be told again.
    pub api_key: Option<Zeroizing<String>>,
    services: [Option<Service>; 3],
    options: Options,
}

impl Cluster {
    /// Returns once sessions can run.
    pub async fn start(dir: &Path, options: Options) -> anyhow::Result<Self> {
        anyhow::ensure!(
            options.port < u16::MAX - 1,
            "the parties take the two ports after {}",
            options.port
        );
        let loopback = |port| bind(SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        let public = |offset| loopback(if options.port == 0 { 0 } else { options.port + offset });
        let http = [public(0)?, public(1)?, public(2)?];
        let links = [loopback(0)?, loopback(0)?];
        let role_dirs = make_homes(dir, &options, &http, &links)?;
        let mut cluster = Self { role_dirs, api_key: None, services: Default::default(), options };

        let [gateway, zero, one] = http;
        let [zero_link, one_link] = links;
        cluster.launch(Role::Party1, one, Some(one_link)).await?;
        cluster.launch(Role::Party0, zero, Some(zero_link)).await?;
        cluster.launch(Role::Gateway, gateway, None).await?;
        let given = cluster.options.api_key.clone();
        let now = cluster.options.hooks.clock.now();
        cluster.api_key =
            cluster.service(Role::Gateway).db.write(move |sql| ensure_key(sql, now, given)).await?;
        cluster.wait_until_ready().await?;
        Ok(cluster)
    }

    async fn launch(
        &mut self,
        role: Role,
        http: TcpListener,
        link: Option<TcpListener>,
    ) -> anyhow::Result<()> {
        let role_dir = self.role_dir(role);
        self.services[role as usize] = Some(match role.party().zip(link) {
            Some((id, link)) => {
                party::start(
                    role_dir,
                    Listeners { http, link },
                    self.options.tampers[id.index()].clone(),
                )
                .await?
            }
            None => gateway::start(role_dir, http, self.options.hooks.clone()).await?,
        });
        Ok(())
    }

    pub fn role_dir(&self, role: Role) -> &RoleDir {
        &self.role_dirs[role as usize]
    }

    /// The role must be running.
    pub fn service(&self, role: Role) -> &Service {
        self.services[role as usize].as_ref().expect("the role is running")
    }

    pub fn url(&self, role: Role) -> &str {
        &self.role_dir(role).config.http.public_url
    }

    pub fn client(&self) -> Client {
        let key = self.api_key.as_deref().map_or("", String::as_str);
        Client::new(self.url(Role::Gateway), key).expect("a loopback URL")
    }

    pub async fn wait_until_ready(&self) -> anyhow::Result<()> {
        self.client()
            .wait_until_ready(Duration::from_secs(30))
            .await
            .context("the roles did not link up")
    }

    pub async fn stop(&mut self, role: Role) {
        if let Some(service) = self.services[role as usize].take() {
            service.shut_down().await;
        }
    }

    /// Starts a stopped role again, on the same ports.
    pub async fn resume(&mut self, role: Role) -> anyhow::Result<()> {
        let config = &self.role_dir(role).config;
        let http = bind(config.http.listen)?;
        let link = config.link_listen.map(bind).transpose()?;
        self.launch(role, http, link).await
    }

    pub async fn shut_down(mut self) {
        self.stop(Role::Gateway).await;
        // Together, so that neither takes the other's going for a fault.
        let parties = self.services.into_iter().flatten().map(Service::shut_down);
        futures_util::future::join_all(parties).await;
    }
}

fn make_homes(
    dir: &Path,
    options: &Options,
    http: &[TcpListener; 3],
    links: &[TcpListener; 2],
) -> anyhow::Result<[RoleDir; 3]> {
    files::create_private_dir(dir)?;
    let mut role_dirs = Vec::new();
    for role in Role::ALL {
        let dir = dir.join(role.name());
        files::create_private_dir(&dir)?;
        // Checked before anything is rewritten under a running role.
        drop(files::lock_dir(&dir)?);
        let listen = http[role as usize].local_addr()?;
        let earlier = RoleDir::load(&dir).ok().map(|role_dir| role_dir.config);
        let database = options.databases.as_ref().map(|all| all[role as usize].clone());
        let config = Config {
            role,
            database: database
                .or(earlier.as_ref().map(|config| config.database.clone()))
                .unwrap_or(DEFAULT_DATABASE.into()),
            link_listen: role.party().map(|party| links[party.index()].local_addr()).transpose()?,
            http: Http::plain(listen),
            limits: options
                .limits
                .clone()
                .or(earlier.map(|config| config.limits))
                .unwrap_or_default(),
            ..Config::new(role)
        };
        role_dirs.push(RoleDir { identity: Identity::load_or_create(&dir)?, dir, config });
    }

    let route =
        |hop, address| options.reroute.as_ref().map_or(address, |reroute| reroute(hop, address));
    for (from, to) in Role::ALL
        .into_iter()
        .flat_map(|from| Role::ALL.map(|to| (from, to)))
        .filter(|(from, to)| from != to)
    {
        let other = &role_dirs[to as usize];
        let (link, url) = match (from, to.party().zip(other.config.link_listen)) {
            (_, None) => (None, None),
            (Role::Gateway, Some((party, link))) => {
                let url =
                    format!("http://{}", route(Hop::BrowserTo(party), other.config.http.listen));
                (Some(route(Hop::GatewayTo(party), link)), Some(url))
            }
            (Role::Party0, Some((_, link))) => (Some(route(Hop::Peers, link)), None),
            (Role::Party1, Some((_, link))) => (Some(link), None),
        };
        let fingerprint = other.identity.fingerprint();
        let link = link.map(|link| link.to_string());
        role_dirs[from as usize].config.trust.push(Trusted {
            link,
            url,
            ..Trusted::new(to, fingerprint)
        });
    }
    role_dirs.iter().try_for_each(RoleDir::save)?;
    role_dirs.try_into().ok().context("there are three roles")
}

/// Makes `given` the one key from the environment. Without one, makes a key if none was made before.
fn ensure_key(
    sql: &mut Sql,
    now: i64,
    given: Option<String>,
) -> Result<Option<Zeroizing<String>>, StoreError> {
    let name = if given.is_some() { "FLAME_API_KEY" } else { "dev" };
    let mut earlier =
        keys::list(sql)?.into_iter().filter(|key| key.name == name && key.revoked_at.is_none());
    let secret = match given.map(Zeroizing::new) {
        Some(secret) if keys::find_active(sql, KeyHash::of(secret.as_bytes()))?.is_some() => {
            return Ok(Some(secret));
        }
        Some(secret) => earlier
            .try_for_each(|key| keys::revoke(sql, now, &key.id).map(drop))
            .map(|()| secret)?,
        None if earlier.next().is_some() => return Ok(None),
        None => keys::new_secret(),
    };
    keys::create(sql, now, KeyHash::of(secret.as_bytes()), name, None)?;
    Ok(Some(secret))
}
