//! The PostgreSQL driver. It blocks on the asynchronous client, whose waits can be given up.

mod homemade;
mod hosts;
mod login;
mod parameters;
mod password_file;
mod primary;
mod roots;
mod syntax;
mod tls;
mod values;

use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use tokio::time::timeout;
use tokio_postgres::error::{Severity, SqlState};
use tokio_postgres::{Client, Statement};
use tokio_util::sync::CancellationToken;

use self::hosts::NETWORK_TIMEOUT;
use self::parameters::Parameters;
pub use self::parameters::{is_pairs, is_url};
use self::primary::Primary;
pub use self::roots::Roots;
use super::error::{Result, StoreError};
use super::sql::{Dialect, Driver, Record, Sql, Timeline, Value};
use super::workers::Connect;
use crate::base::random;

const SETTINGS: &str = "
    -- One of our servers that freezes must not keep its locks from the others.
    SET idle_in_transaction_session_timeout = '30s';
    -- Every query is meant to use an index. A plan made while a table was empty would outlast its growth.
    SET enable_seqscan = off;
    SET jit = off;
    -- What is reported as stored must be on disk, whatever the server's default.
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// The server's default may have been turned off since we connected. And a transaction that changed
/// nothing is given a change, or its commit would not wait for earlier ones to reach the disk.
const DURABLE_COMMIT: &str = "
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off';
    UPDATE flame_schema SET id = id WHERE txid_current_if_assigned() IS NULL;
    COMMIT";

/// Each connection signs its session, which shows if a pooler lends that session to another.
const SIGNATURE: &str = "SELECT current_setting('flame.connection', true)";
const POOLED: &str = "a pooler shares its sessions between connections, as PgBouncer does in \
    transaction mode; set pool_mode = session, or connect directly";

struct Postgres {
    signature: String,
    timeline: Timeline,
    prepared: HashMap<String, Statement>,
    // Dropped before the wire, which then says goodbye.
    client: Client,
    wire: Wire,
}

struct Wire {
    runtime: Runtime,
    carrier: JoinHandle<()>,
    /// Shared by all connections to this server, and cancelled when it is no longer the primary.
    deposed: CancellationToken,
    /// Cancelled with that, or when this connection alone has failed.
    broken: CancellationToken,
}

pub fn connector(url: &str) -> Result<Connect> {
    let parameters = Parameters::gather(url, &|name| std::env::var(name).ok()).map_err(failed)?;
    let primary = Primary::new(&parameters).map_err(failed)?;
    Ok(Arc::new(move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
        let runtime = runtime.map_err(|error| failed(error.into()))?;
        let ((client, carrier), deposed, timeline) =
            runtime.block_on(primary.connect()).map_err(failed)?;
        let wire = Wire { runtime, carrier, broken: deposed.child_token(), deposed };
        let prepared = HashMap::new();
        let mut postgres = Postgres { signature: String::new(), timeline, prepared, client, wire };
        postgres.set_up_session()?;
        Ok(Sql(Box::new(postgres)))
    }))
}

/// Fails if some commit has waited this long for a synchronous standby. A user sees that of its own
/// sessions with no privilege, whereas it cannot see which standbys are synchronous.
pub fn check_standby(sql: &mut Sql, patience: Duration) -> Result<()> {
    let waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'
         AND query_start < clock_timestamp() - CAST($1 AS BIGINT) * interval '1 ms'";
    if sql.exists(waiting, &[Value::Int(patience.as_millis() as i64)])? {
        return Err(StoreError(
            "commits are waiting for a synchronous standby that does not answer; bring it back, or \
             change synchronous_standby_names"
                .into(),
        ));
    }
    Ok(())
}

fn failed(error: anyhow::Error) -> StoreError {
    StoreError(format!("{error:#}"))
}

type Answer<T> = Result<T, tokio_postgres::Error>;

