//! The presets, and what is known of their models.

use std::sync::LazyLock;

use crate::api::{Geometry, Metric, NewCollection, Part, Preset};

static SFACE: LazyLock<NewCollection> = LazyLock::new(|| parse(include_str!("sface.json")));
static SFACE_2: LazyLock<NewCollection> = LazyLock::new(|| parse(include_str!("sface-2.json")));
static CAMPPLUS: LazyLock<NewCollection> = LazyLock::new(|| parse(include_str!("campplus.json")));

fn parse(json: &str) -> NewCollection {
    let mut body: serde_json::Value = serde_json::from_str(json).expect("the preset is JSON");
    body["id"] = "".into();
    serde_json::from_value(body).expect("the preset is a collection")
}

pub fn values(preset: Preset) -> &'static NewCollection {
    match preset {
        Preset::Sface => &SFACE,
        Preset::Sface2 => &SFACE_2,
        Preset::Campplus => &CAMPPLUS,
    }
}

/// A collection does not record its preset, but the center is unmistakable.
pub fn of(geometry: &Geometry) -> Option<Preset> {
    let fits = |&preset: &Preset| geometry.center == values(preset).center;
    [Preset::Sface2, Preset::Sface, Preset::Campplus]
        .into_iter()
        .find(fits)
        .filter(|_| geometry.metric == Metric::Cosine)
}

/// Embeddings that are scaled to length 1, or made by another model, are left with about the center's
/// length, and all point the same way. Honest embeddings are longer.
fn min_norm(preset: Preset) -> f64 {
    match preset {
        // 3.4 to 3.8, against at least 6.1 in press photos.
        Preset::Sface => 5.0,
        // At most 4.2, against at least 5.0 in poorer ones.
        Preset::Sface2 => 4.5,
        // At most 2.5, against at least 5.0. Honest clips reach 63, so there is no greatest length.
        Preset::Campplus => 3.0,
    }
}

/// The geometry as browsers and backends are told it. The preset's least length is applied here, so
/// that it reaches collections that were stored without one, and every release of the SDK.
pub fn published(mut geometry: Geometry) -> Geometry {
    if let Some(preset) = of(&geometry) {
        let floor = min_norm(preset).min(geometry.max_norm.unwrap_or(f64::MAX));
        geometry.min_norm = Some(geometry.min_norm.map_or(floor, |own| own.max(floor)));
    }
    geometry
}

pub fn published_parts(parts: Option<Vec<Part>>) -> Option<Vec<Part>> {
    let publish = |part: Part| Part { geometry: published(part.geometry), ..part };
    parts.map(|parts| parts.into_iter().map(publish).collect())
}

/// An estimate of how often two strangers of the worst adult group match.
pub fn worst_false_match_rate(preset: Preset, threshold: f64) -> f64 {
    match preset {
        Preset::Sface => estimate(1.0 / 370.0, 0.414, threshold),
        // At the preset's `search_threshold`, that group still gave the second rate.
        Preset::Sface2 => estimate(1.0 / 2400.0, 0.452, threshold).max(1.0 / 4300.0),
        // Among speechocean762's speakers. The tail is fitted to their rates from 0.35 up.
        Preset::Campplus => {
            (20.0 * (0.555_f64.powi(2) - threshold.max(0.0).powi(2))).exp() / 7900.0
        }
    }
}

/// The same among the press photos that `sface` was fitted to.
pub fn sface_false_match_rate(threshold: f64) -> f64 {
    estimate(1.0 / 140_000.0, 0.414, threshold)
}

/// From a measured rate, along the tail of random directions in 128 dimensions. Look-alikes keep it
/// from falling for ever.
fn estimate(measured_rate: f64, measured_at: f64, threshold: f64) -> f64 {
    const LEAST_RATE: f64 = 1e-6;
    let tail = |cosine: f64| (-64.0 * cosine.max(0.0).powi(2)).exp();
    (measured_rate * tail(threshold) / tail(measured_at)).clamp(LEAST_RATE, 1.0)
}
