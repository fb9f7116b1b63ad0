//! How an embedding becomes a template.

use flame_core::template::{self, Space, SpaceError};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
    Cosine,
    Euclidean,
}

impl Metric {
    pub fn name(self) -> &'static str {
        ["cosine", "euclidean"][self as usize]
    }
}

impl From<Metric> for template::Metric {
    fn from(metric: Metric) -> Self {
        match metric {
            Metric::Cosine => Self::Cosine,
            Metric::Euclidean => Self::Euclidean,
        }
    }
}

/// What a browser needs to turn an embedding into a template. Only `min_norm` can change.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Geometry {
    pub dim: usize,
    pub metric: Metric,
    #[schema(required)]
    pub min_norm: Option<f64>,
    #[schema(required)]
    pub max_norm: Option<f64>,
    #[schema(required)]
    pub center: Option<Vec<f64>>,
    /// Removed from every embedding, after centring.
    #[schema(required)]
    pub directions: Option<Vec<Vec<f64>>>,
    #[schema(required)]
    pub model: Option<String>,
}

impl Geometry {
    pub fn space(&self) -> Result<Space, SpaceError> {
        Space::new(self.dim, self.metric.into(), self.min_norm, self.max_norm, self.center.clone())?
            .removing(self.directions.as_deref().unwrap_or_default())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Preset {
    /// For the embeddings of `flame-auth/face`.
    #[serde(rename = "sface-2")]
    Sface2,
    /// The earlier fit to the same embeddings. Its errors differ far more between groups.
    Sface,
    /// For the embeddings of `flame-auth/voice`. Calibrate on your own users before you rely on it.
    Campplus,
}
