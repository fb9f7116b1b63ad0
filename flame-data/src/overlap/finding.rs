//! How often something was seen, and whether chance explains it.

#[derive(Default)]
pub struct Finding {
    pub count: u64,
    pub example: Option<String>,
}

impl Finding {
    pub fn note(&mut self, example: impl FnOnce() -> String) {
        self.count += 1;
        self.example.get_or_insert_with(example);
    }
}

/// By Markov's inequality on the sets of k events, the chance of so many is at most expected^k / k!.
pub fn log_chance(events: u64, expected: f64) -> f64 {
    (1..=events).map(|k| (expected / k as f64).ln()).sum()
}
