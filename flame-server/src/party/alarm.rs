//! Counts something that an attacker can repeat at will, and keeps the repeats out of the log.

use std::time::{Duration, Instant};

use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;

const QUIET_TIME: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Alarm {
    pub count: Counter,
    logged_at: Mutex<Option<Instant>>,
}

impl Alarm {
    /// Counts one, and calls `log` once a minute at most.
    pub fn raise(&self, log: impl FnOnce()) {
        let mut logged_at = self.logged_at.lock();
        if logged_at.is_none_or(|time| time.elapsed() >= QUIET_TIME) {
            *logged_at = Some(Instant::now());
            log();
        }
        self.count.inc();
    }
}
