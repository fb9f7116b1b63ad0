//! All SQL is in this module. Queries are written once, over [`Sql`], and run on SQLite or
//! PostgreSQL, on threads of their own.

pub mod copy;
pub mod failover;
pub mod gateway;
pub mod party;
pub mod schema;
pub mod spent;
pub mod synthetic;

mod error;
mod postgres;
mod sql;
mod sqlite;
mod vault;
mod workers;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use tokio::sync::Mutex;
use tokio::time::{sleep, timeout};

pub use self::error::{Result, StoreError};
/// For the fuzz target.
pub use self::postgres::Roots;
pub use self::sql::{Record, Sql, Value};
use self::workers::{Mode, Workers};
use crate::base::role::Role;

const SILENCE: Duration = Duration::from_secs(5);
/// A commit that waits this long for a standby makes the role unready.
const SLOW_STANDBY: Duration = Duration::from_secs(2);
/// Anyone may ask for readiness, so its test commits are this far apart.
const TEST_COMMIT_PAUSE: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(String),
}

impl Location {
    /// A file that exists is a file, even if it is named like `host=…`.
    pub fn parse(text: &str, dir: &Path) -> Self {
        if postgres::is_url(text) || postgres::is_pairs(text) && !dir.join(text).exists() {
            Location::Postgres(text.to_owned())
        } else {
            Location::Sqlite(dir.join(text))
        }
    }
}

/// Leaves out the URL, which may hold a password.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Location::Sqlite(path) => path.display().fmt(f),
            Location::Postgres(_) => f.write_str("the PostgreSQL database"),
        }
    }
}

/// One role's database.
#[derive(Clone)]
pub struct Db {
    readers: Arc<Workers>,
    writers: Arc<Workers>,
    /// Only a database server has one, which tells a slow job from a server that has gone silent.
    sentinel: Option<Arc<Workers>>,
    /// When the last test commit went through. Locked while one is under way.
    committed_at: Arc<Mutex<Option<Instant>>>,
    /// Random, and fixed when the database was made.
    pub id: i64,
    /// Whether other servers may be using it too.
    pub shared: bool,
}

impl Db {
    /// Creates the schema or brings it up to date.
    pub async fn open(location: Location, role: Role) -> Result<Db> {
        let shared = matches!(location, Location::Postgres(_));
        let connect: workers::Connect = match location {
            Location::Sqlite(path) => Arc::new(move || sqlite::connect(&path, role)),
            Location::Postgres(url) => postgres::connector(&url)?,
        };
        // Until the migration, the database may be empty, or another role's.
        let migrated = Arc::new(AtomicBool::new(false));
        let is_migrated = migrated.clone();
        let connect: workers::Connect = Arc::new(move || {
            let mut sql = connect()?;
            if is_migrated.load(Ordering::SeqCst) {
                failover::check_connection(&mut sql, role)?;
            }
            Ok(sql)
        });
        // SQLite has one writer, which commits whatever has queued up in one go.
        let (writers, batch) = if shared { (8, 1) } else { (1, 256) };
        let start = |name, count, batch| Workers::start(name, count, batch, &connect).map(Arc::new);
        let db = Db {
            readers: start("db-read", 4, 1)?,
            writers: start("db-write", writers, batch)?,
            sentinel: shared.then(|| start("db-sentinel", 1, 1)).transpose()?,
            committed_at: Arc::default(),
            id: 0,
            shared,
        };
        // This also makes the migration's connection the second, which reveals a pooler.
        db.check_standby(SLOW_STANDBY).await?;
        let migrate = move |sql: &mut Sql| {
            let id = schema::migrate(sql, role)?;
            failover::follow(sql, role).map(|()| id)
        };
        let id = db.write(migrate).await?;
        migrated.store(true, Ordering::SeqCst);
        Ok(Db { id, ..db })
    }

    async fn check_standby(&self, patience: Duration) -> Result<()> {
        let Some(sentinel) = &self.sentinel else { return Ok(()) };
        let check = move |sql: &mut Sql| {
            sql.0.check()?;
            postgres::check_standby(sql, patience)
        };
        self.unless_silent(sentinel.run(Mode::Bare, check)).await
    }

