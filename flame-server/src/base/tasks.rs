//! The tasks of one role, and the signals that stop them.

use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

#[derive(Clone, Default)]
pub struct Tasks {
    /// Cancelled when no new work should begin.
    pub draining: CancellationToken,
    /// Cancelled once work has drained.
    pub stopped: CancellationToken,
    pub(crate) work: TaskTracker,
    pub(crate) background: TaskTracker,
}

impl Tasks {
    /// Work that shutdown waits for.
    pub fn spawn_work(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.work.spawn(self.stopped.clone().run_until_cancelled_owned(task));
    }

    /// A link or a chore, which lasts until work has drained.
    pub fn spawn_background(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.background.spawn(self.stopped.clone().run_until_cancelled_owned(task));
    }
}
