//! Whole databases: backup, restore, and the move from SQLite to PostgreSQL.

use std::path::Path;

use serde_json::json;

use super::error::{Result, StoreError};
use super::gateway::audit;
use super::sql::{Sql, Value, placeholders, values};
use super::{Db, schema, sqlite};
use crate::base::clock::Millis;
use crate::base::role::Role;

/// Writes a consistent copy of a SQLite database, which may be in use, into the empty file `to`.
pub async fn back_up(db: &Db, to: &Path) -> Result<()> {
    let to =
        to.to_str().ok_or_else(|| StoreError("the path is not valid UTF-8".into()))?.to_owned();
    db.read(move |sql| sql.execute("VACUUM INTO $1", values![to.as_str()]).map(drop)).await
}

/// Checks that a copy about to be restored is whole, and forgets the sessions in it, some of
/// which have been redeemed since.
pub async fn prepare_restored(db: &Db, role: Role, now: Millis) -> Result<()> {
    db.check_pages().await?;
    if role != Role::Gateway {
        return Ok(());
    }
    db.write(move |sql| {
        sql.execute("DELETE FROM sessions", &[])?;
        // Or a proof that has added its device since the backup could add another.
        sql.execute("UPDATE subjects SET devices_version = random()", &[])?;
        audit::record_after_loss(sql, now, json!({"event": "restored"}))
    })
    .await
}

/// Whether the SQLite file at `path` was ever a role's database.
pub fn is_flame_database(path: &Path, role: Role) -> Result<bool> {
    sqlite::connect(path, role)?
        .exists("SELECT 1 FROM sqlite_master WHERE name = 'flame_schema'", &[])
}

/// Copies everything from an up-to-date SQLite file into an unused database, in one transaction.
/// Returns the number of records.
pub async fn transfer(from: &Path, to: &Db, role: Role) -> Result<u64> {
    let mut source = sqlite::connect(from, role)?;
    to.write(move |target| {
        let tables = schema::tables(role);
        for table in tables.iter().filter(|&&table| table != "counters") {
            if target.exists(&format!("SELECT 1 FROM {table} LIMIT 1"), &[])? {
                return Err(StoreError(format!(
                    "it is in use already: its table {table} is not empty"
                )));
            }
        }
        source.0.script("BEGIN")?;
        let mut records = 0;
        for table in tables {
            target.execute(&format!("DELETE FROM {table}"), &[])?;
            records += copy_table(&mut source, target, table)?;
        }
        for (table, key) in [("vault", "slot"), ("audit", "id")] {
            if tables.contains(&table) {
                let sequence = format!("pg_get_serial_sequence('{table}', '{key}')");
                target.0.script(&format!("SELECT setval({sequence}, MAX({key})) FROM {table}"))?;
            }
        }
        Ok(records)
    })
    .await
}

fn copy_table(source: &mut Sql, target: &mut Sql, table: &str) -> Result<u64> {
    const BATCH: usize = 200;
    let describe = "SELECT name FROM pragma_table_info($1)";
    let names = source.all(describe, values![table], |record| record.text(0))?.join(", ");
    let mut insert = |records: &[Vec<Owned>]| {
        let columns = records[0].len();
        let rows =
            (0..records.len()).map(|row| format!("({})", placeholders(1 + row * columns, columns)));
        let values: Vec<_> = records.iter().flatten().map(Owned::value).collect();
        target.execute(
            &format!(
                "INSERT INTO {table} ({names}) VALUES {}",
                rows.collect::<Vec<_>>().join(", ")
            ),
            &values,
        )
    };
    let mut batch = Vec::new();
    let mut copied = 0;
    source.each(&format!("SELECT {names} FROM {table}"), &[], |record| {
        batch.push(record.0.iter().map(Owned::from).collect());
        if batch.len() == BATCH {
            copied += insert(&std::mem::take(&mut batch))?;
        }
        Ok(())
    })?;
    Ok(copied + if batch.is_empty() { 0 } else { insert(&batch)? })
}

enum Owned {
    Plain(Option<i64>),
    Text(String),
    Blob(flame_core::Wiped<u8>),
}

impl From<&Value<'_>> for Owned {
    fn from(value: &Value) -> Self {
        match *value {
            Value::Null => Owned::Plain(None),
            Value::Int(number) => Owned::Plain(Some(number)),
            Value::Text(text) => Owned::Text(text.to_owned()),
            Value::Blob(bytes) => Owned::Blob(bytes.to_vec().into()),
        }
    }
}

impl Owned {
    fn value(&self) -> Value<'_> {
        match self {
            Owned::Plain(number) => (*number).into(),
            Owned::Text(text) => Value::Text(text),
            Owned::Blob(bytes) => Value::Blob(bytes),
        }
    }
}
