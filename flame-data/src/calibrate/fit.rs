//! Fits the center, the norm bounds and the thresholds.

use flame_core::template::{Metric, Space};
use serde::{Serialize, Serializer};

use super::pairs::Tally;
use crate::error::{Error, Result};

/// How far the norm bounds stand outside the lengths that were seen.
const NORM_MARGIN: f64 = 1.25;
/// A rate is measurable when it predicts this many false matches among pairs of people.
const MIN_EXPECTED_MATCHES: f64 = 5.0;
/// The normal distribution's one-sided 95% point.
const Z: f64 = 1.645;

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
    /// Each person weighs the same in the center, however many rows they have.
    pub(super) fn fit<'a>(
        people: impl Iterator<Item = &'a [Vec<f64>]> + Clone,
        metric: Metric,
        centred: bool,
    ) -> Result<Self> {
        let mut center = mean(&people.clone().map(mean).collect::<Vec<_>>());
        if !centred {
            center.fill(0.0);
        }
        let norms = people.flatten().map(|row| distance(row, &center));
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

    pub fn space(&self) -> Result<Space> {
        let (min, max) = (Some(self.min_norm), Some(self.max_norm));
        Space::new(self.dim, self.metric, min, max, self.center.clone()).map_err(Error::new)
    }
}

/// A false-match rate to meet, and the evidence that there is to meet it with.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub rate: f64,
    /// Pairs of different people in the fit. Their rows' pairs are not independent trials.
    trials: f64,
}

impl Target {
    pub(super) fn new(rate: f64, subjects: u64) -> Self {
        Self { rate, trials: (subjects * (subjects - 1) / 2) as f64 }
    }

    /// The lowest rate that this many people can support.
    pub fn least_supported(&self) -> f64 {
        (MIN_EXPECTED_MATCHES / self.trials).min(1.0)
    }

    pub fn is_supported(&self) -> bool {
        self.rate * self.trials >= MIN_EXPECTED_MATCHES
    }

    /// About how many subjects a file needs for this rate, with the held-out third.
    pub fn subjects_needed(&self) -> u64 {
        (1.5 * ((2.0 * MIN_EXPECTED_MATCHES / self.rate).sqrt() + 1.0)).ceil() as u64
    }

    /// The loosest step of the grid whose rate in the fit is below the target by a margin for
    /// chance: Wilson's bound, solved for the observed rate.
    pub(super) fn step(&self, tally: &Tally) -> Result<usize> {
        let expected = (self.rate * self.trials).max(MIN_EXPECTED_MATCHES);
        let allowed = self.rate * (1.0 - Z / expected.sqrt());
        let curves = [&tally.fit_by_rows, &tally.fit_by_people];
        let steps = curves.map(|curve| curve.steps_within(allowed));
        steps[0].min(steps[1]).checked_sub(1).ok_or_else(|| {
            Error::new(
                "no threshold meets the rate, because different subjects have the same \
                 embedding: check the labels",
            )
        })
    }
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
