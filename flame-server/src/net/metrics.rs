//! What both roles' Prometheus metrics have in common.

use axum::http::header;
use axum::response::IntoResponse;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use crate::base::budget::Budget;

pub type Counters<const LABELS: usize> = Family<[(&'static str, &'static str); LABELS], Counter>;

/// From half a millisecond to 16 seconds.
pub fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.0005, 2.0, 16))
}

/// The metrics as they stand now.
pub struct Scrape(pub Registry);

impl Scrape {
    pub(crate) fn new(budget: &Budget) -> Self {
        let mut scrape = Self(Registry::with_prefix("flame"));
        let used = budget.used();
        scrape.gauge("open_sessions", "Sessions held in memory", used.sessions);
        scrape.gauge("material_bytes", "Memory reserved for dealt material", used.bytes);
        scrape
    }

    pub fn gauge(&mut self, name: &str, help: &str, value: usize) {
        self.0.register(name, help, ConstGauge::new(value as i64));
    }
}

impl IntoResponse for Scrape {
    fn into_response(self) -> axum::response::Response {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.0).expect("writing to memory");
        let content_type = "application/openmetrics-text; version=1.0.0; charset=utf-8";
        ([(header::CONTENT_TYPE, content_type)], text).into_response()
    }
}
