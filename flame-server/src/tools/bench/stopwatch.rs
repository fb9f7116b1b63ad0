//! Times one piece of work.

use std::time::{Duration, Instant};

pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let started = Instant::now();
    (work(), started.elapsed())
}

pub fn time_of<T>(work: impl FnOnce() -> T) -> Duration {
    let (_, time) = timed(work);
    time
}
