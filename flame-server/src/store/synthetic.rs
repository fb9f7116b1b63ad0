//! Fills databases for `flame bench`, many rows to a statement. They are written as an enrolment
//! writes them, which at two million would take an hour.

use flame_core::Wiped;
use flame_core::row::{Row, RowSeeds};

use super::error::Result;
use super::gateway::rows;
use super::sql::{Sql, Value, placeholders, values};
use crate::base::clock::Millis;
use crate::base::ids::{CollectionKey, RowId};

const BATCH: usize = 250;

/// Adds subjects with one template each. Returns the first one's row; the others follow it.
pub fn add_subjects(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    subjects: &[(String, RowSeeds)],
) -> Result<RowId> {
    let first_row = rows::allocate(sql, now, subjects.len())?;
    let first_id = sql.int(
        "UPDATE collection_counts SET templates = templates + $2, last_template = last_template + $2
         WHERE collection = $1 RETURNING last_template - $2 + 1",
        values![collection, subjects.len() as i64],
    )?;
    let slots = put_all(sql, subjects.iter().map(|(_, seeds)| seeds.encode()).collect())?;
    let names = subjects.iter().map(|(name, _)| Value::from(name.as_bytes()));

    let subject = |name| [collection.into(), name, 0.into(), 0.into(), now.into()];
    let table = "subjects (collection, subject, failures, failed_at, created_at)";
    insert_all(sql, table, names.clone().map(subject).collect(), "")?;

    let templates = names.zip(slots).zip(0..).map(|((name, slot), offset)| {
        let id = first_id + offset;
        let row = first_row + offset;
        [collection.into(), id.into(), name, row.into(), slot.into()]
    });
    insert_all(sql, "templates (collection, id, subject, row_id, slot)", templates.collect(), "")?;
    Ok(first_row)
}

/// At a party.
pub fn add_rows(sql: &mut Sql, first: RowId, rows: &[Row]) -> Result<()> {
    let slots = put_all(sql, rows.iter().map(Row::encode).collect())?;
    let records = (first..).zip(slots).map(|(id, slot)| [id.into(), slot.into()]);
    insert_all(sql, "masked_rows (id, slot)", records.collect(), "").map(drop)
}

/// Returns their slots, in order.
fn put_all(sql: &mut Sql, secrets: Vec<Wiped<u8>>) -> Result<Vec<i64>> {
    let records = secrets.iter().map(|secret| [Value::Blob(secret)]).collect();
    let mut slots = insert_all(sql, "vault (secret)", records, "RETURNING slot")?;
    slots.sort_unstable();
    Ok(slots)
}

fn insert_all<const COLUMNS: usize>(
    sql: &mut Sql,
    table: &str,
    records: Vec<[Value; COLUMNS]>,
    returning: &str,
) -> Result<Vec<i64>> {
    let mut returned = Vec::new();
    for batch in records.chunks(BATCH) {
        let list = |record| format!("({})", placeholders(1 + record * COLUMNS, COLUMNS));
        let lists = Vec::from_iter((0..batch.len()).map(list)).join(", ");
        let statement = format!("INSERT INTO {table} VALUES {lists} {returning}");
        returned.extend(sql.ints(&statement, batch.as_flattened())?);
    }
    Ok(returned)
}
