//! Rates, kept as the counts behind them.

/// So many out of so many.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Count {
    pub hits: u64,
    pub of: u64,
}

impl Count {
    pub fn rate(self) -> f64 {
        self.hits as f64 / self.of.max(1) as f64
    }
}

/// What one threshold does to people who had no part in the fit.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    /// Among pairs of rows of two people, at least one of them held out. Under the Euclidean metric
    /// a pair counts twice, with each in turn as the impostor.
    pub false_matches: Count,
    /// Among pairs of rows of one held-out person.
    pub false_rejections: Count,
}
