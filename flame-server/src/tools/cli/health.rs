//! `flame health`, for a container's health check.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::Context;
use clap::Args;

use super::folder::Folder;
use crate::base::crypto;
use crate::config;
use crate::tools::client;

const ANSWER_TIME: Duration = Duration::from_secs(5);

#[derive(Args)]
pub struct Health {
    #[command(flatten)]
    folder: Folder,
    /// Ask whether its database and links are up too
    #[arg(long)]
    ready: bool,
}

impl Health {
    pub async fn run(self) -> anyhow::Result<()> {
        let config = config::load_own(&config::find(&self.folder.data_dir)?)?;
        let route = if self.ready { "readyz" } else { "healthz" };
        let url = format!("{}://{}/{route}", config.http.scheme(), reachable(config.http.listen));
        let _ = crypto::provider().as_ref().clone().install_default();
        let http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            // The certificate is for the public name, and nothing secret goes either way.
            .tls_danger_accept_invalid_certs(true)
            .timeout(ANSWER_TIME)
            .build()?;
        let answer = client::send(http.get(&url)).await.context(url)?;
        print!("{}", answer.text().await?);
        Ok(())
    }
}

fn reachable(listen: SocketAddr) -> SocketAddr {
    match listen.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, listen.port()).into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, listen.port()).into(),
        _ => listen,
    }
}
