//! What a gateway's searches share.

use std::sync::Arc;

use tokio::sync::{Semaphore, SemaphorePermit};

use super::galleries::Galleries;
use crate::config::Limits;

/// De-duplication takes a quarter of the memory for material at most, so that any number of
/// enrolments leave room for logins.
const SHARE: usize = 4;

pub struct Searches {
    pub galleries: Galleries,
    /// One permit for each KiB of the share.
    memory: Semaphore,
    share_kib: u32,
}

impl Searches {
    pub fn new(limits: &Limits) -> Arc<Self> {
        let share_kib = (limits.material_mib.min(1 << 20) << 10) / SHARE;
        Arc::new(Self {
            galleries: Galleries::new(limits.search_rows),
            memory: Semaphore::new(share_kib),
            share_kib: share_kib as u32,
        })
    }

    pub(super) fn share(&self) -> usize {
        (self.share_kib as usize) << 10
    }

    /// Waits, in order of arrival, for this much of de-duplication's share.
    pub(super) async fn wait_for_memory(&self, bytes: usize) -> SemaphorePermit<'_> {
        let kib = bytes.div_ceil(1 << 10).min(self.share_kib as usize);
        self.memory.acquire_many(kib as u32).await.expect("it is never closed")
    }
}
