//! What to measure, and at what size.

use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Suite {
    /// One party's and the dealer's work with no sockets, and the cost of malicious security
    Compute,
    /// Authenticate and verify over loopback
    Login,
    /// Authenticate over the paper's LAN, MAN and WAN
    Network,
    /// Whole logins a second, with each role a process
    Throughput,
    /// The paper's SecIP and SecCMP micro-benchmarks
    Micro,
    /// Authenticate by gallery size, memory, and logins beside a large search (slow)
    Gallery,
    /// Verify among very many subjects, and the time to start (slow)
    Subjects,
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
    /// Where the roles' folders go, for as long as a suite runs.
    pub scratch: PathBuf,
}

impl Settings {
    pub(super) fn runs_over(&self, divisor: usize) -> usize {
        self.runs.div_ceil(divisor)
    }
}
