//! Bounds the bulk data in flight on a link. Without that, a receiver's socket buffers tens of
//! megabytes of a large search's material, and every login's messages wait behind it.
//!
//! It is our own because it is part of `frame`, which says why no multiplexer served.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Notify;

/// Enough for 200 Mbit/s over a round trip of 80 ms.
pub const WINDOW: u64 = 2 << 20;
/// A receipt is worth a write of its own for this many bytes.
const URGENT: u64 = WINDOW / 8;
/// It rides on another write for this many.
const WORTHWHILE: u64 = WINDOW / 64;

/// What a link's reader and writer share. All are counts of message bytes since the link came up.
#[derive(Default)]
pub struct Flow {
    received: AtomicU64,
    /// What we last told the other end of `received`.
    told: AtomicU64,
    sent: AtomicU64,
    /// What the other end last told us.
    confirmed: AtomicU64,
    news: Notify,
}

impl Flow {
    pub fn receive(&self, bytes: usize) {
        self.received.fetch_add(bytes as u64, Relaxed);
        if self.untold() >= URGENT {
            self.news.notify_one();
        }
    }

    pub fn confirm(&self, count: u64) {
        let was_full = self.is_full();
        self.confirmed.fetch_max(count.min(self.sent.load(Relaxed)), Relaxed);
        if was_full {
            self.news.notify_one();
        }
    }

    pub fn send(&self, bytes: usize) {
        self.sent.fetch_add(bytes as u64, Relaxed);
    }

    pub fn confirmed(&self) -> u64 {
        self.confirmed.load(Relaxed)
    }

    pub fn is_full(&self) -> bool {
        self.sent.load(Relaxed) - self.confirmed() >= WINDOW
    }

    fn untold(&self) -> u64 {
        self.received.load(Relaxed) - self.told.load(Relaxed)
    }

    /// The count to tell the other end, if a receipt is due or `anyway`.
    pub fn receipt(&self, anyway: bool) -> Option<u64> {
        (anyway || self.untold() >= WORTHWHILE).then(|| {
            let received = self.received.load(Relaxed);
            self.told.store(received, Relaxed);
            received
        })
    }

    /// Waits until a receipt is due, or one has come that may make room.
    pub async fn news(&self) {
        self.news.notified().await;
    }
}