impl Wire {
    fn wait<T>(&self, request: impl Future<Output = Answer<T>>) -> Result<T> {
        let answer = self.runtime.block_on(self.broken.run_until_cancelled(request));
        let answer = answer.ok_or_else(|| StoreError("the database server has changed".into()))?;
        answer.map_err(|error| {
            if error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION) {
                self.deposed.cancel();
            }
            let severity = error.as_db_error().and_then(|refusal| refusal.parsed_severity());
            if matches!(severity, Some(Severity::Fatal | Severity::Panic)) {
                self.broken.cancel();
            }
            StoreError(login::describe(&error))
        })
    }

    /// For what a sound server answers at once.
    fn wait_briefly<T>(&self, request: impl Future<Output = Answer<T>>) -> Result<T> {
        self.wait(async { timeout(NETWORK_TIMEOUT, request).await.ok().transpose() })?.ok_or_else(
            || {
                self.broken.cancel();
                StoreError("the database server does not answer".into())
            },
        )
    }
}

impl Drop for Wire {
    fn drop(&mut self) {
        let goodbye = async { timeout(Duration::from_millis(100), &mut self.carrier).await };
        let _ = self.runtime.block_on(goodbye);
    }
}

impl Postgres {
    fn set_up_session(&mut self) -> Result<()> {
        self.check_signature()?;
        self.signature = random::id().to_string();
        let settings = format!("SET flame.connection = '{}'; {SETTINGS}", self.signature);
        self.wire.wait_briefly(self.client.batch_execute(&settings))?;
        self.check_signature()
    }

    fn check_signature(&self) -> Result<()> {
        if self.wire.wait_briefly(primary::ask(&self.client, SIGNATURE))? == self.signature {
            return Ok(());
        }
        self.wire.broken.cancel();
        Err(StoreError(POOLED.into()))
    }

    fn prepare(&mut self, statement: &str) -> Result<Statement> {
        if !self.prepared.contains_key(statement) {
            let prepared = self.wire.wait(self.client.prepare(statement))?;
            self.prepared.insert(statement.to_owned(), prepared);
        }
        Ok(self.prepared[statement].clone())
    }
}

impl Driver for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn begin(&mut self, durable: bool) -> Result<()> {
        // The queries lock what they need, and rely on seeing what others committed meanwhile.
        self.script(match durable {
            true => "BEGIN ISOLATION LEVEL READ COMMITTED",
            false => "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL synchronous_commit = off",
        })
    }

    fn commit(&mut self, durable: bool) -> Result<()> {
        self.script(if durable { DURABLE_COMMIT } else { "COMMIT" })
    }

    fn script(&mut self, statements: &str) -> Result<()> {
        self.wire.wait(self.client.batch_execute(statements))
    }

    fn execute(&mut self, statement: &str, values: &[Value]) -> Result<u64> {
        let statement = self.prepare(statement)?;
        self.wire.wait(self.client.execute_raw(&statement, values))
    }

    fn each(
        &mut self,
        query: &str,
        values: &[Value],
        visit: &mut dyn FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        let statement = self.prepare(query)?;
        let mut rows = pin!(self.wire.wait(self.client.query_raw(&statement, values))?);
        while let Some(row) = self.wire.wait(rows.try_next())? {
            let record: Answer<Vec<Value>> =
                (0..row.len()).map(|column| row.try_get(column)).collect();
            visit(Record(&record.map_err(|error| StoreError(login::describe(&error)))?))?;
        }
        Ok(())
    }

    /// Old row versions go when PostgreSQL vacuums and recycles its log, which is its operator's to set.
    fn scrub(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn check(&mut self) -> Result<()> {
        if self.wire.wait_briefly(primary::ask(&self.client, primary::READ_ONLY))? == "off" {
            return self.check_signature();
        }
        self.wire.deposed.cancel();
        Err(StoreError("the database server has become read-only".into()))
    }

    fn is_broken(&self) -> bool {
        self.wire.broken.is_cancelled() || self.client.is_closed()
    }

    fn timeline(&self) -> Option<Timeline> {
        Some(self.timeline)
    }
}
