//! The audit log. An event is written in the transaction that it describes.

use serde_json::{Map, Value};

use crate::base::clock::{Millis, rfc3339};
use crate::store::error::Result;
use crate::store::sql::{Sql, to_json, values};

/// `event` is an object with an `event` field. Fields that are null are left out.
pub fn record(sql: &mut Sql, now: Millis, mut event: Value) -> Result<()> {
    if let Some(fields) = event.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    sql.execute("INSERT INTO audit (at, event) VALUES ($1, $2)", values![now, &*to_json(&event)])
        .map(drop)
}

/// Records that the database has gone back in time. Ids go on from the clock, so that none is given
/// twice, and a poller that is ahead sees this event next.
pub fn record_after_loss(sql: &mut Sql, now: Millis, event: Value) -> Result<()> {
    let id = (now * 1000).max(newest(sql)? + 1);
    let move_on = "SELECT setval(pg_get_serial_sequence('audit', 'id'), $1)";
    if let Some(query) = sql.pick(None, Some(move_on)) {
        sql.int(query, values![id - 1])?;
        return record(sql, now, event);
    }
    record(sql, now, event)?;
    sql.execute("UPDATE audit SET id = $1 WHERE id = last_insert_rowid()", values![id]).map(drop)
}

pub(super) fn newest(sql: &mut Sql) -> Result<i64> {
    sql.int("SELECT COALESCE(MAX(id), 0) FROM audit", &[])
}

/// Events in order, each with its `id` and its time, `at`. To follow the log, use `feed`.
pub fn list(sql: &mut Sql, after: i64, limit: usize) -> Result<Vec<Map<String, Value>>> {
    Ok(between(sql, after, i64::MAX, limit)?.into_iter().map(|(_, event)| event).collect())
}

pub(super) fn between(
    sql: &mut Sql,
    after: i64,
    through: i64,
    limit: usize,
) -> Result<Vec<(i64, Map<String, Value>)>> {
    let query = "SELECT id, at, event FROM audit WHERE id > $1 AND id <= $2 ORDER BY id LIMIT $3";
    sql.all(query, values![after, through, limit as i64], |record| {
        let id = record.int(0)?;
        let mut event: Map<String, Value> = record.json(2)?;
        event.insert("id".into(), id.into());
        event.insert("at".into(), rfc3339(record.int(1)?).into());
        Ok((id, event))
    })
}

/// The collection of each recent session that a party's ceiling refused.
pub fn refused_by_ceilings(sql: &mut Sql, since: Millis) -> Result<Vec<String>> {
    let query =
        "SELECT event FROM (SELECT at, event FROM audit ORDER BY id DESC LIMIT 100000) AS latest
         WHERE at >= $1 AND event LIKE '%\"reason\":\"party_ceiling\"%'";
    let events: Vec<Value> = sql.all(query, values![since], |record| record.json(0))?;
    Ok(events.iter().filter_map(|event| Some(event["collection"].as_str()?.to_owned())).collect())
}

/// Removes some of the oldest events, and returns how many. The newest stays, so ids never repeat.
pub fn purge(sql: &mut Sql, before: Millis) -> Result<u64> {
    let ids = sql.ints(
        "DELETE FROM audit WHERE at < $1 AND id < (SELECT MAX(id) FROM audit)
         AND id IN (SELECT id FROM audit ORDER BY id LIMIT 1000) RETURNING id",
        values![before],
    )?;
    if let Some(&last) = ids.iter().max() {
        let statement =
            "UPDATE counters SET value = $1 WHERE name = 'last_purged_event' AND value < $1";
        sql.execute(statement, values![last])?;
    }
    Ok(ids.len() as u64)
}

pub fn last_purged(sql: &mut Sql) -> Result<i64> {
    sql.int("SELECT value FROM counters WHERE name = 'last_purged_event'", &[])
}
