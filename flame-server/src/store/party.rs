//! A party's rows.

use flame_core::row::Row;

use super::sql::{placeholders, values};
use super::{Result, Sql, Value, vault};
use crate::net::wire::RowId;

/// Rows asked for in one query.
const BATCH: usize = 64;

/// `$1, …` and its values. A short list is padded, so that two statements serve for all lengths.
fn id_list(ids: &[RowId]) -> (String, Vec<Value<'static>>) {
    let count = if ids.len() == 1 { 1 } else { BATCH };
    (placeholders(1, count), ids.iter().cycle().take(count).map(|&id| id.into()).collect())
}

/// Fails if the id is taken: a row never changes.
pub fn insert(sql: &mut Sql, id: RowId, row: &Row) -> Result<()> {
    let slot = vault::put(sql, &row.encode())?;
    sql.execute("INSERT INTO masked_rows VALUES ($1, $2)", values![id, slot]).map(drop)
}

/// Calls `found` for each of the rows that is there and readable, in any order.
pub fn load(sql: &mut Sql, ids: &[RowId], mut found: impl FnMut(RowId, Row)) -> Result<()> {
    for ids in ids.chunks(BATCH) {
        let (list, values) = id_list(ids);
        let query = format!(
            "SELECT id, secret FROM masked_rows JOIN vault USING (slot) WHERE id IN ({list})"
        );
        sql.each(&query, &values, |record| {
            if let Ok(Ok(row)) = record.blob(1).map(Row::decode) {
                found(record.int(0)?, row);
            }
            Ok(())
        })?;
    }
    Ok(())
}

pub fn erase(sql: &mut Sql, ids: &[RowId]) -> Result<()> {
    for ids in ids.chunks(BATCH) {
        let (list, values) = id_list(ids);
        // Deleting first settles who frees the slot, when two servers erase one row together.
        let slots = sql.ints(
            &format!("DELETE FROM masked_rows WHERE id IN ({list}) RETURNING slot"),
            &values,
        )?;
        if !slots.is_empty() {
            let (list, values) = id_list(&slots);
            vault::release(sql, &list, &values)?;
        }
    }
    Ok(())
}

pub fn ids_after(sql: &mut Sql, after: RowId, limit: usize) -> Result<Vec<RowId>> {
    sql.ints(
        "SELECT id FROM masked_rows WHERE id > $1 ORDER BY id LIMIT $2",
        values![after, limit as i64],
    )
}
