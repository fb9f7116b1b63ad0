//! What to measure, and at what size.

use std::path::PathBuf;

use anyhow::Context;
use tempfile::TempDir;

use super::network::Network;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Suite {
    /// One party's and the dealer's work with no sockets, and the cost of malicious security
    Compute,
    /// Authenticate, verify and identify over loopback
    Login,
    /// Authenticate over the paper's LAN, MAN and WAN, and identify over its WAN
    Network,
    /// Whole logins a second, with each role a process
    Throughput,
    /// The paper's SecIP and SecCMP micro-benchmarks
    Micro,
    /// Verify with two parts and their floors, against one part of the same total length
    Parts,
    /// Authenticate by gallery size, memory, and logins beside a large search (slow)
    Gallery,
    /// Verify among very many subjects, and the time to start (slow)
    Subjects,
    /// Authenticate and identify among as many, and the memory that it takes (slow)
    Searches,
    /// Enrolments in a very large collection that takes each face once (slow)
    Duplicates,
}

impl Suite {
    pub const QUICK: [Suite; 5] =
        [Suite::Compute, Suite::Login, Suite::Network, Suite::Throughput, Suite::Micro];
}

#[derive(Clone)]
pub struct Settings {
    pub rows: usize,
    pub dim: usize,
    /// Slow measurements take a fraction of this many samples.
    pub runs: usize,
    pub largest_gallery: usize,
    pub subjects: usize,
    pub unique_rows: usize,
    /// For the gateway, party 0 and party 1 in the `duplicates` suite.
    pub postgres: Option<[String; 3]>,
    /// Another release's `flame`, to measure too.
    pub beside: Option<PathBuf>,
    /// Where the roles' folders go, for as long as a suite runs.
    pub scratch: PathBuf,
}

impl Settings {
    pub(super) fn runs_over(&self, divisor: usize) -> usize {
        self.runs.div_ceil(divisor)
    }

    pub(super) fn identify_runs(&self, network: Option<Network>) -> usize {
        self.runs_over(if network.is_some() { 100 } else { 10 })
    }

    pub(super) fn scratch_dir(&self) -> anyhow::Result<TempDir> {
        let dir = tempfile::Builder::new().prefix("flame-bench-").tempdir_in(&self.scratch);
        dir.with_context(|| format!("cannot write in {}", self.scratch.display()))
    }
}
