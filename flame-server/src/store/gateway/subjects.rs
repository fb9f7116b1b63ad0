//! Subjects, and their failed attempts. A subject exists while it has a template.

use super::devices::Devices;
use super::misses::Misses;
use super::{learned, rows, templates};
use crate::base::clock::Millis;
use crate::base::ids::{CollectionKey, TemplateId};
use crate::store::error::Result;
use crate::store::sql::{Record, Sql, values};

pub struct Subject {
    pub name: String,
    pub attempts: Attempts,
    /// When it last had its turn to learn a template.
    pub learned_at: Millis,
    pub created_at: Millis,
    pub devices_version: String,
}

/// What unlocking clears.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Attempts {
    /// In a row, since the last success.
    pub failures: i64,
    pub failed_at: Millis,
    pub misses: Misses,
    /// How often authenticate has found another subject nearer.
    pub nearer_subjects: i64,
}

const COLUMNS: &str = "SELECT subject, failures, failed_at, misses, misses_since, nearer_subjects, learned_at, created_at, devices_version
                       FROM subjects WHERE collection = $1";

fn read(record: Record) -> Result<Subject> {
    let attempts = Attempts {
        failures: record.int(1)?,
        failed_at: record.int(2)?,
        misses: Misses { count: record.int(3)?, since: record.int(4)? },
        nearer_subjects: record.int(5)?,
    };
    Ok(Subject {
        name: record.text(0)?,
        attempts,
        learned_at: record.int(6)?,
        created_at: record.int(7)?,
        devices_version: format!("{:016x}", record.int(8)?),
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

/// Returns whether there is such a subject.
pub fn set_attempts(
    sql: &mut Sql,
    collection: CollectionKey,
    name: &str,
    attempts: Attempts,
) -> Result<bool> {
    let Attempts { failures, failed_at, misses, nearer_subjects } = attempts;
    let statement = "UPDATE subjects SET failures = $3, failed_at = $4, misses = $5, misses_since = $6, nearer_subjects = $7
                     WHERE collection = $1 AND subject = $2";
    let values = values![
        collection,
        name.as_bytes(),
        failures,
        failed_at,
        misses.count,
        misses.since,
        nearer_subjects
    ];
    Ok(sql.execute(statement, values)? > 0)
}

/// Erases a subject's templates and devices, and stops enrolments under way from bringing it back.
/// Returns how many templates there were. The collection is locked.
pub fn delete(sql: &mut Sql, collection: CollectionKey, name: &str) -> Result<u64> {
    let both = values![collection, name.as_bytes()];
    sql.execute("DELETE FROM subjects WHERE collection = $1 AND subject = $2", both)?;
    Devices { collection, subject: name }.remove_all(sql)?;
    learned::forget_retired(sql, collection, name)?;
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
    let was_learned = learned::ids_of(sql, collection, name)?.contains(&id);
    let chosen = values![name.as_bytes(), id];
    if templates::erase_where(sql, collection, "AND subject = $2 AND id = $3", chosen)? == 0 {
        return Ok(false);
    }
    if !was_learned {
        // They may be copies of the very face that is being removed.
        learned::forget(sql, collection, name)?;
    }
    if templates::ids_of(sql, collection, name)?.is_empty() {
        let statement = "DELETE FROM subjects WHERE collection = $1 AND subject = $2";
        sql.execute(statement, values![collection, name.as_bytes()])?;
        Devices { collection, subject: name }.remove_all(sql)?;
    }
    Ok(true)
}

/// Gives a subject's templates and devices to `heir`, which is made as a copy of it if need be, and
/// deletes the subject. The collection and both subjects are locked.
pub fn hand_over(sql: &mut Sql, collection: CollectionKey, name: &str, heir: &str) -> Result<()> {
    sql.execute(
        "INSERT INTO subjects (collection, subject, failures, failed_at, misses, misses_since, nearer_subjects, learned_at, created_at, devices_version, needs_device)
         SELECT collection, $3, failures, failed_at, misses, misses_since, nearer_subjects, learned_at, created_at, devices_version, needs_device
         FROM subjects WHERE collection = $1 AND subject = $2
         ON CONFLICT (collection, subject) DO UPDATE SET needs_device = subjects.needs_device | excluded.needs_device",
        values![collection, name.as_bytes(), heir.as_bytes()],
    )?;
    templates::change_owner(sql, collection, name, heir)?;
    Devices { collection, subject: name }.move_to(sql, heir)?;
    delete(sql, collection, name).map(drop)
}
