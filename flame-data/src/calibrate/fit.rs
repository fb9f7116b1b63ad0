//! Fits the center and the norm bounds.

use flame_core::template::{Metric, Space};
use serde::{Serialize, Serializer};

use crate::error::{Error, Result};

/// How far the norm bounds stand outside the lengths that were seen.
const NORM_MARGIN: f64 = 1.25;
/// Under the Euclidean metric, all the room below the shortest face is the impostor's gain.
const EUCLIDEAN_MIN_NORM_MARGIN: f64 = 1.05;
/// Below this a gateway takes a cosine threshold for a distance, and warns.
const LEAST_SOUND_COSINE: f64 = 0.25;

/// The settings that a collection fixes for good.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Geometry {
    pub dim: usize,
    #[serde(serialize_with = "metric_name")]
    pub metric: Metric,
    pub min_norm: f64,
    pub max_norm: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub center: Option<Vec<f64>>,
}

fn metric_name<S: Serializer>(
    metric: &Metric,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.serialize_str(match metric {
        Metric::Cosine => "cosine",
        Metric::Euclidean => "euclidean",
    })
}

impl Geometry {
    pub(super) fn fit<'a>(
        rows: impl Iterator<Item = &'a Vec<f64>>,
        center: Vec<f64>,
        directions: &[Vec<f64>],
        metric: Metric,
        centred: bool,
    ) -> Result<Self> {
        let norms = rows.map(|row| length(&left_of(row, centred.then_some(&center), directions)));
        let (least, most) = norms.fold((f64::MAX, 0.0_f64), |(lo, hi), n| (lo.min(n), hi.max(n)));
        if !(1e-90..1e90).contains(&most) {
            return Err(Error::new("the embeddings are all the same, or their scale is absurd"));
        }
        Ok(Self {
            dim: center.len(),
            metric,
            min_norm: rounded(least / NORM_MARGIN, magnitude(most) - 3),
            max_norm: rounded(most * NORM_MARGIN, magnitude(most) - 3),
            center: centred
                .then(|| center.iter().map(|&value| rounded(value, magnitude(most) - 5)).collect()),
        })
    }

    /// Raises `min_norm` to just under the length of the shortest row.
    pub(super) fn tighten(&mut self, least: f64) {
        let tight = rounded(least / EUCLIDEAN_MIN_NORM_MARGIN, magnitude(self.max_norm) - 3);
        self.min_norm = self.min_norm.max(tight);
    }

    /// Whether a gateway takes the threshold without a warning.
    pub(super) fn is_sound(&self, threshold: f64) -> bool {
        match self.metric {
            Metric::Cosine => threshold >= LEAST_SOUND_COSINE,
            // At this distance the shortest probe matches a typical face at right angles to it.
            Metric::Euclidean => {
                threshold < self.min_norm.hypot(self.min_norm.max(self.max_norm / 2.0))
            }
        }
    }

    /// After a calibration by group, use [`Calibration::space`](super::Calibration::space) instead.
    pub fn space(&self) -> Result<Space> {
        let min = Some(self.min_norm);
        let max = Some(self.max_norm);
        Space::new(self.dim, self.metric, min, max, self.center.clone()).map_err(Error::new)
    }
}

/// What centring and removing the directions leave of a row.
pub(super) fn left_of(row: &[f64], center: Option<&Vec<f64>>, directions: &[Vec<f64>]) -> Vec<f64> {
    let mut left = row.to_vec();
    left.iter_mut().zip(center.into_iter().flatten()).for_each(|(value, mean)| *value -= mean);
    directions.iter().for_each(|direction| remove(&mut left, direction));
    left
}

/// `direction` has length 1.
pub(super) fn remove(values: &mut [f64], direction: &[f64]) {
    add(values, -dot(values, direction), direction);
}

pub(super) fn add(sum: &mut [f64], factor: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn length(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

pub(super) fn mean(rows: &[impl AsRef<[f64]>]) -> Vec<f64> {
    let mut mean = vec![0.0; rows.first().map_or(0, |row| row.as_ref().len())];
    for row in rows {
        for (mean, value) in mean.iter_mut().zip(row.as_ref()) {
            *mean += value / rows.len() as f64;
        }
    }
    mean
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// The power of ten of a number's first digit.
pub(super) fn magnitude(value: f64) -> i32 {
    value.log10().floor() as i32
}

/// The nearest multiple of 10^`exponent`, as the float that prints as that decimal.
pub(super) fn rounded(value: f64, exponent: i32) -> f64 {
    let digits = (value / 10_f64.powi(exponent)).round() + 0.0;
    format!("{digits}e{exponent}").parse().unwrap_or(value)
}
