//! Templates that were learned from logins, rather than enrolled.

use super::templates::{self, NewTemplate};
use crate::base::clock::{DAY, Millis};
use crate::base::ids::{CollectionKey, TemplateId};
use crate::store::error::Result;
use crate::store::sql::{Sql, values};

/// Oldest first.
pub fn ids_of(sql: &mut Sql, collection: CollectionKey, subject: &str) -> Result<Vec<TemplateId>> {
    let index = templates::by_subject(sql);
    let query = format!(
        "SELECT id FROM templates{index} WHERE collection = $1 AND subject = $2 AND learned = 1"
    );
    let mut ids = sql.ints(&query, values![collection, subject.as_bytes()])?;
    ids.sort_unstable();
    Ok(ids)
}

/// Those whose device is gone, or was never recorded.
pub(super) fn ids_without_device(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
) -> Result<Vec<TemplateId>> {
    let index = templates::by_subject(sql);
    let query = format!(
        "SELECT id FROM templates{index} WHERE collection = $1 AND subject = $2 AND learned = 1
         AND COALESCE(learned_on, '') NOT IN
         (SELECT id FROM devices WHERE collection = $1 AND subject = $2)"
    );
    sql.ints(&query, values![collection, subject.as_bytes()])
}

/// Uses up the subject's one turn a day. Returns whether it was still to be had.
pub fn take_turn(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    subject: &str,
) -> Result<bool> {
    let statement = "UPDATE subjects SET learned_at = $3 WHERE collection = $1 AND subject = $2 AND learned_at <= $4";
    Ok(sql.execute(statement, values![collection, subject.as_bytes(), now, now - DAY])? > 0)
}

/// The collection is locked.
pub fn insert(sql: &mut Sql, now: Millis, new: NewTemplate, device: &str) -> Result<TemplateId> {
    let collection = new.collection;
    let id = templates::insert(sql, now, new)?;
    sql.execute(
        "UPDATE templates SET learned = 1, learned_on = $3 WHERE collection = $1 AND id = $2",
        values![collection, id, device],
    )?;
    Ok(id)
}

/// Erases a template, and lets sessions that matched it stand. The collection is locked.
pub fn retire(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    subject: &str,
    id: TemplateId,
) -> Result<()> {
    templates::erase_where(
        sql,
        collection,
        "AND subject = $2 AND id = $3",
        values![subject.as_bytes(), id],
    )?;
    let statement = "INSERT INTO retired_templates (collection, id, subject, retired_at) VALUES ($1, $2, $3, $4)";
    sql.execute(statement, values![collection, id, subject.as_bytes(), now]).map(drop)
}

/// Erases them all. The collection is locked.
pub(super) fn forget(sql: &mut Sql, collection: CollectionKey, subject: &str) -> Result<()> {
    templates::erase_where(
        sql,
        collection,
        "AND subject = $2 AND learned = 1",
        values![subject.as_bytes()],
    )?;
    forget_retired(sql, collection, subject)
}

pub(super) fn forget_retired(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
) -> Result<()> {
    let statement = "DELETE FROM retired_templates WHERE collection = $1 AND subject = $2";
    sql.execute(statement, values![collection, subject.as_bytes()]).map(drop)
}

pub fn purge_retired(sql: &mut Sql, before: Millis) -> Result<u64> {
    sql.execute("DELETE FROM retired_templates WHERE retired_at < $1", values![before])
}
