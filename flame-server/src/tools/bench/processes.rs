//! The roles as processes, for what one process cannot show: each role's memory, its time to start,
//! and another release.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use tokio::process::{Child, Command};

use crate::base::role::Role;
use crate::tools::client::Client;

pub struct Processes {
    pub client: Client,
    /// From starting them all until the gateway was ready.
    pub start_time: Duration,
    children: Vec<(Role, Child)>,
}

/// A `flame` command that none of the user's own FLAME settings reach.
pub fn command(program: &Path) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"FLAME_") {
            command.env_remove(name);
        }
    }
    command.env("FLAME_LOG", "error").stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// Runs it to its end, and returns what it printed.
pub async fn output_of(command: &mut Command) -> anyhow::Result<String> {
    let program = Path::new(command.as_std().get_program()).display().to_string();
    let output = command.output().await.with_context(|| format!("cannot run {program}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{program} failed: {}", complaint.trim());
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

impl Processes {
    /// Runs `flame gateway` or `flame party` on each folder.
    pub async fn start(
        program: &Path,
        folders: impl IntoIterator<Item = (Role, PathBuf)>,
        client: Client,
    ) -> anyhow::Result<Self> {
        let started = Instant::now();
        let mut children = Vec::new();
        for (role, dir) in folders {
            let mut command = command(program);
            command.arg(if role == Role::Gateway { "gateway" } else { "party" });
            children
                .push((role, command.arg("--data-dir").arg(dir).stdout(Stdio::null()).spawn()?));
        }
        client
            .wait_until_ready(Duration::from_secs(60))
            .await
            .context("the roles did not start")?;
        Ok(Self { client, start_time: started.elapsed(), children })
    }

    /// The most memory that a server in the role has held, in MiB. Only Linux tells.
    pub fn peak_memory(&self, role: Role) -> Option<f64> {
        let peak = |child: &Child| {
            let status = std::fs::read_to_string(format!("/proc/{}/status", child.id()?)).ok()?;
            let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
            Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? / 1024.0)
        };
        let servers = self.children.iter().filter(|(its_role, _)| *its_role == role);
        servers.filter_map(|(_, child)| peak(child)).reduce(f64::max)
    }

    /// Kills the server of the folder at this place in the list.
    pub async fn kill(&mut self, index: usize) {
        let _ = self.children[index].1.kill().await;
    }

    pub async fn stop(mut self) {
        for index in 0..self.children.len() {
            self.kill(index).await;
        }
    }
}
