//! A whole deployment, set up with the operators' commands.

use std::ops::{Index, IndexMut};
use std::time::Duration;

use flame_server::base::role::Role;
use flame_server::tools::client::Client;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Server, eventually, postgres};
use crate::support::People;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Sqlite,
    Postgres,
}

pub struct Site {
    /// Each is a gateway and a pair of parties. Indexing the site by role gives the first's.
    pub replicas: Vec<[Server; 3]>,
    pub databases: [String; 3],
    pub api_key: String,
    pub dir: TempDir,
}

impl Site {
    pub async fn start(storage: Storage) -> Self {
        Self::prepare(storage, 1).await.started().await
    }

    /// Everything short of starting the servers.
    pub async fn prepare(storage: Storage, count: usize) -> Self {
        let databases = Role::ALL.map(|_| match storage {
            Storage::Sqlite => "flame.db".to_owned(),
            Storage::Postgres => postgres::shared().create_database(),
        });
        Self::set_up(databases, count).await
    }

    /// Each role's database is a URL, or `flame.db`.
    pub async fn prepare_on(databases: [String; 3]) -> Self {
        Self::set_up(databases, 1).await
    }

    pub async fn prepare_several_on(databases: [String; 3], count: usize) -> Self {
        Self::set_up(databases, count).await
    }

    async fn set_up(databases: [String; 3], count: usize) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let mut replicas = Vec::new();
        for number in 1..=count {
            let init = |role: Role| {
                Server::init(
                    role,
                    dir.path().join(format!("{role}-{number}")),
                    &databases[role as usize],
                )
            };
            replicas.push(
                tokio::join!(init(Role::Gateway), init(Role::Party0), init(Role::Party1)).into(),
            );
        }
        let mut site = Self { replicas, databases, api_key: String::new(), dir };
        site.swap_fingerprints().await;
        site.api_key = site[Role::Gateway].flame(&["keys", "create"]).await.ok();
        site
    }

    async fn swap_fingerprints(&self) {
        for ([_, zero, one], pair) in self.replicas.iter().zip(1..) {
            for (party, peer) in [(zero, one), (one, zero)] {
                let trust = ["trust", party.role.name(), &party.fingerprint, "--link", &party.link];
                peer.flame(&trust).await.ok();
                for [gateway, ..] in &self.replicas {
                    let at_gateway = ["--url", &party.url, "--pair", &format!("{pair}")];
                    gateway.flame(&[&trust[..], &at_gateway].concat()).await.ok();
                    party.flame(&["trust", "gateway", &gateway.fingerprint, "--add"]).await.ok();
                }
            }
        }
    }

    pub async fn started(mut self) -> Self {
        self.replicas.iter_mut().flatten().rev().for_each(Server::start);
        self.ready().await;
        self
    }

    /// Waits until every gateway can use every pair.
    pub async fn ready(&self) {
        for [gateway, ..] in &self.replicas {
            gateway.client("").wait_until_ready(Duration::from_secs(90)).await.unwrap();
            let pairs = self.replicas.len() as f64;
            eventually("all pairs are ready", async || {
                self.metric(gateway, "flame_pairs_ready").await == pairs
            })
            .await;
        }
    }

    pub async fn resume(&mut self, role: Role) {
        self[role].start();
        eventually("it is ready", async || self[role].get("readyz", "").await.is_ok()).await;
        self.ready().await;
    }

    pub fn client(&self) -> Client {
        self[Role::Gateway].client(&self.api_key)
    }

    /// A collection whose limits on guessing stay out of the way.
    pub async fn people(&self, id: &str, dim: usize) -> People {
        let limits =
            json!({"delay_seconds": 0, "lock_after": u32::MAX, "searches_per_minute": u32::MAX});
        People::create(&self.client(), id, json!({"dim": dim, "limits": limits})).await
    }

    /// 0 for a series that has not appeared yet.
    pub async fn metric(&self, server: &Server, series: &str) -> f64 {
        let text = server.get("metrics", &self.api_key).await.unwrap();
        let mut values =
            text.lines().filter_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        values.next().map_or(0.0, |value| value.parse().unwrap())
    }

    pub async fn erasures_outstanding(&self) -> f64 {
        self.metric(&self[Role::Gateway], "flame_erasures_outstanding").await
    }

    pub async fn erasures_done(&self) {
        eventually("the erasures are done", async || self.erasures_outstanding().await == 0.0)
            .await;
    }

    pub async fn audit(&self) -> Vec<Value> {
        let log = self[Role::Gateway].flame(&["audit"]).await.ok();
        log.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// `flame doctor` must find nothing wrong, and this many rows.
    pub async fn assert_in_step(&self, rows: usize) {
        let report = self[Role::Gateway].flame(&["doctor"]).await.ok();
        assert!(report.contains(&format!(" {rows} rows are in step")), "{report}");
    }
}

impl Index<Role> for Site {
    type Output = Server;

    fn index(&self, role: Role) -> &Server {
        &self.replicas[0][role as usize]
    }
}

impl IndexMut<Role> for Site {
    fn index_mut(&mut self, role: Role) -> &mut Server {
        &mut self.replicas[0][role as usize]
    }
}
