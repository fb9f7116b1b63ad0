//! The three roles as three processes, for what one process cannot show: each role's memory, and
//! its time to start.

use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::Context;
use tempfile::TempDir;
use tokio::process::{Child, Command};

use super::rig::Rig;
use crate::base::role::Role;
use crate::tools::client::Client;

pub struct Processes {
    pub client: Client,
    /// From starting all three until the gateway was ready.
    pub start_time: Duration,
    children: Vec<Child>,
    _dir: TempDir,
}

impl Processes {
    /// Stops the rig's roles, and runs `flame gateway` and `flame party` on their folders.
    pub async fn take_over(rig: Rig) -> anyhow::Result<Self> {
        let Rig { cluster, client, dir, .. } = rig;
        let role_dirs = cluster.role_dirs.clone();
        cluster.shut_down().await;
        let program = std::env::current_exe()?;
        let started = Instant::now();
        let mut children = Vec::new();
        for role_dir in role_dirs {
            let mut command = Command::new(&program);
            command.arg(if role_dir.config.role == Role::Gateway { "gateway" } else { "party" });
            command.arg("--data-dir").arg(&role_dir.dir).env("FLAME_LOG", "error");
            children.push(command.stdout(Stdio::null()).kill_on_drop(true).spawn()?);
        }
        client
            .wait_until_ready(Duration::from_secs(60))
            .await
            .context("the roles did not start")?;
        Ok(Self { client, start_time: started.elapsed(), children, _dir: dir })
    }

    /// The most memory that the role has held, in MiB. Only Linux tells.
    pub fn peak_memory(&self, role: Role) -> Option<f64> {
        let id = self.children[role as usize].id()?;
        let status = std::fs::read_to_string(format!("/proc/{id}/status")).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
        Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? / 1024.0)
    }

    pub async fn stop(mut self) {
        for child in &mut self.children {
            let _ = child.kill().await;
        }
    }
}
