//! The misses of visitors, each of whom is forgotten once their budget is whole again.

use serde::{Deserialize, Serialize};

use super::misses::Misses;
use crate::base::base64::to_base64;
use crate::base::clock::Millis;
use crate::base::ids::CollectionKey;
use crate::store::error::Result;
use crate::store::sql::{Record, Sql, values};

/// A hash of the relying service's name for a visitor.
#[derive(Clone, Serialize, Deserialize)]
pub struct Visitor(String);

impl Visitor {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn named(collection: CollectionKey, name: &str) -> Self {
        let input = [&collection.to_le_bytes(), name.as_bytes()].concat();
        Self(to_base64(&blake3::derive_key("FLAME 1 visitor", &input)[..16]))
    }
}

fn read(record: Record) -> Result<Misses> {
    Ok(Misses { count: record.int(0)?, since: record.int(1)? })
}

pub fn find(sql: &mut Sql, collection: CollectionKey, visitor: &Visitor) -> Result<Misses> {
    let query = "SELECT misses, misses_since FROM visitors WHERE collection = $1 AND visitor = $2";
    Ok(sql.one(query, values![collection, &*visitor.0], read)?.unwrap_or_default())
}

/// Makes a record if there is none, since there is otherwise nothing to lock.
pub fn lock(sql: &mut Sql, collection: CollectionKey, visitor: &Visitor) -> Result<Misses> {
    let statement = "INSERT INTO visitors (collection, visitor, misses, misses_since, forget_at)
                     VALUES ($1, $2, 0, 0, 0)
                     ON CONFLICT (collection, visitor) DO UPDATE SET misses = visitors.misses
                     RETURNING misses, misses_since";
    Ok(sql.one(statement, values![collection, &*visitor.0], read)?.unwrap_or_default())
}

/// The visitor is locked.
pub fn update(
    sql: &mut Sql,
    collection: CollectionKey,
    visitor: &Visitor,
    misses: Misses,
    forget_at: Millis,
) -> Result<()> {
    let statement = "UPDATE visitors SET misses = $3, misses_since = $4, forget_at = $5
                     WHERE collection = $1 AND visitor = $2";
    sql.execute(statement, values![collection, &*visitor.0, misses.count, misses.since, forget_at])
        .map(drop)
}

/// Removes some of those who are due, and returns how many.
pub fn purge(sql: &mut Sql, now: Millis) -> Result<u64> {
    let statement = "DELETE FROM visitors WHERE forget_at <= $1 AND (collection, visitor) IN
                     (SELECT collection, visitor FROM visitors WHERE forget_at <= $1 LIMIT 1000 FOR UPDATE SKIP LOCKED)";
    sql.execute(statement, values![now])
}
