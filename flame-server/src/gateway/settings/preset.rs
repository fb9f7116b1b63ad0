//! The `sface` preset, and what is known of its model.

use std::sync::LazyLock;

use crate::api::{Geometry, Metric, NewCollection, Preset};

/// Less the center, photographs' embeddings were never shorter than 6.1. Those scaled to length 1,
/// or made by another model, have 3.4 to 3.8, and all point the same way.
const SFACE_MIN_NORM: f64 = 5.0;

static SFACE: LazyLock<NewCollection> = LazyLock::new(|| {
    let mut body: serde_json::Value =
        serde_json::from_str(include_str!("sface.json")).expect("the preset is JSON");
    body["id"] = "".into();
    serde_json::from_value(body).expect("the preset is a collection")
});

pub fn values(preset: Preset) -> &'static NewCollection {
    match preset {
        Preset::Sface => &SFACE,
    }
}

/// A collection does not record its preset, but the center is unmistakable.
pub fn is_sface(geometry: &Geometry) -> bool {
    geometry.metric == Metric::Cosine && geometry.center == SFACE.center
}

/// The geometry as browsers and backends are told it. The preset's least length is applied here, so
/// that it reaches collections that were stored without one, and every release of the SDK.
pub fn published(mut geometry: Geometry) -> Geometry {
    if is_sface(&geometry) {
        let floor = SFACE_MIN_NORM.min(geometry.max_norm.unwrap_or(f64::MAX));
        geometry.min_norm = Some(geometry.min_norm.map_or(floor, |own| own.max(floor)));
    }
    geometry
}

/// An estimate of how often two strangers match: the rate measured at the preset's threshold, along
/// the tail of random directions in 128 dimensions. Look-alikes keep it from falling for ever.
pub fn sface_false_match_rate(threshold: f64) -> f64 {
    const MEASURED_AT: f64 = 0.414;
    const MEASURED_RATE: f64 = 1.0 / 140_000.0;
    const LEAST_RATE: f64 = 1e-6;
    let tail = |cosine: f64| (-64.0 * cosine.max(0.0).powi(2)).exp();
    (MEASURED_RATE * tail(threshold) / tail(MEASURED_AT)).clamp(LEAST_RATE, 1.0)
}
