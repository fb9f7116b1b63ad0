//! Keeps computation off the async executor.

/// Starts `work` at once on a thread of its own, so that the operating system shares the cores
/// between small sessions and large ones.
pub fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> impl Future<Output = T> {
    let task = tokio::task::spawn_blocking(work);
    async {
        match task.await.map_err(|error| error.try_into_panic()) {
            Ok(value) => value,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // Cancelled: the runtime is stopping, and will drop the caller too.
            Err(Err(_)) => std::future::pending().await,
        }
    }
}

/// Where a piece of work runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Well under a millisecond, so it stays on the executor: two hand-offs would cost as much.
    Light,
    Heavy,
}

impl Effort {
    pub fn light_if(is_light: bool) -> Self {
        if is_light { Self::Light } else { Self::Heavy }
    }

    pub async fn run<T: Send + 'static>(self, work: impl FnOnce() -> T + Send + 'static) -> T {
        match self {
            Self::Light => work(),
            Self::Heavy => spawn(work).await,
        }
    }

    pub fn discard(self, value: impl Send + 'static) {
        match self {
            Self::Light => drop(value),
            Self::Heavy => discard(value),
        }
    }
}

/// Wipes and frees a large value on another thread.
pub fn discard(value: impl Send + 'static) {
    tokio::task::spawn_blocking(move || drop(value));
}

/// Sets up the pool that large galleries spread over, at a low priority, so that a search yields
/// the cores to other users' logins.
pub fn start_search_threads() {
    let pool = rayon::ThreadPoolBuilder::new().thread_name(|index| format!("search-{index}"));
    #[cfg(target_os = "linux")]
    let pool = pool.start_handler(|_| {
        let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 10);
    });
    // Fails only if the pool exists already.
    let _ = pool.build_global();
}
