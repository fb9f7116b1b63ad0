//! The little that queries need from a database.
//!
//! It is our own because erasure needs one text of each query for both engines, and with it control
//! of each connection (batched commits, syncing, clearing the journal), which portable layers hide.

use super::error::{Result, StoreError};

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Int(i64),
    Text(&'a str),
    Blob(&'a [u8]),
}

impl From<i64> for Value<'_> {
    fn from(value: i64) -> Self {
        Value::Int(value)
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(value: &'a str) -> Self {
        Value::Text(value)
    }
}

impl<'a> From<&'a [u8]> for Value<'a> {
    fn from(value: &'a [u8]) -> Self {
        Value::Blob(value)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Value::Null, Into::into)
    }
}

macro_rules! values {
    ($($value:expr),* $(,)?) => { &[$($crate::store::sql::Value::from($value)),*] };
}
pub(super) use values;

/// One row of a result.
pub struct Record<'a>(pub &'a [Value<'a>]);

impl<'a> Record<'a> {
    pub fn int(&self, column: usize) -> Result<i64> {
        match self.0[column] {
            Value::Int(value) => Ok(value),
            _ => Err(damaged("a number")),
        }
    }

    pub fn blob(&self, column: usize) -> Result<&'a [u8]> {
        match self.0[column] {
            Value::Blob(value) => Ok(value),
            Value::Text(value) => Ok(value.as_bytes()),
            _ => Err(damaged("a byte string")),
        }
    }

    /// Users' text is stored as bytes, since PostgreSQL's text cannot hold every character.
    pub fn text(&self, column: usize) -> Result<String> {
        String::from_utf8(self.blob(column)?.to_vec()).map_err(|_| damaged("a text"))
    }

    pub fn json<T: serde::de::DeserializeOwned>(&self, column: usize) -> Result<T> {
        serde_json::from_slice(self.blob(column)?).map_err(|_| damaged("a JSON value"))
    }

    pub fn optional<T>(
        &self,
        column: usize,
        read: impl Fn(&Self, usize) -> Result<T>,
    ) -> Result<Option<T>> {
        if matches!(self.0[column], Value::Null) { Ok(None) } else { read(self, column).map(Some) }
    }
}

pub fn damaged(what: &str) -> StoreError {
    StoreError(format!("{what} in the database is damaged"))
}

pub fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("our own types are valid JSON")
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Sqlite,
    Postgres,
}

/// A server's place in its cluster's history.
#[derive(Clone, Copy)]
pub struct Timeline {
    /// Differs after each promotion, and in another cluster.
    pub mark: i64,
    /// Whether no standby has ever been promoted.
    pub is_first: bool,
}

/// A connection. Statements are in PostgreSQL's spelling: `$1` for a parameter, and `FOR UPDATE`
/// to lock rows, which SQLite, having one writer, leaves out.
pub trait Driver: Send {
    fn dialect(&self) -> Dialect;
    fn begin(&mut self, durable: bool) -> Result<()>;
    /// `durable` is as at [`Driver::begin`]. It also puts every earlier commit on disk.
    fn commit(&mut self, durable: bool) -> Result<()>;
    /// Statements with no parameters and no result.
    fn script(&mut self, statements: &str) -> Result<()>;
    fn execute(&mut self, statement: &str, values: &[Value]) -> Result<u64>;
    fn each(
        &mut self,
        query: &str,
        values: &[Value],
        visit: &mut dyn FnMut(Record) -> Result<()>,
    ) -> Result<()>;
    /// Returns false if a reader is in the way.
    fn scrub(&mut self) -> Result<bool>;
    /// Fails unless the other end is still there, and takes writes.
    fn check(&mut self) -> Result<()>;
    fn is_broken(&self) -> bool;
    /// Nothing, where there are no standbys.
    fn timeline(&self) -> Option<Timeline> {
        None
    }
}

pub struct Sql(pub(super) Box<dyn Driver>);

impl Sql {
    /// Returns the number of rows changed.
    pub fn execute(&mut self, statement: &str, values: &[Value]) -> Result<u64> {
        self.0.execute(statement, values)
    }

    pub fn each(
        &mut self,
        query: &str,
        values: &[Value],
        mut visit: impl FnMut(Record) -> Result<()>,
    ) -> Result<()> {
        self.0.each(query, values, &mut visit)
    }

    pub fn all<T>(
        &mut self,
        query: &str,
        values: &[Value],
        read: impl Fn(Record) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.all_of_at_most(0, query, values, read)
    }

    /// For secrets: a list that grew would leave copies of them in freed memory.
    pub fn all_of_at_most<T>(
        &mut self,
        most: usize,
        query: &str,
        values: &[Value],
        read: impl Fn(Record) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::with_capacity(most);
        self.each(query, values, |record| read(record).map(|item| items.push(item)))?;
        Ok(items)
    }

    pub fn one<T>(
        &mut self,
        query: &str,
        values: &[Value],
        read: impl Fn(Record) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(query, values, read)?.pop())
    }

    pub fn ints(&mut self, query: &str, values: &[Value]) -> Result<Vec<i64>> {
        self.all(query, values, |record| record.int(0))
    }

    /// The one number that `query` gives.
    pub fn int(&mut self, query: &str, values: &[Value]) -> Result<i64> {
        self.ints(query, values)?.pop().ok_or_else(|| damaged("a table"))
    }

    pub fn exists(&mut self, query: &str, values: &[Value]) -> Result<bool> {
        Ok(self.one(query, values, |_| Ok(()))?.is_some())
    }

    pub(super) fn pick<T>(&self, sqlite: T, postgres: T) -> T {
        if self.0.dialect() == Dialect::Sqlite { sqlite } else { postgres }
    }
}

/// `$first, $first+1, …`, `count` in all.
pub fn placeholders(first: usize, count: usize) -> String {
    (first..first + count).map(|number| format!("${number}")).collect::<Vec<_>>().join(", ")
}
