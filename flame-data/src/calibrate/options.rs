//! What a calibration is asked for.

use flame_core::template::Metric;

use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub struct Options {
    pub metric: Metric,
    /// The share of comparisons between two people that may match.
    pub false_match_rate: f64,
    /// How many templates a search will run against.
    pub gallery_size: u64,
    /// The share of strangers' searches that may match somebody.
    pub search_false_match_rate: f64,
    pub center: bool,
    /// Larger files are sampled down to this.
    pub max_rows: usize,
    /// Decides which subjects are sampled and which are held out.
    pub seed: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            metric: Metric::Cosine,
            false_match_rate: 1e-4,
            gallery_size: 1000,
            search_false_match_rate: 0.01,
            center: true,
            max_rows: 20_000,
            seed: 0,
        }
    }
}

/// The rate for one comparison of a search. A stranger's search fails when any one of them does.
pub(super) fn search_rate(options: &Options) -> f64 {
    let per_row =
        -((-options.search_false_match_rate).ln_1p() / options.gallery_size as f64).exp_m1();
    per_row.min(options.false_match_rate)
}

pub(super) fn check(options: &Options) -> Result<()> {
    check_rate(options.false_match_rate)?;
    check_rate(options.search_false_match_rate)?;
    if options.gallery_size == 0 {
        return Err(Error::new("the gallery size must be at least 1"));
    }
    Ok(())
}

pub(super) fn check_rate(rate: f64) -> Result<()> {
    if !(1e-12..1.0).contains(&rate) {
        return Err(Error::new(format!("a rate must be from 1e-12 to below 1, and {rate} is not")));
    }
    Ok(())
}
