//! Samples, and the figures made of them.

use std::collections::HashMap;
use std::time::Duration;

use serde::Serialize;

use super::pass;
use super::settings::Suite;

#[derive(Clone, Serialize)]
pub struct Figure {
    pub suite: Suite,
    pub name: String,
    pub unit: &'static str,
    pub median: f64,
    /// For times of which there are several samples.
    pub p99: Option<f64>,
    /// The median, over that of the pass timed at the start of the suite.
    pub passes: Option<f64>,
    pub samples: usize,
    /// The other release's median, if it has this figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub beside: Option<f64>,
}

/// Hands each figure on as soon as it is known.
pub struct Figures {
    suite: Suite,
    pass_ms: f64,
    beside: HashMap<String, f64>,
    report: Box<dyn FnMut(Figure)>,
}

/// By nearest rank, in milliseconds.
fn percentile(sorted: &[Duration], percent: usize) -> f64 {
    sorted[(sorted.len() * percent).div_ceil(100) - 1].as_secs_f64() * 1000.0
}

impl Figures {
    pub fn new(report: impl FnMut(Figure) + 'static) -> Self {
        Self {
            suite: Suite::Compute,
            pass_ms: f64::NAN,
            beside: HashMap::new(),
            report: Box::new(report),
        }
    }

    pub(super) fn begin(&mut self, suite: Suite, beside: HashMap<String, f64>) {
        let mut samples = pass::samples();
        samples.sort_unstable();
        self.suite = suite;
        self.beside = beside;
        self.pass_ms = percentile(&samples, 50);
        self.time("pass", samples);
    }

    /// Returns the median in milliseconds. There is at least one sample.
    pub(super) fn time(
        &mut self,
        name: impl Into<String>,
        samples: impl IntoIterator<Item = Duration>,
    ) -> f64 {
        let mut samples: Vec<_> = samples.into_iter().collect();
        samples.sort_unstable();
        let median = percentile(&samples, 50);
        let name = name.into();
        (self.report)(Figure {
            suite: self.suite,
            beside: self.beside.get(&name).copied(),
            name,
            unit: "ms",
            median,
            p99: (samples.len() > 1).then(|| percentile(&samples, 99)),
            passes: Some(median / self.pass_ms),
            samples: samples.len(),
        });
        median
    }

    pub(super) fn amount(&mut self, name: impl Into<String>, value: f64, unit: &'static str) {
        let suite = self.suite;
        let name = name.into();
        (self.report)(Figure {
            suite,
            beside: self.beside.get(&name).copied(),
            name,
            unit,
            median: value,
            p99: None,
            passes: None,
            samples: 1,
        });
    }
}
