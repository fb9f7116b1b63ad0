//! The life of one role: its tasks, and the order in which they stop.

use std::fs::File;
use std::time::Duration;

use tokio::time::timeout;

use crate::base::tasks::Tasks;
use crate::store::Db;

/// How long requests and runs under way may take to finish at shutdown.
const DRAIN_TIME: Duration = Duration::from_secs(10);

/// A running role. Dropping it ends its tasks at once, as a crash would.
pub struct Service {
    pub(crate) tasks: Tasks,
    pub(crate) db: Db,
    pub(crate) lock: File,
}

impl Service {
    pub fn db(&self) -> &Db {
        &self.db
    }

    /// Refuses new work, lets runs under way finish, and closes the database.
    pub async fn shut_down(self) {
        let Tasks { draining, stopped, work, background } = &self.tasks;
        draining.cancel();
        work.close();
        if timeout(DRAIN_TIME, work.wait()).await.is_err() {
            tracing::warn!("stopping with work unfinished");
        }
        // The last reports are still on their way to the links' sockets.
        tokio::time::sleep(Duration::from_millis(20)).await;
        stopped.cancel();
        background.close();
        background.wait().await;
        self.db.close().await;
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.tasks.stopped.cancel();
        // Closing is not enough while a child that is being spawned shares the file.
        let _ = self.lock.unlock();
    }
}
