//! Threads that each own a connection and take jobs from one queue, with group commit.
//!
//! It is our own because a connection pool lends connections, and cannot put several callers'
//! writes into one commit.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::error::{Result, StoreError};
use super::sql::Sql;

/// A connection unused for this long is tested before its next job.
const IDLE: Duration = Duration::from_millis(250);

pub type Connect = Arc<dyn Fn() -> Result<Sql> + Send + Sync>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Outside any transaction.
    Bare,
    Unsynced,
    Durable,
}

trait Job: Send {
    fn mode(&self) -> Mode;
    /// Returns whether the work succeeded, and should be kept.
    fn run(&mut self, sql: &mut Sql) -> bool;
    /// Hands over the result, now that the transaction's fate is known.
    fn finish(self: Box<Self>, committed: Result<()>);
}

struct Call<F, T, E> {
    mode: Mode,
    work: Option<F>,
    result: Option<Result<T, E>>,
    caller: oneshot::Sender<Result<T, E>>,
}

impl<F, T, E> Job for Call<F, T, E>
where
    F: FnOnce(&mut Sql) -> Result<T, E> + Send,
    T: Send,
    E: From<StoreError> + Send,
{
    fn mode(&self) -> Mode {
        self.mode
    }

    fn run(&mut self, sql: &mut Sql) -> bool {
        // After an outage, what was given up long ago must not suddenly happen.
        self.result = self.work.take().filter(|_| !self.caller.is_closed()).map(|work| work(sql));
        matches!(self.result, Some(Ok(_)))
    }

    fn finish(self: Box<Self>, committed: Result<()>) {
        let _ = self.caller.send(match (self.result, committed) {
            (Some(Err(refusal)), _) => Err(refusal),
            (_, Err(error)) => Err(error.into()),
            (Some(done), Ok(())) => done,
            (None, Ok(())) => Err(closed().into()),
        });
    }
}

fn closed() -> StoreError {
    StoreError("the database is closed".into())
}

pub struct Workers {
    queue: Mutex<Option<Sender<Box<dyn Job>>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

impl Workers {
    /// Each thread puts up to `batch` waiting jobs in one transaction.
    pub fn start(name: &str, count: usize, batch: usize, connect: &Connect) -> Result<Self> {
        let (queue, jobs) = crossbeam_channel::unbounded();
        let spawn = |_| {
            let jobs = jobs.clone();
            let connect = connect.clone();
            std::thread::Builder::new()
                .name(name.into())
                .spawn(move || work(&jobs, batch, &connect))
        };
        let threads: Result<_, _> = (0..count).map(spawn).collect();
        let threads = threads.map_err(|error| StoreError(error.to_string()))?;
        Ok(Self { queue: Mutex::new(Some(queue)), threads: Mutex::new(threads) })
    }

    pub async fn run<T: Send + 'static, E: From<StoreError> + Send + 'static>(
        &self,
        mode: Mode,
        work: impl FnOnce(&mut Sql) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        let (caller, result) = oneshot::channel();
        let job = Box::new(Call { mode, work: Some(work), result: None, caller });
        let queue = self.queue.lock().clone();
        queue.ok_or_else(closed)?.send(job).map_err(|_| closed())?;
        result.await.unwrap_or_else(|_| Err(closed().into()))
    }

    pub async fn stop(&self) {
        self.queue.lock().take();
        let threads = std::mem::take(&mut *self.threads.lock());
        crate::base::compute::spawn(|| threads.into_iter().for_each(|thread| drop(thread.join())))
            .await;
    }
}

fn work(jobs: &Receiver<Box<dyn Job>>, batch_size: usize, connect: &Connect) {
    let mut connection: Option<Sql> = None;
    let mut held_over = None;
    let mut idle_since = Instant::now();
    while let Some(first) = held_over.take().or_else(|| jobs.recv().ok()) {
        let mut batch = vec![first];
        while batch[0].mode() != Mode::Bare && batch.len() < batch_size && held_over.is_none() {
            match jobs.try_recv() {
                Ok(job) if job.mode() == Mode::Bare => held_over = Some(job),
                Ok(job) => batch.push(job),
                Err(_) => break,
            }
        }
        // Otherwise each connection would fail one job after the database server has restarted.
        connection.take_if(|sql| {
            sql.0.is_broken() || idle_since.elapsed() > IDLE && sql.0.check().is_err()
        });
        let committed = connection.take().map_or_else(|| connect(), Ok).and_then(|mut sql| {
            let committed = run_batch(&mut sql, &mut batch);
            connection = (!sql.0.is_broken()).then_some(sql);
            committed
        });
        idle_since = Instant::now();
        batch.into_iter().for_each(|job| job.finish(committed.clone()));
    }
}

fn run_batch(sql: &mut Sql, batch: &mut [Box<dyn Job>]) -> Result<()> {
    if batch[0].mode() == Mode::Bare {
        batch[0].run(sql);
        return Ok(());
    }
    let durable = batch.iter().any(|job| job.mode() == Mode::Durable);
    sql.0.begin(durable)?;
    let mut transact = || {
        if let [job] = batch {
            return if job.run(sql) { sql.0.commit(durable) } else { sql.0.script("ROLLBACK") };
        }
        for job in batch.iter_mut() {
            sql.execute("SAVEPOINT job", &[])?;
            if !job.run(sql) {
                sql.execute("ROLLBACK TO job", &[])?;
            }
            sql.execute("RELEASE job", &[])?;
        }
        sql.0.commit(durable)
    };
    transact().inspect_err(|_| drop(sql.0.script("ROLLBACK")))
}
