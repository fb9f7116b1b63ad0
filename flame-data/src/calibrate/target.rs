//! Chooses the threshold that meets a false-match rate.

use super::pairs::Tally;
use crate::error::{Error, Result};

/// A rate is measurable when it predicts this many false matches among pairs of people.
const MIN_EXPECTED_MATCHES: f64 = 5.0;

/// The normal distribution's one-sided 95% point.
const Z: f64 = 1.645;

/// A false-match rate to meet, and the evidence that there is to meet it with.
#[derive(Clone, Copy, Debug)]
pub struct Target {
    pub rate: f64,
    /// Pairs of different people in the fit. Their rows' pairs are not independent trials.
    trials: f64,
}

impl Target {
    pub(super) fn new(rate: f64, subjects: u64) -> Self {
        Self { rate, trials: (subjects * subjects.saturating_sub(1) / 2) as f64 }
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
