//! Following the audit log by id, without skipping an event.
//!
//! On PostgreSQL an event gets its id before it commits, so a lower id can appear after a higher one.
//! A reader therefore goes no further than an id that [`settled`] gave. Writers never wait for it.

use std::time::Duration;

use serde_json::{Map, Value};
use tokio::time::{Instant, sleep};

use super::audit;
use crate::store::{Db, Result, Sql};

/// How many events one page may pass over, where most are of other collections.
const MOST_SCANNED: usize = 5000;

/// An insert takes this lock before it draws its id, and keeps it until its commit is visible.
const WRITERS: &str = "SELECT virtualtransaction FROM pg_locks
    WHERE locktype = 'relation' AND mode = 'RowExclusiveLock' AND relation = 'audit'::regclass
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";

fn writers(sql: &mut Sql) -> Result<Vec<String>> {
    // SQLite has one writer, so its ids are in the order of their commits.
    let Some(query) = sql.pick(None, Some(WRITERS)) else { return Ok(vec![]) };
    sql.all(query, &[], |record| record.text(0))
}

/// The newest event's id, once no event can still appear below it. Nothing, if that takes too long.
pub async fn settled(db: &Db, patience: Duration) -> Result<Option<i64>> {
    let give_up = Instant::now() + patience;
    let newest = db.read(audit::newest).await?;
    let mut awaited = db.read(writers).await?;
    let mut pause = Duration::from_millis(2);
    while !awaited.is_empty() {
        if Instant::now() >= give_up {
            return Ok(None);
        }
        sleep(pause).await;
        pause = (2 * pause).min(Duration::from_millis(100));
        let current = db.read(writers).await?;
        awaited.retain(|writer| current.contains(writer));
    }
    Ok(Some(newest))
}

pub struct Page {
    pub events: Vec<Map<String, Value>>,
    /// Every event up to this id has been looked at.
    pub reached: i64,
}

/// The events in `after + 1 ..= through`, of one collection or of all.
pub fn page(
    sql: &mut Sql,
    after: i64,
    through: i64,
    limit: usize,
    collection: Option<&str>,
) -> Result<Page> {
    let mut page = Page { events: Vec::new(), reached: after };
    let batch = limit.max(100);
    for _ in 0..MOST_SCANNED.div_ceil(batch) {
        let found = audit::between(sql, page.reached, through, batch)?;
        let is_last = found.len() < batch;
        for (id, event) in found {
            page.reached = id;
            let its_collection = event.get("collection").and_then(Value::as_str);
            if collection.is_none() || collection == its_collection {
                page.events.push(event);
            }
            if page.events.len() == limit {
                return Ok(page);
            }
        }
        if is_last {
            page.reached = through;
            break;
        }
    }
    Ok(page)
}
