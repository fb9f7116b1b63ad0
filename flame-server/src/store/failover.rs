//! Noticing that PostgreSQL has gone on from a standby, which may have missed the last commits.
//!
//! The database records the timeline that it was last used on. Every new connection compares that
//! with its server's before it takes a job, so it does not matter which of a role's servers were up.

use serde_json::json;

use super::error::Result;
use super::gateway::audit;
use super::sql::{Sql, values};
use crate::base::clock::{Clock, Millis};
use crate::base::role::Role;

const TIMELINE: &str = "timeline";
const NOTICED_AT: &str = "failover_at";
const UNANNOUNCED: &str = "failover_unannounced";

fn get(sql: &mut Sql, name: &str) -> Result<Option<i64>> {
    Ok(sql.ints("SELECT value FROM counters WHERE name = $1", values![name])?.pop())
}

fn set(sql: &mut Sql, name: &str, value: i64) -> Result<()> {
    let statement = "INSERT INTO counters (name, value) VALUES ($1, $2)
         ON CONFLICT (name) DO UPDATE SET value = excluded.value";
    sql.execute(statement, values![name, value]).map(drop)
}

/// For a new connection, outside any transaction.
pub(super) fn check_connection(sql: &mut Sql, role: Role) -> Result<()> {
    let Some(timeline) = sql.0.timeline() else { return Ok(()) };
    if get(sql, TIMELINE)? == Some(timeline.mark) {
        return Ok(());
    }
    // A new primary may have no standby to wait for. If this is lost, it is done again.
    sql.0.begin(false)?;
    follow(sql, role)?;
    sql.0.commit(false)
}

/// Records the server's timeline. On a new one, any session may have been used already.
pub(super) fn follow(sql: &mut Sql, role: Role) -> Result<()> {
    let Some(timeline) = sql.0.timeline() else { return Ok(()) };
    // Servers that notice together take turns, so that none removes a session opened since.
    sql.0.script("SELECT pg_advisory_xact_lock(7065757)")?;
    let recorded = get(sql, TIMELINE)?;
    if recorded == Some(timeline.mark) {
        return Ok(());
    }
    set(sql, TIMELINE, timeline.mark)?;
    // Earlier releases kept no record.
    if role == Role::Gateway && (recorded.is_some() || !timeline.is_first) {
        sql.execute("DELETE FROM sessions", &[])?;
    }
    if recorded.is_none() {
        return Ok(());
    }
    let now = Clock::default().now();
    if role == Role::Gateway {
        // Or a proof whose device was added in the lost commits could add another.
        sql.execute("UPDATE subjects SET devices_version = CAST(random() * 9e18 AS BIGINT)", &[])?;
        audit::record_after_loss(sql, now, json!({"event": "failover"}))?;
    }
    set(sql, NOTICED_AT, now)?;
    // A command such as `flame keys` may be the first to notice, and nobody watches its log.
    set(sql, UNANNOUNCED, 1)
}

/// When the last failover was noticed.
pub fn noticed_at(sql: &mut Sql) -> Result<Option<Millis>> {
    get(sql, NOTICED_AT)
}

pub fn is_unannounced(sql: &mut Sql) -> Result<bool> {
    Ok(get(sql, UNANNOUNCED)?.is_some())
}

/// Returns whether it falls to the caller to raise the alarm.
pub fn take_announcement(sql: &mut Sql) -> Result<bool> {
    Ok(sql.execute("DELETE FROM counters WHERE name = $1", values![UNANNOUNCED])? > 0)
}
