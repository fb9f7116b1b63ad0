//! The life of a row at the parties: pending, then a template's, then due for erasure. Each id is
//! recorded before a party hears of it, so no crash leaves a row that nobody will erase.

use flame_core::PartyId;

use crate::base::clock::Millis;
use crate::base::ids::{CollectionKey, RowId};
use crate::store::sql::values;
use crate::store::{Result, Sql, Value};

/// Returns the first of `count` new ids. They follow the clock, so that none is given twice after a
/// restore from an older copy.
pub fn allocate(sql: &mut Sql, now: Millis, count: usize) -> Result<RowId> {
    let statement = "UPDATE counters SET value = CASE WHEN value < $1 THEN $1 ELSE value END + $2
                     WHERE name = 'last_row' RETURNING value";
    Ok(sql.int(statement, values![now * 1000, count as i64])? - count as i64 + 1)
}

/// What a pending row is for.
#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    Enrolling(&'a str),
    Replacing(RowId),
}

pub fn add_pending(
    sql: &mut Sql,
    row: RowId,
    collection: CollectionKey,
    purpose: Purpose,
    expires_at: Millis,
) -> Result<()> {
    let (subject, replaces) = match purpose {
        Purpose::Enrolling(subject) => (Some(subject.as_bytes()), None),
        Purpose::Replacing(old) => (None, Some(old)),
    };
    let statement = "INSERT INTO pending_rows (row_id, collection, subject, replaces, expires_at)
         VALUES ($1, $2, $3, $4, $5)";
    sql.execute(statement, values![row, collection, subject, replaces, expires_at]).map(drop)
}

pub fn keep_pending(sql: &mut Sql, row: RowId, until: Millis) -> Result<()> {
    let statement = "UPDATE pending_rows SET expires_at = $2 WHERE row_id = $1 AND expires_at < $2";
    sql.execute(statement, values![row, until]).map(drop)
}

/// Returns whether the row was still pending, and so may be committed.
pub fn take_pending(sql: &mut Sql, row: RowId) -> Result<bool> {
    Ok(sql.execute("DELETE FROM pending_rows WHERE row_id = $1", values![row])? > 0)
}

/// Has the parties erase a row from `due_at` on, unless it is a template's.
pub fn discard(sql: &mut Sql, row: RowId, due_at: Millis) -> Result<()> {
    take_pending(sql, row)?;
    let unused = "SELECT CAST($1 AS BIGINT) AS row_id WHERE NOT EXISTS (SELECT 1 FROM templates WHERE row_id = $1)";
    queue_erasures(sql, unused, values![row], due_at)
}

/// Has one party erase a row that it says it holds, and that the gateway does not know. The other
/// party hears nothing: a liar could name ids yet to be given, which its peer would then not store.
pub fn discard_orphan(sql: &mut Sql, party: PartyId, row: RowId) -> Result<()> {
    if unknown(sql, party, &[row])?.is_empty() {
        return Ok(());
    }
    let statement =
        "INSERT INTO erasures (party, row_id, due_at) VALUES ($1, $2, 0) ON CONFLICT DO NOTHING";
    sql.execute(statement, values![party as i64, row]).map(drop)
}

pub(super) fn abandon_where(sql: &mut Sql, condition: &str, values: &[Value]) -> Result<()> {
    let abandoned =
        sql.ints(&format!("DELETE FROM pending_rows WHERE {condition} RETURNING row_id"), values)?;
    abandoned.into_iter().try_for_each(|row| discard(sql, row, 0))
}

pub fn abandon_expired(sql: &mut Sql, now: Millis) -> Result<()> {
    abandon_where(sql, "expires_at < $1", values![now])
}

pub(super) fn queue_erasures(
    sql: &mut Sql,
    rows: &str,
    values: &[Value],
    due_at: Millis,
) -> Result<()> {
    // Queueing a row again changes its time, so that an erasure in flight, which may have come
    // before the party stored the row, does not count as this one.
    let statement = format!(
        "INSERT INTO erasures (party, row_id, due_at) SELECT party, row_id, CAST(${} AS BIGINT)
         FROM ({rows}) AS chosen, (SELECT 0 AS party UNION ALL SELECT 1) AS parties WHERE TRUE
         ON CONFLICT (party, row_id) DO UPDATE SET due_at = erasures.due_at - 1",
        values.len() + 1
    );
    sql.execute(&statement, &[values, &[due_at.into()]].concat()).map(drop)
}

