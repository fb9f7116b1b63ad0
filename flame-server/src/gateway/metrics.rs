//! What the gateway counts.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::net::metrics::{self, Counters};

pub struct Metrics {
    pub outcomes: Counters<2>,
    pub integrity_failures: Counter,
    pub offline_seconds: Histogram,
    pub online_seconds: Histogram,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            outcomes: Counters::default(),
            integrity_failures: Counter::default(),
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
            "integrity_failures",
            "Sessions in which a party deviated or a row was damaged",
            self.integrity_failures.clone(),
        );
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
