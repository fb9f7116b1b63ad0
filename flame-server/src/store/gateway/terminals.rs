//! Terminals: devices that are trusted for a whole collection.

use crate::api::Terminal;
use crate::base::base64::to_base64;
use crate::base::clock::{Millis, rfc3339};
use crate::base::ids::CollectionKey;
use crate::base::random;
use crate::store::error::Result;
use crate::store::sql::{Record, Sql, values};

const COLUMNS: &str = "id, name, public_key, created_at, last_used_at";

fn read(record: Record) -> Result<Terminal> {
    Ok(Terminal {
        id: record.text(0)?,
        name: record.text(1)?,
        public_key: to_base64(record.blob(2)?),
        created_at: rfc3339(record.int(3)?),
        last_used_at: record.optional(4, Record::int)?.map(rfc3339),
    })
}

/// Returns nothing if the key is a terminal's already.
pub fn create(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    name: &str,
    public_key: &[u8],
) -> Result<Option<Terminal>> {
    let id = format!("ter_{}", hex::encode(random::bytes::<12>()));
    let statement = format!(
        "INSERT INTO terminals (collection, id, name, public_key, created_at) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT DO NOTHING RETURNING {COLUMNS}"
    );
    sql.one(&statement, values![collection, &*id, name.as_bytes(), public_key, now], read)
}

pub fn list(
    sql: &mut Sql,
    collection: CollectionKey,
    after: &str,
    limit: usize,
) -> Result<Vec<Terminal>> {
    let query = format!(
        "SELECT {COLUMNS} FROM terminals WHERE collection = $1 AND id > $2 ORDER BY id LIMIT $3"
    );
    sql.all(&query, values![collection, after, limit as i64], read)
}

/// The id of the terminal that has this key.
pub fn with_key(
    sql: &mut Sql,
    collection: CollectionKey,
    public_key: &[u8],
) -> Result<Option<String>> {
    let query = "SELECT id FROM terminals WHERE collection = $1 AND public_key = $2";
    sql.one(query, values![collection, public_key], |record| record.text(0))
}

pub fn key_of(sql: &mut Sql, collection: CollectionKey, id: &str) -> Result<Option<Vec<u8>>> {
    let query = "SELECT public_key FROM terminals WHERE collection = $1 AND id = $2";
    sql.one(query, values![collection, id], |record| Ok(record.blob(0)?.to_vec()))
}

pub fn exists(sql: &mut Sql, collection: CollectionKey, id: &str) -> Result<bool> {
    sql.exists("SELECT 1 FROM terminals WHERE collection = $1 AND id = $2", values![collection, id])
}

pub fn set_used(sql: &mut Sql, now: Millis, collection: CollectionKey, id: &str) -> Result<()> {
    let statement = "UPDATE terminals SET last_used_at = $3 WHERE collection = $1 AND id = $2";
    sql.execute(statement, values![collection, id, now]).map(drop)
}

pub fn remove(sql: &mut Sql, collection: CollectionKey, id: &str) -> Result<()> {
    let statement = "DELETE FROM terminals WHERE collection = $1 AND id = $2";
    sql.execute(statement, values![collection, id]).map(drop)
}
