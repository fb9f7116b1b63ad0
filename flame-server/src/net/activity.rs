//! What an HTTP connection is doing, so that an idle one may last while a slow request may not.
//! hyper has one timer for both.

use std::collections::BTreeMap;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

/// One listener's idle connections, the longest idle first.
#[derive(Default)]
pub struct IdleConnections {
    next_turn: AtomicU64,
    by_turn: Mutex<BTreeMap<u64, CancellationToken>>,
}

impl IdleConnections {
    /// Asks the longest idle to close, and returns whether there was one.
    pub fn evict_one(&self) -> bool {
        let longest = self.by_turn.lock().pop_first();
        longest.map(|(_, close)| close.cancel()).is_some()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// A request's headers are due: the connection is new, or their first byte has come.
    Headers,
    Handling,
    Answering,
    Idle {
        turn: u64,
    },
}

pub struct Activity {
    phase: watch::Sender<Phase>,
    idle: Arc<IdleConnections>,
    /// Cancelled when the connection should end, after any request under way.
    pub close: CancellationToken,
}

impl Activity {
    pub fn new(idle: Arc<IdleConnections>, close: CancellationToken) -> Arc<Self> {
        Arc::new(Self { phase: watch::Sender::new(Phase::Headers), idle, close })
    }

    pub async fn handling<T>(&self, handler: impl Future<Output = T>) -> T {
        self.enter(Phase::Handling);
        let response = handler.await;
        self.enter(Phase::Answering);
        response
    }

    /// Ends when a request's headers have taken this long.
    pub async fn stalled_for(&self, limit: Duration) {
        self.lasts(limit, |phase| phase == Phase::Headers).await;
    }

    pub async fn idle_for(&self, limit: Duration) {
        self.lasts(limit, |phase| matches!(phase, Phase::Idle { .. })).await;
    }

    async fn lasts(&self, limit: Duration, watched: impl Fn(Phase) -> bool) {
        let mut phase = self.phase.subscribe();
        loop {
            let _ = phase.wait_for(|&phase| watched(phase)).await;
            if timeout(limit, phase.changed()).await.is_err() {
                return;
            }
        }
    }

    fn enter(&self, phase: Phase) {
        if let Phase::Idle { turn } = self.phase.send_replace(phase) {
            self.idle.by_turn.lock().remove(&turn);
        }
    }

    fn received(&self) {
        if matches!(*self.phase.borrow(), Phase::Idle { .. }) {
            self.enter(Phase::Headers);
        }
    }

    fn flushed(&self) {
        if *self.phase.borrow() == Phase::Answering {
            let turn = self.idle.next_turn.fetch_add(1, Ordering::Relaxed);
            self.idle.by_turn.lock().insert(turn, self.close.clone());
            self.enter(Phase::Idle { turn });
        }
    }
}

impl Drop for Activity {
    fn drop(&mut self) {
        // Leaves the list of idle connections.
        self.enter(Phase::Handling);
    }
}

/// A connection's stream, which tells its [`Activity`] when a request begins and an answer has gone.
pub struct Watched<S> {
    pub stream: S,
    pub activity: Arc<Activity>,
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_read(cx, buffer))?;
        self.activity.received();
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.activity.flushed();
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
