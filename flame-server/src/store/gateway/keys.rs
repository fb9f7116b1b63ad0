//! API keys, of which only hashes are stored.

use serde::Serialize;
use serde_json::json;
use zeroize::Zeroizing;

use super::audit;
use crate::base::clock::{Millis, rfc3339};
use crate::base::random;
use crate::store::sql::values;
use crate::store::{Record, Result, Sql};

#[derive(Clone, Debug, Serialize)]
pub struct ApiKey {
    pub id: String,
    pub name: String,
    /// The only collection that the key may use.
    pub collection: Option<String>,
    pub created_at: String,
    pub revoked_at: Option<String>,
}

const COLUMNS: &str = "SELECT id, name, collection_id, created_at, revoked_at FROM api_keys";

fn read(record: Record) -> Result<ApiKey> {
    Ok(ApiKey {
        id: record.text(0)?,
        name: record.text(1)?,
        collection: record.optional(2, Record::text)?,
        created_at: rfc3339(record.int(3)?),
        revoked_at: record.optional(4, Record::int)?.map(rfc3339),
    })
}

/// Looking a key up by its hash tells a timing attacker nothing about any key.
#[derive(Clone, Copy)]
pub struct KeyHash([u8; 32]);

impl KeyHash {
    pub fn of(secret: &[u8]) -> Self {
        Self(blake3::derive_key("FLAME 1 API key", secret))
    }
}

pub fn new_secret() -> Zeroizing<String> {
    let random =
        Zeroizing::new(crate::base::base64::to_base64(Zeroizing::new(random::bytes::<32>())));
    Zeroizing::new(["flame_", &random].concat())
}

/// Returns the key's id. A key that was known before is replaced.
pub fn create(
    sql: &mut Sql,
    now: Millis,
    hash: KeyHash,
    name: &str,
    collection: Option<&str>,
) -> Result<String> {
    let id = format!("key_{}", hex::encode(random::bytes::<6>()));
    sql.execute("DELETE FROM api_keys WHERE hash = $1", values![&hash.0[..]])?;
    sql.execute(
        "INSERT INTO api_keys (hash, id, name, collection_id, created_at, revoked_at)
         VALUES ($1, $2, $3, $4, $5, NULL)",
        values![&hash.0[..], &*id, name.as_bytes(), collection, now],
    )?;
    let event = json!({"event": "key_created", "key": id, "name": name, "collection": collection});
    audit::record(sql, now, event).map(|()| id)
}

pub fn find_active(sql: &mut Sql, hash: KeyHash) -> Result<Option<ApiKey>> {
    sql.one(
        &format!("{COLUMNS} WHERE hash = $1 AND revoked_at IS NULL"),
        values![&hash.0[..]],
        read,
    )
}

/// Whether the key is in use. If so, it cannot be revoked until the transaction ends.
pub fn hold_active(sql: &mut Sql, id: &str) -> Result<bool> {
    sql.exists("SELECT 1 FROM api_keys WHERE id = $1 AND revoked_at IS NULL FOR SHARE", values![id])
}

pub fn list(sql: &mut Sql) -> Result<Vec<ApiKey>> {
    sql.all(&format!("{COLUMNS} ORDER BY created_at, id"), &[], read)
}

/// Returns whether there was such a key in use.
pub fn revoke(sql: &mut Sql, now: Millis, id: &str) -> Result<bool> {
    let statement = "UPDATE api_keys SET revoked_at = $2 WHERE id = $1 AND revoked_at IS NULL";
    if sql.execute(statement, values![id, now])? == 0 {
        return Ok(false);
    }
    audit::record(sql, now, json!({"event": "key_revoked", "key": id})).map(|()| true)
}
