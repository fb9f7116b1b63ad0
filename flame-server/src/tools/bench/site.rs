//! A deployment that is set up with the operators' commands, which every release has.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::TempDir;

use super::network::Network;
use super::processes::{self, Processes};
use super::settings::Settings;
use crate::base::role::Role;
use crate::config::DEFAULT_DATABASE;
use crate::net::ports::free_address;
use crate::tools::client::Client;

pub struct Server {
    pub role: Role,
    pub dir: PathBuf,
    pub http: SocketAddr,
    link: SocketAddr,
    fingerprint: String,
}

pub struct Site {
    program: PathBuf,
    /// The gateway, then each pair's party 0 and party 1.
    pub servers: Vec<Server>,
    _dir: TempDir,
}

impl Site {
    /// `databases` are the gateway's, party 0's and party 1's: by default a SQLite file each.
    pub async fn set_up(
        settings: &Settings,
        program: &Path,
        pairs: usize,
        databases: Option<&[String; 3]>,
    ) -> anyhow::Result<Self> {
        let dir = settings.scratch_dir()?;
        let roles = [vec![Role::Gateway], [Role::Party0, Role::Party1].repeat(pairs)].concat();
        let mut servers = Vec::new();
        for (index, role) in roles.into_iter().enumerate() {
            let dir = dir.path().join(format!("{role}-{index}"));
            let http = free_address()?;
            let link = free_address()?;
            let mut init = processes::command(program);
            init.args(["init", role.name(), "--listen", &http.to_string(), "--data-dir"]).arg(&dir);
            init.arg("--database")
                .arg(databases.map_or(DEFAULT_DATABASE, |all| &all[role as usize]));
            if role != Role::Gateway {
                init.args(["--link-listen", &link.to_string()]);
            }
            let fingerprint = processes::output_of(&mut init).await?;
            servers.push(Server { role, dir, http, link, fingerprint });
        }
        Ok(Self { program: program.to_owned(), servers, _dir: dir })
    }

    /// With a network, every link and every upload goes through it.
    pub async fn start(&self, network: Option<Network>) -> anyhow::Result<Processes> {
        let (gateway, parties) = self.servers.split_first().context("a site has a gateway")?;
        let route = |address| network.map_or(Ok(address), |network| network.proxy(address));
        for (pair, number) in parties.chunks(2).zip(1..) {
            for (party, peer) in pair.iter().zip(pair.iter().rev()) {
                let trust = ["trust", party.role.name(), &party.fingerprint];
                let link = format!("--link={}", route(party.link)?);
                let url = format!("--url=http://{}", route(party.http)?);
                let pair = format!("--pair={number}");
                self.flame(peer, &[&trust[..], &[&link]].concat()).await?;
                self.flame(gateway, &[&trust[..], &[&link, &url, &pair]].concat()).await?;
                self.flame(party, &["trust", "gateway", &gateway.fingerprint]).await?;
            }
        }
        let api_key = self.flame(gateway, &["keys", "create"]).await?;
        let client = Client::new(&format!("http://{}", gateway.http), &api_key)?;
        let folders = self.servers.iter().map(|server| (server.role, server.dir.clone()));
        Processes::start(&self.program, folders, client).await
    }

    async fn flame(&self, server: &Server, args: &[&str]) -> anyhow::Result<String> {
        let mut command = processes::command(&self.program);
        processes::output_of(command.args(args).arg("--data-dir").arg(&server.dir)).await
    }
}
