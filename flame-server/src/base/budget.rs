//! Bounds the sessions that a role holds, and the memory that their material takes.
//!
//! It is our own because a semaphore counts one thing, and cannot keep a part free for small
//! requests.

use std::sync::Arc;

use parking_lot::Mutex;

/// Searches above this size leave an eighth of the memory free, so that they cannot shut out logins.
const LARGE: usize = 1 << 20;

#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub sessions: usize,
    pub bytes: usize,
}

#[derive(Clone)]
pub struct Budget {
    limit: Usage,
    used: Arc<Mutex<Usage>>,
}

/// Gives back what it holds when dropped.
pub struct Reservation {
    held: Usage,
    used: Arc<Mutex<Usage>>,
}

impl Budget {
    pub fn new(limit: Usage) -> Self {
        Self { limit, used: Arc::default() }
    }

    /// The most that may be in use once `bytes` are reserved.
    pub fn ceiling_for(&self, bytes: usize) -> usize {
        if bytes > LARGE { self.limit.bytes / 8 * 7 } else { self.limit.bytes }
    }

    pub fn reserve(&self, sessions: usize, bytes: usize) -> Option<Reservation> {
        let mut used = self.used.lock();
        let after =
            Usage { sessions: used.sessions + sessions, bytes: used.bytes.checked_add(bytes)? };
        (after.sessions <= self.limit.sessions && after.bytes <= self.ceiling_for(bytes)).then(
            || {
                *used = after;
                Reservation { held: Usage { sessions, bytes }, used: self.used.clone() }
            },
        )
    }

    pub fn used(&self) -> Usage {
        *self.used.lock()
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        let mut used = self.used.lock();
        used.sessions -= self.held.sessions;
        used.bytes -= self.held.bytes;
    }
}
