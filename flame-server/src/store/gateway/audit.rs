//! The audit log. An event is written in the transaction that it describes.

use serde_json::{Map, Value};

use crate::base::clock::{Millis, rfc3339};
use crate::store::sql::{to_json, values};
use crate::store::{Result, Sql};

/// `event` is an object with an `event` field. Fields that are null are left out.
pub fn record(sql: &mut Sql, now: Millis, mut event: Value) -> Result<()> {
    if let Some(fields) = event.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    sql.execute("INSERT INTO audit (at, event) VALUES ($1, $2)", values![now, &*to_json(&event)])
        .map(drop)
}

/// Events in order, each with its `id` and its time, `at`.
pub fn list(sql: &mut Sql, after: i64, limit: usize) -> Result<Vec<Map<String, Value>>> {
    let query = "SELECT id, at, event FROM audit WHERE id > $1 ORDER BY id LIMIT $2";
    sql.all(query, values![after, limit as i64], |record| {
        let mut event: Map<String, Value> = record.json(2)?;
        event.insert("id".into(), record.int(0)?.into());
        event.insert("at".into(), rfc3339(record.int(1)?).into());
        Ok(event)
    })
}

/// Removes some of the oldest events, and returns how many. The newest stays, so ids never repeat.
pub fn purge(sql: &mut Sql, before: Millis) -> Result<u64> {
    sql.execute(
        "DELETE FROM audit WHERE at < $1 AND id < (SELECT MAX(id) FROM audit)
         AND id IN (SELECT id FROM audit ORDER BY id LIMIT 1000)",
        values![before],
    )
}
