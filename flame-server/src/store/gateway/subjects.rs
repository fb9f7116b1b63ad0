//! Subjects, and their failed attempts. A subject exists while it has a template.

use super::{rows, templates};
use crate::base::clock::Millis;
use crate::base::ids::{CollectionKey, TemplateId};
use crate::store::sql::values;
use crate::store::{Record, Result, Sql};

pub struct Subject {
    pub name: String,
    /// In a row, since the last success or unlocking.
    pub failures: i64,
    pub failed_at: Millis,
    pub created_at: Millis,
}

const COLUMNS: &str =
    "SELECT subject, failures, failed_at, created_at FROM subjects WHERE collection = $1";

fn read(record: Record) -> Result<Subject> {
    Ok(Subject {
        name: record.text(0)?,
        failures: record.int(1)?,
        failed_at: record.int(2)?,
        created_at: record.int(3)?,
    })
}

pub fn find(sql: &mut Sql, collection: CollectionKey, name: &str) -> Result<Option<Subject>> {
    sql.one(&format!("{COLUMNS} AND subject = $2"), values![collection, name.as_bytes()], read)
}

pub fn lock(sql: &mut Sql, collection: CollectionKey, name: &str) -> Result<Option<Subject>> {
    sql.one(
        &format!("{COLUMNS} AND subject = $2 FOR UPDATE"),
        values![collection, name.as_bytes()],
        read,
    )
}

pub fn list(
    sql: &mut Sql,
    collection: CollectionKey,
    after: &str,
    limit: usize,
) -> Result<Vec<Subject>> {
    let query = format!("{COLUMNS} AND subject > $2 ORDER BY subject LIMIT $3");
    sql.all(&query, values![collection, after.as_bytes(), limit as i64], read)
}

pub fn set_failures(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    name: &str,
    failures: i64,
) -> Result<bool> {
    let statement =
        "UPDATE subjects SET failures = $3, failed_at = $4 WHERE collection = $1 AND subject = $2";
    Ok(sql.execute(statement, values![collection, name.as_bytes(), failures, now])? > 0)
}

/// Erases a subject's templates, and stops enrolments under way from bringing it back. Returns how
/// many templates there were. The collection is locked.
pub fn delete(sql: &mut Sql, collection: CollectionKey, name: &str) -> Result<u64> {
    let both = values![collection, name.as_bytes()];
    sql.execute("DELETE FROM subjects WHERE collection = $1 AND subject = $2", both)?;
    rows::abandon_where(sql, "collection = $1 AND subject = $2", both)?;
    templates::erase_where(sql, collection, "AND subject = $2", &both[1..])
}

/// Erases one template, and the subject with its last. Returns whether it was there. The collection
/// is locked.
pub fn delete_template(
    sql: &mut Sql,
    collection: CollectionKey,
    name: &str,
    id: TemplateId,
) -> Result<bool> {
    let erased = templates::erase_where(
        sql,
        collection,
        "AND subject = $2 AND id = $3",
        values![name.as_bytes(), id],
    )?;
    sql.execute(
        "DELETE FROM subjects WHERE collection = $1 AND subject = $2
         AND NOT EXISTS (SELECT 1 FROM templates WHERE collection = $1 AND subject = $2)",
        values![collection, name.as_bytes()],
    )?;
    Ok(erased > 0)
}
