//! The parts of a collection that fuses several biometrics.

use flame_core::parts::{self, Parts};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::geometry::{Geometry, Preset};
use super::nullable::present;

/// What a browser needs to make one part of a template.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ClientPart {
    pub name: String,
    #[schema(required)]
    pub preset: Option<Preset>,
    #[serde(flatten)]
    pub geometry: Geometry,
}

/// One biometric of a collection.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Part {
    pub name: String,
    #[schema(required)]
    pub preset: Option<Preset>,
    #[serde(flatten)]
    pub geometry: Geometry,
    pub weight: u32,
    #[schema(required)]
    pub floor: Option<f64>,
}

/// Give `dim` or a `preset`. The fields that a collection has too mean the same here.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPart {
    /// Its key in what is passed to `submit`.
    #[schema(pattern = "^[a-z][a-z0-9_]{0,31}$")]
    pub name: String,
    /// It gives no threshold or floor.
    pub preset: Option<Preset>,
    #[schema(minimum = 1, maximum = 4096)]
    pub dim: Option<usize>,
    /// Its share of the mean. All weights add up to at most 32. By default 1.
    #[schema(minimum = 1, maximum = 31)]
    pub weight: Option<u32>,
    /// The least cosine that this part must reach by itself. With null, the other parts can make
    /// up for it. Any floor rules out authenticate, identify and `unique`.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<f64>, required)]
    pub floor: Option<Option<f64>>,
    pub min_norm: Option<f64>,
    pub max_norm: Option<f64>,
    #[schema(max_items = 4096)]
    pub center: Option<Vec<f64>>,
    #[schema(max_items = 16)]
    pub directions: Option<Vec<Vec<f64>>>,
    #[schema(max_length = 255)]
    pub model: Option<String>,
}

/// Changes the part of this name. Fields left out keep their values.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PartChanges {
    pub name: String,
    #[schema(minimum = 1, maximum = 31)]
    pub weight: Option<u32>,
    /// Null takes it away.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<f64>)]
    pub floor: Option<Option<f64>>,
    pub min_norm: Option<f64>,
}

pub fn is_part_name(name: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_';
    name.len() <= 32
        && name.starts_with(|first: char| first.is_ascii_lowercase())
        && name.bytes().all(allowed)
}

/// The parts as the protocol takes them, or what is wrong with them.
pub fn core_parts(parts: &[Part]) -> Result<Parts, String> {
    let mut checked = Vec::new();
    for Part { name, geometry, weight, floor, .. } in parts {
        let space = geometry.space().map_err(|error| format!("part {name:?}: {error}"))?;
        let part = parts::Part::new(&space, *weight, *floor);
        checked.push(part.map_err(|_| format!("part {name:?}: floor is a cosine from -1 to 1"))?);
    }
    Parts::new(&checked).map_err(|error| format!("parts: {error}"))
}
