//! The SQLite driver.

use std::collections::HashMap;
use std::path::Path;
use std::time::Duration;

use rusqlite::types::{Assign, ValueRef};
use rusqlite::{CachedStatement, Connection, ToSql, params_from_iter};

use super::error::{Result, StoreError};
use super::sql::{Dialect, Driver, Record, Sql, Value};
use crate::base::role::Role;

/// How long to wait for another process's write.
const BUSY_TIME: Duration = Duration::from_secs(5);

struct Sqlite {
    connection: Connection,
    /// Statements in SQLite's spelling.
    respelt: HashMap<String, String>,
    durable: bool,
    /// Whether a commit may have yet to reach the disk.
    behind: bool,
}

pub fn connect(path: &Path, role: Role) -> Result<Sql> {
    // Closing a file drops this process's locks on it, so one that exists is left to SQLite.
    if !path.exists() {
        crate::base::files::touch_private(path).map_err(|error| StoreError(error.to_string()))?;
    }
    let connection = Connection::open(path)?;
    connection.busy_timeout(BUSY_TIME)?;
    connection.set_prepared_statement_cache_capacity(128);
    // A party's rows are kilobytes each, and would leave small pages half empty.
    let page_size = if role == Role::Gateway { 4096 } else { 16384 };
    connection.execute_batch(&format!(
        "PRAGMA page_size = {page_size}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
         PRAGMA fullfsync = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;"
    ))?;
    Ok(Sql(Box::new(Sqlite { connection, respelt: HashMap::new(), durable: true, behind: false })))
}

impl Sqlite {
    fn prepare(&mut self, statement: &str) -> Result<CachedStatement<'_>> {
        if !self.respelt.contains_key(statement) {
            let locks = [" FOR UPDATE", " FOR SHARE", " SKIP LOCKED"].iter();
            let respelt =
                locks.fold(statement.replace('$', "?"), |text, lock| text.replace(lock, ""));
            self.respelt.insert(statement.to_owned(), respelt);
        }
        Ok(self.connection.prepare_cached(&self.respelt[statement])?)
    }
}

impl Driver for Sqlite {
    fn dialect(&self) -> Dialect {
        Dialect::Sqlite
    }

    fn begin(&mut self, durable: bool) -> Result<()> {
        if durable != self.durable {
            self.script(if durable {
                "PRAGMA synchronous = FULL"
            } else {
                "PRAGMA synchronous = NORMAL"
            })?;
            self.durable = durable;
        }
        self.execute("BEGIN IMMEDIATE", &[]).map(drop)
    }

    fn commit(&mut self, durable: bool) -> Result<()> {
        if durable && self.behind {
            // A commit that writes no page syncs nothing, and this always writes one.
            self.script("PRAGMA user_version = 0")?;
        }
        self.execute("COMMIT", &[])?;
        self.behind = !durable;
        Ok(())
    }

    fn script(&mut self, statements: &str) -> Result<()> {
        Ok(self.connection.execute_batch(statements)?)
    }

    fn execute(&mut self, statement: &str, values: &[Value]) -> Result<u64> {
        Ok(self.prepare(statement)?.execute(params_from_iter(values))? as u64)
    }

    fn each(
        &mut self,
        query: &str,
        values: &[Value],
        visit: &mut dyn FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        const MAX_COLUMNS: usize = 16;
        let mut statement = self.prepare(query)?;
        let columns = statement.column_count();
        let mut rows = statement.query(params_from_iter(values))?;
        while let Some(row) = rows.next()? {
            let mut record = [Value::Null; MAX_COLUMNS];
            for (column, value) in record[..columns].iter_mut().enumerate() {
                *value = match row.get_ref(column)? {
                    ValueRef::Integer(number) => Value::Int(number),
                    ValueRef::Text(text) => {
                        str::from_utf8(text).map_or(Value::Blob(text), Value::Text)
                    }
                    ValueRef::Blob(bytes) => Value::Blob(bytes),
                    ValueRef::Null | ValueRef::Real(_) => Value::Null,
                };
            }
            visit(Record(&record[..columns]))?;
        }
        Ok(())
    }

    fn scrub(&mut self) -> Result<bool> {
        // Nothing is written while this waits, and a backup may read for minutes.
        self.connection.busy_timeout(Duration::from_millis(20))?;
        let checkpoint = "PRAGMA wal_checkpoint(TRUNCATE)";
        let blocked = self.connection.query_row(checkpoint, [], |row| row.get::<_, bool>(0));
        self.connection.busy_timeout(BUSY_TIME)?;
        Ok(!blocked?)
    }

    fn check(&mut self) -> Result<()> {
        Ok(())
    }

    fn is_broken(&self) -> bool {
        !self.connection.is_autocommit()
    }
}

impl ToSql for Value<'_> {
    fn to_sql(&self, parameter: Assign) -> rusqlite::Result<()> {
        let value = match *self {
            Value::Null => ValueRef::Null,
            Value::Int(number) => ValueRef::Integer(number),
            Value::Text(text) => ValueRef::Text(text.as_bytes()),
            Value::Blob(bytes) => ValueRef::Blob(bytes),
        };
        value.to_sql(parameter)
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        StoreError(error.to_string())
    }
}