    /// A job given up here may still take effect, like one whose connection breaks as it commits.
    async fn unless_silent<T, E: From<StoreError>>(
        &self,
        job: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        let Some(sentinel) = &self.sentinel else { return job.await };
        let silence = Box::pin(async {
            loop {
                sleep(SILENCE).await;
                let ping = sentinel.run(Mode::Bare, |sql| {
                    sql.0.check().map(|()| postgres::check_standby(sql, SILENCE))
                });
                match timeout(SILENCE, ping).await {
                    Err(_) => return StoreError("the database server does not answer".into()),
                    Ok(Ok(Err(no_standby))) => return no_standby,
                    Ok(_) => {}
                }
            }
        });
        tokio::select! {
            done = job => done,
            error = silence => Err(error.into()),
        }
    }

    /// Each statement sees what was committed before it.
    pub async fn read<T: Send + 'static, E: From<StoreError> + Send + 'static>(
        &self,
        work: impl FnOnce(&mut Sql) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        self.unless_silent(self.readers.run(Mode::Bare, work)).await
    }

    /// A transaction that is on disk when this returns, as is every earlier one. An error undoes it.
    pub async fn write<T: Send + 'static, E: From<StoreError> + Send + 'static>(
        &self,
        work: impl FnOnce(&mut Sql) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        self.unless_silent(self.writers.run(Mode::Durable, work)).await
    }

    /// A transaction that outlives a crash of ours, but perhaps not a power cut.
    pub async fn write_unsynced<T: Send + 'static, E: From<StoreError> + Send + 'static>(
        &self,
        work: impl FnOnce(&mut Sql) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E> {
        self.unless_silent(self.writers.run(Mode::Unsynced, work)).await
    }

    /// Clears overwritten secrets out of SQLite's journal.
    pub async fn scrub(&self) -> Result<()> {
        if self.shared {
            return Ok(());
        }
        for attempt in 0..30 {
            if self.writers.run(Mode::Bare, |sql| sql.0.scrub()).await? {
                return Ok(());
            }
            sleep(Duration::from_millis(10 * attempt)).await;
        }
        Err(StoreError("a reader, such as a backup, keeps the journal from being cleared".into()))
    }

    /// Reads a whole SQLite file, to find damage to its structure.
    pub async fn check_pages(&self) -> Result<()> {
        if self.shared {
            return Ok(());
        }
        let check = |sql: &mut Sql| sql.all("PRAGMA quick_check(1)", &[], |record| record.text(0));
        match self.read(check).await?.join("; ").replace('\n', " ") {
            findings if findings == "ok" => Ok(()),
            findings => Err(StoreError(format!("it is damaged: {findings}"))),
        }
    }

    /// Fails while the database is out of reach, takes no writes, or cannot commit them.
    pub async fn ping(&self) -> Result<()> {
        self.read(|sql| {
            sql.0.check()?;
            sql.int("SELECT version FROM flame_schema", &[]).map(drop)
        })
        .await?;
        if !self.shared {
            return Ok(());
        }
        self.check_standby(SLOW_STANDBY).await?;
        // It is slow under load too, so only the server's word makes that a failure.
        match timeout(SLOW_STANDBY + Duration::from_secs(1), self.test_commit()).await {
            Ok(committed) => committed,
            Err(_) => self.check_standby(SLOW_STANDBY).await,
        }
    }

    /// An idle role would not otherwise find out that commits hang.
    async fn test_commit(&self) -> Result<()> {
        let mut committed_at = self.committed_at.lock().await;
        if committed_at.is_none_or(|time| time.elapsed() >= TEST_COMMIT_PAUSE) {
            self.write(|_| Ok::<_, StoreError>(())).await?;
            *committed_at = Some(Instant::now());
        }
        Ok(())
    }

    /// Finishes what is queued, and closes the connections.
    pub async fn close(&self) {
        for workers in [&self.readers, &self.writers].into_iter().chain(&self.sentinel) {
            workers.stop().await;
        }
    }
}
