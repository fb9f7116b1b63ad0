//! The life of one role: its tasks, and the order in which they stop.

use std::fs::File;
use std::time::Duration;

use tokio::time::timeout;

use crate::base::tasks::Tasks;
use crate::net::metrics::Scrape;
use crate::store::{Db, failover};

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

/// Raises the alarm for each failover of the role's database, at one of the servers that share it.
pub(crate) async fn announce_failovers(db: Db) {
    if !db.shared {
        return;
    }
    loop {
        if let Ok(true) = db.read(failover::is_unannounced).await
            && let Ok(true) = db.write_unsynced(failover::take_announcement).await
        {
            tracing::error!(
                alarm = true,
                "the database has failed over, so the last removals and revocations may have been undone"
            );
        }
        tokio::time::sleep(Duration::from_secs(2)).await;
    }
}

/// A time and not a count, since a server that was down during the failover has no count from before.
pub(crate) async fn report_failover(db: &Db, scrape: &mut Scrape) {
    // The other metrics matter most while the database is silent.
    if let Ok(Ok(noticed_at)) = timeout(Duration::from_secs(1), db.read(failover::noticed_at)).await
    {
        scrape.gauge(
            "last_failover_timestamp_seconds",
            "When the database was last found to have failed over, or 0",
            (noticed_at.unwrap_or(0) / 1000) as usize,
        );
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.tasks.stopped.cancel();
        // Closing is not enough while a child that is being spawned shares the file.
        let _ = self.lock.unlock();
    }
}
