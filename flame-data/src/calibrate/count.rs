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
