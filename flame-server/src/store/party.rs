//! A party's rows.
//!
//! An erasure can overtake the write of the row that it is meant for, on another connection or another
//! server. So erasing an id that has no row leaves a mark in its place, which that write then meets.
//! A mark's `slot` is the time of the erasure, negated.

use flame_core::row::Row;

use super::error::{Result, StoreError};
use super::sql::{Sql, Value, placeholders, values};
use super::vault;
use crate::base::clock::{Clock, Millis};
use crate::base::ids::RowId;

/// Rows asked for in one query.
const BATCH: usize = 64;
/// Far longer than a write can be delayed.
const MARK_TIME: Millis = 6 * 3_600_000;

/// The id under which a template was first stored here. It stays with the row through every rotation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin(pub RowId);

/// `$1, …` and its values. A short list is padded, so that two statements serve for all lengths.
fn id_list(ids: &[RowId]) -> (String, Vec<Value<'static>>) {
    let count = if ids.len() == 1 { 1 } else { BATCH };
    (placeholders(1, count), ids.iter().cycle().take(count).map(|&id| id.into()).collect())
}

/// Does nothing if the row has been erased in advance. Fails if it exists: a row never changes.
pub fn insert(sql: &mut Sql, id: RowId, row: &Row) -> Result<()> {
    insert_row(sql, id, None, row)
}

/// As [`insert`], for a row that is another under a new mask.
pub fn insert_rotated(sql: &mut Sql, id: RowId, origin: Origin, row: &Row) -> Result<()> {
    insert_row(sql, id, Some(origin.0), row)
}

fn insert_row(sql: &mut Sql, id: RowId, origin: Option<RowId>, row: &Row) -> Result<()> {
    let slot = vault::put(sql, &row.encode())?;
    let statement =
        "INSERT INTO masked_rows (id, slot, origin) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
    if sql.execute(statement, values![id, slot, origin])? == 1 {
        Ok(())
    } else if sql.exists("SELECT 1 FROM masked_rows WHERE id = $1 AND slot < 0", values![id])? {
        vault::release(sql, "$1", values![slot])
    } else {
        Err(StoreError(format!("row {id} is stored already")))
    }
}

/// Calls `found` for each of the rows that is there and readable, in any order.
pub fn load(sql: &mut Sql, ids: &[RowId], mut found: impl FnMut(RowId, Row)) -> Result<()> {
    load_with_origins(sql, ids, |id, _, row| found(id, row))
}

pub fn load_with_origins(
    sql: &mut Sql,
    ids: &[RowId],
    mut found: impl FnMut(RowId, Origin, Row),
) -> Result<()> {
    for ids in ids.chunks(BATCH) {
        let (list, values) = id_list(ids);
        let query = format!(
            "SELECT id, secret, COALESCE(origin, id) FROM masked_rows JOIN vault USING (slot)
             WHERE id IN ({list})"
        );
        sql.each(&query, &values, |record| {
            if let Ok(Ok(row)) = record.blob(1).map(Row::decode) {
                found(record.int(0)?, Origin(record.int(2)?), row);
            }
            Ok(())
        })?;
    }
    Ok(())
}

pub fn erase(sql: &mut Sql, ids: &[RowId]) -> Result<()> {
    let now = Clock::default().now();
    forget_marks(sql, now - MARK_TIME)?;
    for ids in ids.chunks(BATCH) {
        let (list, values) = id_list(ids);
        // This waits for a write under way, whose row is then there to delete.
        let marks: Vec<_> = (2..values.len() + 2).map(|id| format!("(${id}, $1)")).collect();
        sql.execute(
            &format!(
                "INSERT INTO masked_rows (id, slot) VALUES {} ON CONFLICT DO NOTHING",
                marks.join(", ")
            ),
            &[&[Value::Int(-now)], &values[..]].concat(),
        )?;
        // Deleting first settles who frees the slot, when two servers erase one row together.
        let slots = sql.ints(
            &format!("DELETE FROM masked_rows WHERE id IN ({list}) AND slot > 0 RETURNING slot"),
            &values,
        )?;
        if !slots.is_empty() {
            let (list, values) = id_list(&slots);
            vault::release(sql, &list, &values)?;
        }
    }
    Ok(())
}

pub fn forget_marks(sql: &mut Sql, before: Millis) -> Result<u64> {
    sql.execute("DELETE FROM masked_rows WHERE slot < 0 AND slot > $1", values![-before])
}

pub fn ids_after(sql: &mut Sql, after: RowId, limit: usize) -> Result<Vec<RowId>> {
    sql.ints(
        "SELECT id FROM masked_rows WHERE id > $1 AND slot > 0 ORDER BY id LIMIT $2",
        values![after, limit as i64],
    )
}
