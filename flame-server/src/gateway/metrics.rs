//! What the gateway counts.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::surge::Surges;
use crate::net::metrics::{self, Counters};

pub struct Metrics {
    pub outcomes: Counters<2>,
    pub integrity_failures: Counter,
    pub misses: Family<[(&'static str, String); 1], Counter>,
    pub miss_surges: Counter,
    pub uploads_differ: Counter,
    pub nearer_subject_locks: Counter,
    pub devices_refused: Counter,
    /// By collection.
    pub recent_misses: Surges,
    /// By pair.
    pub recent_uploads_differ: Surges,
    pub offline_seconds: Histogram,
    pub online_seconds: Histogram,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            outcomes: Counters::default(),
            integrity_failures: Counter::default(),
            misses: Family::default(),
            miss_surges: Counter::default(),
            uploads_differ: Counter::default(),
            nearer_subject_locks: Counter::default(),
            devices_refused: Counter::default(),
            recent_misses: Surges::default(),
            recent_uploads_differ: Surges::default(),
            offline_seconds: metrics::seconds(),
            online_seconds: metrics::seconds(),
        }
    }
}

impl Metrics {
    pub fn register(&self, registry: &mut Registry) {
        registry.register(
            "sessions",
            "Sessions decided, by kind and outcome",
            self.outcomes.clone(),
        );
        registry.register(
            "misses",
            "Rejections, duplicates and invalid probes, by collection",
            self.misses.clone(),
        );
        for (name, help, counter) in [
            (
                "integrity_failures",
                "Sessions in which a party deviated or a row was damaged",
                &self.integrity_failures,
            ),
            (
                "miss_surges",
                "Minutes in which a collection reached its miss_alarm_per_minute",
                &self.miss_surges,
            ),
            (
                "uploads_differ",
                "Sessions in which a party said that the two uploads differ",
                &self.uploads_differ,
            ),
            (
                "nearer_subject_locks",
                "Subjects whose authenticate was locked",
                &self.nearer_subject_locks,
            ),
            ("devices_refused", "Claims refused for their device", &self.devices_refused),
        ] {
            registry.register(name, help, counter.clone());
        }
        registry.register(
            "offline_seconds",
            "From opening a session to both parties ready",
            self.offline_seconds.clone(),
        );
        registry.register(
            "online_seconds",
            "The parties' run, by their own account",
            self.online_seconds.clone(),
        );
    }
}
