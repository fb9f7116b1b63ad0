use flame_core::parts::Dims;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::device::{DeviceChanges, DeviceSettings, Liveness};
use super::geometry::{Geometry, Metric, Preset};
use super::limits::{LimitChanges, Limits};
use super::nullable::present;
use super::part::{NewPart, Part, PartChanges};

pub fn is_collection_id(id: &str) -> bool {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte);
    id.len() <= 64
        && id.starts_with(|first: char| first.is_ascii_alphanumeric())
        && id.bytes().all(allowed)
}

/// A collection's settings, as they are stored.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Settings {
    /// With parts, it has only their total `dim` and the metric.
    #[serde(alias = "geometry_with_directions", alias = "geometry_with_parts")]
    pub geometry: Geometry,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parts: Option<Vec<Part>>,
    pub threshold: f64,
    /// Follows `threshold` while unset.
    pub search_threshold: Option<f64>,
    pub unique: bool,
    pub allowed_origins: Option<Vec<String>>,
    pub limits: Limits,
    pub devices: Option<DeviceSettings>,
    pub liveness: Option<Liveness>,
    #[serde(default)]
    pub learn: bool,
}

impl Settings {
    /// The [`Self::version`] of a collection with parts, and the newest.
    pub const VERSION_WITH_PARTS: u8 = 3;
    const VERSION_WITH_DIRECTIONS: u8 = 2;

    /// What a client must know to make this collection's templates.
    pub fn version(&self) -> u8 {
        match (&self.parts, &self.geometry.directions) {
            (Some(_), _) => Self::VERSION_WITH_PARTS,
            (None, Some(_)) => Self::VERSION_WITH_DIRECTIONS,
            (None, None) => flame_core::UPLOAD_VERSION,
        }
    }

    /// Each part's, or else the collection's own.
    pub fn geometries(&self) -> Vec<&Geometry> {
        match &self.parts {
            Some(parts) => parts.iter().map(|part| &part.geometry).collect(),
            None => vec![&self.geometry],
        }
    }

    pub fn dims(&self) -> Result<Dims, flame_core::Misuse> {
        Dims::new(&Vec::from_iter(self.geometries().into_iter().map(|geometry| geometry.dim)))
    }

    pub fn has_floors(&self) -> bool {
        self.parts.iter().flatten().any(|part| part.floor.is_some())
    }

