//! The PostgreSQL driver.

use std::collections::HashMap;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use bytes::BytesMut;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};
use postgres::{Client, NoTls, Statement};

use super::error::{Result, StoreError};
use super::postgres_url;
use super::sql::{Dialect, Driver, Record, Sql, Value};
use super::workers::Connect;

const NETWORK_TIMEOUT: Duration = Duration::from_secs(5);

const SETTINGS: &str = "
    -- One of our servers that freezes must not keep its locks from the others.
    SET idle_in_transaction_session_timeout = '30s';
    -- Every query is meant to use an index. A plan made while a table was empty would outlast its growth.
    SET enable_seqscan = off;
    SET jit = off;
    -- What is reported as stored must be on disk, whatever the server's default.
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

type BoxError = Box<dyn Error + Send + Sync>;

struct Postgres {
    client: Client,
    prepared: HashMap<String, Statement>,
}

pub fn connector(url: &str) -> Result<Connect> {
    let (mut config, tls) = postgres_url::parse(url)?;
    config.connect_timeout(NETWORK_TIMEOUT).tcp_user_timeout(2 * NETWORK_TIMEOUT);
    config.keepalives_idle(NETWORK_TIMEOUT).keepalives_interval(Duration::from_secs(2));
    Ok(Arc::new(move || {
        let mut client = match &tls {
            Some(tls) => config.connect(tls.clone()),
            None => config.connect(NoTls),
        }?;
        client.batch_execute(SETTINGS)?;
        Ok(Sql(Box::new(Postgres { client, prepared: HashMap::new() })))
    }))
}

impl Postgres {
    fn prepare(&mut self, statement: &str) -> Result<Statement> {
        if !self.prepared.contains_key(statement) {
            self.prepared.insert(statement.to_owned(), self.client.prepare(statement)?);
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

    fn script(&mut self, statements: &str) -> Result<()> {
        Ok(self.client.batch_execute(statements)?)
    }

    fn execute(&mut self, statement: &str, values: &[Value]) -> Result<u64> {
        let statement = self.prepare(statement)?;
        let values: Vec<_> = values.iter().map(|value| value as &(dyn ToSql + Sync)).collect();
        Ok(self.client.execute(&statement, &values)?)
    }

    fn each(
        &mut self,
        query: &str,
        values: &[Value],
        visit: &mut dyn FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        let statement = self.prepare(query)?;
        let mut rows = self.client.query_raw(&statement, values)?;
        while let Some(row) = rows.next()? {
            let record: Result<Vec<Value>, _> =
                (0..row.len()).map(|column| row.try_get(column)).collect();
            visit(Record(&record?))?;
        }
        Ok(())
    }

    /// Old row versions go when PostgreSQL vacuums and recycles its log, which is its operator's to set.
    fn scrub(&mut self) -> Result<bool> {
        Ok(true)
    }

    fn answers(&mut self) -> bool {
        self.client.is_valid(NETWORK_TIMEOUT).is_ok()
    }

    fn is_broken(&self) -> bool {
        self.client.is_closed()
    }
}

impl std::fmt::Debug for Value<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Value(..)")
    }
}

impl ToSql for Value<'_> {
    fn to_sql(&self, column: &Type, out: &mut BytesMut) -> Result<IsNull, BoxError> {
        match self {
            Value::Null => Ok(IsNull::Yes),
            Value::Int(number) => number.to_sql_checked(column, out),
            Value::Text(text) => text.to_sql_checked(column, out),
            Value::Blob(bytes) => bytes.to_sql_checked(column, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl<'a> FromSql<'a> for Value<'a> {
    fn from_sql(column: &Type, raw: &'a [u8]) -> Result<Self, BoxError> {
        Ok(match *column {
            Type::INT8 => Value::Int(i64::from_sql(column, raw)?),
            Type::INT4 => Value::Int(i32::from_sql(column, raw)?.into()),
            Type::TEXT => Value::Text(str::from_utf8(raw)?),
            _ => Value::Blob(raw),
        })
    }

    fn from_sql_null(_: &Type) -> Result<Self, BoxError> {
        Ok(Value::Null)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

impl From<postgres::Error> for StoreError {
    fn from(error: postgres::Error) -> Self {
        // The server's "detail" is left out, since it can quote a row.
        StoreError(match (error.as_db_error(), error.source()) {
            (Some(refusal), _) => refusal.message().to_owned(),
            (None, Some(cause)) => format!("{error}: {cause}"),
            (None, None) => error.to_string(),
        })
    }
}
