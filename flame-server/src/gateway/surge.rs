//! Notices when something happens too often.

use std::collections::HashMap;

use parking_lot::Mutex;

use crate::base::clock::{MINUTE, Millis};

struct Window {
    since: Millis,
    count: u32,
}

/// Counts events for each key, in minutes that begin with their first event.
#[derive(Default)]
pub struct Surges(Mutex<HashMap<i64, Window>>);

impl Surges {
    /// Returns true for the one event that brings a minute's count to `limit`.
    pub fn count(&self, key: i64, now: Millis, limit: u32) -> bool {
        let mut windows = self.0.lock();
        if windows.get(&key).is_none_or(|window| now >= window.since + MINUTE) {
            windows.retain(|_, window| now < window.since + MINUTE);
        }
        let window = windows.entry(key).or_insert(Window { since: now, count: 0 });
        window.count = window.count.saturating_add(1);
        window.count == limit
    }
}