    pub fn search_threshold(&self) -> f64 {
        self.search_threshold.unwrap_or(self.threshold)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Collection {
    pub id: String,
    #[serde(flatten)]
    pub geometry: Geometry,
    /// Only in a collection with parts, whose `dim` is their total.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub parts: Option<Vec<Part>>,
    pub threshold: f64,
    pub search_threshold: f64,
    pub unique: bool,
    /// Null allows any origin.
    #[schema(required)]
    pub allowed_origins: Option<Vec<String>>,
    pub limits: Limits,
    #[schema(required)]
    pub devices: Option<DeviceSettings>,
    #[schema(required)]
    pub liveness: Option<Liveness>,
    #[serde(default)]
    #[schema(required)]
    pub learn: bool,
    /// Empty for sound settings. Otherwise each sentence names a danger and its remedy. These are
    /// warned of:
    ///
    /// - A cosine threshold under 0.25. It is probably a distance, and strangers match.
    /// - A Euclidean threshold of at least √(`min_norm`² + l²), where l is the greater of
    ///   `min_norm` and half of `max_norm`. One short vector may open every account.
    /// - `sface-2` with a threshold under 0.4, or `sface` with one under 0.385.
    /// - `sface-2` with over about 220 templates. In the worst group, a stranger then matches someone
    ///   in over 5% of searches. For `sface`, which has a notice, over about 10,000.
    /// - A preset with `search_threshold` under `threshold`. Identify is then laxer than a login.
    /// - Limits that allow over 10,000 failed attempts in a year, as a very high `lock_after` does
    ///   without `miss_budget`. A guesser then matches by chance.
    /// - An allowed origin outside `devices.rp_id`. No passkey works there.
    #[serde(default)]
    #[schema(required)]
    pub warnings: Vec<String>,
    /// Advice that is no fault in the settings, and fails no `--strict`. It is given for:
    ///
    /// - The preset `sface`, under which strangers match far more often in some groups.
    /// - The preset `campplus`, which may not suit your users' voices.
    /// - A part with no floor, which a copy of the other parts can make up for.
    /// - Devices that are not `required`, so that a photo can log in.
    #[serde(default)]
    #[schema(required)]
    pub notices: Vec<String>,
    /// How many templates it holds.
    pub templates: usize,
    #[schema(format = DateTime)]
    pub created_at: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct CollectionPage {
    pub collections: Vec<Collection>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

/// Give `dim`, `metric` and `threshold`, or a `preset`, whose values the other fields override. Or
/// give `parts` and `threshold`.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(
    json!({"id": "staff", "preset": "sface-2"}),
    json!({"id": "guests", "dim": 512, "metric": "cosine", "threshold": 0.6}),
))]
pub struct NewCollection {
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
    pub id: String,
    /// Its `dim`, `metric` and `directions` cannot be overridden.
    pub preset: Option<Preset>,
    /// Several biometrics in one template, all under the cosine. A template matches if the weighted
    /// mean of the parts' cosines reaches `threshold`, and each part reaches its `floor`. Their
    /// dimensions add up to at most 4,096. Clients and parties must be of release 0.3 or later.
    #[schema(min_items = 2, max_items = 4)]
    pub parts: Option<Vec<NewPart>>,
    #[schema(minimum = 1, maximum = 4096)]
    pub dim: Option<usize>,
    pub metric: Option<Metric>,
    /// The least cosine similarity, or the greatest plain distance, that matches.
    pub threshold: Option<f64>,
    /// For identify and the search for duplicates. By default the preset's, or else `threshold`.
    pub search_threshold: Option<f64>,
    /// The least length of an embedding, after centring. With a preset's `center` it is at least
    /// 4.5, or 5 for `sface`.
    pub min_norm: Option<f64>,
    /// The greatest length of an embedding, after centring. The euclidean metric needs it.
    pub max_norm: Option<f64>,
    /// Subtracted from every embedding first.
    #[schema(max_items = 4096)]
    pub center: Option<Vec<f64>>,
    /// Removed from every embedding after centring, and before its length is taken. Each has `dim`
    /// values. They must be independent, and at most half as many as `dim`. `flame calibrate` fits
    /// them to groups. Clients of releases before 0.3 are refused for such a collection.
    #[schema(max_items = 16)]
    pub directions: Option<Vec<Vec<f64>>>,
    /// A note of which model makes the embeddings. Browsers are told it.
    #[schema(max_length = 255)]
    pub model: Option<String>,
    /// Refuse to enrol a face that matches another subject.
    pub unique: Option<bool>,
    /// The origins of the pages that may use this collection's tokens. By default, any.
    #[schema(max_items = 100)]
    pub allowed_origins: Option<Vec<String>>,
    pub limits: Option<LimitChanges>,
    /// Know the device before looking at the face. By default, off.
    pub devices: Option<DeviceChanges>,
    pub liveness: Option<Liveness>,
    /// Keep some accepted faces as further templates. Needs `devices`. Not with `parts`.
    pub learn: Option<bool>,
}

/// Fields left out keep their values.
#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CollectionChanges {
    pub threshold: Option<f64>,
    /// The parts to change, in any order. No template needs to be enrolled again.
    #[schema(max_items = 4)]
    pub parts: Option<Vec<PartChanges>>,
    /// Null makes it follow `threshold`.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<f64>)]
    pub search_threshold: Option<Option<f64>>,
    pub unique: Option<bool>,
    /// Null allows any origin.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Vec<String>>, max_items = 100)]
    pub allowed_origins: Option<Option<Vec<String>>>,
    pub limits: Option<LimitChanges>,
    /// It binds probes and new enrolments. Templates that are stored stay as they are.
    pub min_norm: Option<f64>,
    /// Null turns devices off. Those registered are kept.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<DeviceChanges>)]
    pub devices: Option<Option<DeviceChanges>>,
    /// Null turns it off.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<Liveness>)]
    pub liveness: Option<Option<Liveness>>,
    pub learn: Option<bool>,
}