pub struct Erasure {
    pub row: RowId,
    due_at: Millis,
}

pub fn due_erasures(
    sql: &mut Sql,
    now: Millis,
    party: PartyId,
    limit: usize,
) -> Result<Vec<Erasure>> {
    let query = "SELECT row_id, due_at FROM erasures WHERE party = $1 AND due_at <= $2 ORDER BY row_id LIMIT $3";
    sql.all(query, values![party as i64, now, limit as i64], |record| {
        Ok(Erasure { row: record.int(0)?, due_at: record.int(1)? })
    })
}

pub fn finish_erasures(sql: &mut Sql, party: PartyId, done: &[Erasure]) -> Result<()> {
    let statement = "DELETE FROM erasures WHERE party = $1 AND row_id = $2 AND due_at = $3";
    done.iter().try_for_each(|done| {
        sql.execute(statement, values![party as i64, done.row, done.due_at]).map(drop)
    })
}

/// How many erasures of rows with lower ids the parties have yet to carry out.
pub fn erasures_below(sql: &mut Sql, below: RowId) -> Result<i64> {
    sql.int("SELECT COUNT(*) FROM erasures WHERE row_id < $1", values![below])
}

/// Those of a party's rows, given in order, that the gateway has no record of.
pub fn unknown(sql: &mut Sql, party: PartyId, rows: &[RowId]) -> Result<Vec<RowId>> {
    let (Some(&first), Some(&last)) = (rows.iter().min(), rows.iter().max()) else {
        return Ok(vec![]);
    };
    // One statement sees one moment, so a row that moves between the tables is not missed.
    let known = sql.ints(
        "SELECT row_id FROM templates WHERE row_id BETWEEN $1 AND $2
         UNION ALL SELECT row_id FROM pending_rows WHERE row_id BETWEEN $1 AND $2
         UNION ALL SELECT row_id FROM erasures WHERE party = $3 AND row_id BETWEEN $1 AND $2",
        values![first, last, party as i64],
    )?;
    let known: std::collections::HashSet<_> = known.into_iter().collect();
    Ok(rows.iter().copied().filter(|row| !known.contains(row)).collect())
}

pub fn is_live(sql: &mut Sql, row: RowId) -> Result<bool> {
    sql.exists("SELECT 1 FROM templates WHERE row_id = $1", values![row])
}

/// A rotation asked for and not finished.
pub struct RotationState {
    /// Rows with lower ids are to be re-masked; 0 if no rotation is under way.
    pub below: RowId,
    /// How many the last rotation had to leave as they were.
    pub skipped: i64,
}

pub fn rotation(sql: &mut Sql) -> Result<RotationState> {
    let mut counter =
        |name: &str| sql.int("SELECT value FROM counters WHERE name = $1", values![name]);
    Ok(RotationState { below: counter("rotate_below")?, skipped: counter("rotation_skipped")? })
}

/// Asks for every row that exists now to be re-masked.
pub fn begin_rotation(sql: &mut Sql, now: Millis) -> Result<RowId> {
    let below = allocate(sql, now, 1)?;
    sql.execute("UPDATE counters SET value = $1 WHERE name = 'rotate_below'", values![below])
        .map(|_| below)
}

/// Returns whether this was the rotation under way.
pub fn finish_rotation(sql: &mut Sql, below: RowId, skipped: i64) -> Result<bool> {
    if sql.execute(
        "UPDATE counters SET value = 0 WHERE name = 'rotate_below' AND value = $1",
        values![below],
    )? == 0
    {
        return Ok(false);
    }
    sql.execute("UPDATE counters SET value = $1 WHERE name = 'rotation_skipped'", values![skipped])
        .map(|_| true)
}

pub fn count_below(sql: &mut Sql, below: RowId) -> Result<i64> {
    sql.int("SELECT COUNT(*) FROM templates WHERE row_id < $1", values![below])
}
