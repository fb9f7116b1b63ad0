//! From a preset and the fields beside it to the geometry of a collection or a part.

use super::preset;
use crate::api::{Geometry, Metric, Preset};

#[derive(Default)]
pub struct Given {
    pub preset: Option<Preset>,
    pub dim: Option<usize>,
    pub metric: Option<Metric>,
    pub min_norm: Option<f64>,
    pub max_norm: Option<f64>,
    pub center: Option<Vec<f64>>,
    pub directions: Option<Vec<Vec<f64>>>,
    pub model: Option<String>,
}

pub fn needed(field: &str) -> String {
    format!("{field} is required, unless a preset is given")
}

pub fn resolve(given: Given) -> Result<Geometry, String> {
    let base = given.preset.map(preset::values);
    if base.is_some() && given.directions.is_some() {
        return Err("a preset fixes directions; leave them out, or leave out the preset".into());
    }
    let directions = given.directions.or_else(|| base.and_then(|base| base.directions.clone()));
    let metric = given.metric.or(base.and_then(|base| base.metric));
    let geometry = Geometry {
        dim: given.dim.or(base.and_then(|base| base.dim)).ok_or_else(|| needed("dim"))?,
        metric: metric.ok_or_else(|| needed("metric"))?,
        min_norm: given.min_norm.or(base.and_then(|base| base.min_norm)),
        max_norm: given.max_norm.or(base.and_then(|base| base.max_norm)),
        center: given.center.or_else(|| base.and_then(|base| base.center.clone())),
        directions: directions.filter(|directions| !directions.is_empty()),
        model: given.model.or_else(|| base.and_then(|base| base.model.clone())),
    };
    if base
        .is_some_and(|base| (base.dim, base.metric) != (Some(geometry.dim), Some(geometry.metric)))
    {
        return Err("a preset fixes dim and metric; leave them out, or leave out the preset".into());
    }
    if geometry.model.as_ref().is_some_and(|model| model.chars().count() > 255) {
        return Err("model is over 255 characters".into());
    }
    Ok(geometry)
}
