//! Templates: which rows exist, whose they are, and their seeds. This list is the truth.

use flame_core::row::RowSeeds;

use super::{gallery, rows};
use crate::api::MAX_TEMPLATES_PER_SUBJECT;
use crate::base::clock::Millis;
use crate::base::ids::{CollectionKey, RowId, TemplateId};
use crate::base::random;
use crate::store::sql::values;
use crate::store::{Record, Result, Sql, Value, vault};

/// A template, as a session needs it.
#[derive(Clone)]
pub struct GalleryEntry {
    pub id: TemplateId,
    pub row: RowId,
    /// Absent if they are damaged.
    pub seeds: Option<RowSeeds>,
}

const ENTRIES: &str = "SELECT id, row_id, secret FROM templates LEFT JOIN vault USING (slot)";

/// Follows the table's name in a query about one subject, to hold SQLite to that index.
pub(super) fn by_subject(sql: &Sql) -> &'static str {
    sql.pick(" INDEXED BY templates_by_subject", "")
}

fn read(record: Record) -> Result<GalleryEntry> {
    let seeds = record.blob(2).ok().and_then(|bytes| RowSeeds::decode(bytes).ok());
    Ok(GalleryEntry { id: record.int(0)?, row: record.int(1)?, seeds })
}

/// In order of enrolment.
pub fn after(
    sql: &mut Sql,
    collection: CollectionKey,
    after: TemplateId,
    limit: usize,
) -> Result<Vec<GalleryEntry>> {
    let query = format!("{ENTRIES} WHERE collection = $1 AND id > $2 ORDER BY id LIMIT $3");
    sql.all_of_at_most(limit, &query, values![collection, after, limit as i64], read)
}

pub fn of_subject(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
) -> Result<Vec<GalleryEntry>> {
    let index = by_subject(sql);
    let query = format!(
        "SELECT id, row_id, secret FROM templates{index} LEFT JOIN vault USING (slot)
         WHERE collection = $1 AND subject = $2"
    );
    let names = values![collection, subject.as_bytes()];
    let mut entries = sql.all_of_at_most(MAX_TEMPLATES_PER_SUBJECT, &query, names, read)?;
    entries.sort_unstable_by_key(|entry| entry.id);
    Ok(entries)
}

/// In order of enrolment.
pub fn ids_of(sql: &mut Sql, collection: CollectionKey, subject: &str) -> Result<Vec<TemplateId>> {
    let query = "SELECT id FROM templates WHERE collection = $1 AND subject = $2";
    let mut ids = sql.ints(query, values![collection, subject.as_bytes()])?;
    ids.sort_unstable();
    Ok(ids)
}

pub fn owner(sql: &mut Sql, collection: CollectionKey, id: TemplateId) -> Result<Option<String>> {
    let query = "SELECT subject FROM templates WHERE collection = $1 AND id = $2";
    sql.one(query, values![collection, id], |record| record.text(0))
}

/// As [`owner`], but a learned template that was replaced a moment ago still counts.
pub fn vouches_for(
    sql: &mut Sql,
    collection: CollectionKey,
    id: TemplateId,
) -> Result<Option<String>> {
    if let Some(subject) = owner(sql, collection, id)? {
        return Ok(Some(subject));
    }
    let query = "SELECT subject FROM retired_templates WHERE collection = $1 AND id = $2";
    sql.one(query, values![collection, id], |record| record.text(0))
}

/// Whether every one of these templates still vouches for this subject.
pub fn all_belong_to(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
    ids: &[TemplateId],
) -> Result<bool> {
    for &id in ids {
        if vouches_for(sql, collection, id)?.as_deref() != Some(subject) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The collection is locked.
pub(super) fn change_owner(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
    heir: &str,
) -> Result<()> {
    let index = by_subject(sql);
    let names = values![collection, subject.as_bytes(), heir.as_bytes()];
    // A subject holds at most one template with a given reference.
    let drop_shared_references = format!(
        "UPDATE templates{index} SET reference = NULL WHERE collection = $1 AND subject = $2 AND reference IN
         (SELECT reference FROM templates{index} WHERE collection = $1 AND subject = $3)"
    );
    sql.execute(&drop_shared_references, names)?;
    let statement = format!(
        "UPDATE templates{index} SET subject = $3 WHERE collection = $1 AND subject = $2 RETURNING id"
    );
    let moved = sql.ints(&statement, names)?;
    gallery::note(sql, collection, &moved)
}

/// In order of enrolment.
pub fn references_of(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
) -> Result<Vec<String>> {
    let index = by_subject(sql);
    let query = format!(
        "SELECT reference FROM templates{index} WHERE collection = $1 AND subject = $2 AND reference IS NOT NULL ORDER BY id"
    );
    sql.all(&query, values![collection, subject.as_bytes()], |record| record.text(0))
}

pub fn with_reference(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
    reference: &str,
) -> Result<Option<TemplateId>> {
    let index = by_subject(sql);
    let query = format!(
        "SELECT id FROM templates{index} WHERE collection = $1 AND subject = $2 AND reference = $3"
    );
    Ok(sql.ints(&query, values![collection, subject.as_bytes(), reference.as_bytes()])?.pop())
}

/// Whether a subject other than this one has enrolled since `after`.
pub fn others_after(
    sql: &mut Sql,
    collection: CollectionKey,
    subject: &str,
    after: TemplateId,
) -> Result<bool> {
    let query =
        "SELECT 1 FROM templates WHERE collection = $1 AND id > $2 AND subject <> $3 LIMIT 1";
    sql.exists(query, values![collection, after, subject.as_bytes()])
}

pub struct NewTemplate<'a> {
    pub collection: CollectionKey,
    pub subject: &'a str,
    pub reference: Option<&'a str>,
    pub row: RowId,
    pub seeds: &'a RowSeeds,
}

/// The collection is locked.
pub fn insert(sql: &mut Sql, now: Millis, new: NewTemplate) -> Result<TemplateId> {
    // Ids follow the clock, so that none is given twice after a restore from an older copy.
    let id = sql.int(
        "UPDATE collection_counts SET templates = templates + 1,
         last_template = CASE WHEN last_template < $2 THEN $2 ELSE last_template + 1 END
         WHERE collection = $1 RETURNING last_template",
        values![new.collection, now * 1000],
    )?;
    let subject = new.subject.as_bytes();
    let slot = vault::put(sql, &new.seeds.encode())?;
    sql.execute(
        "INSERT INTO subjects (collection, subject, failures, failed_at, created_at, devices_version)
         VALUES ($1, $2, 0, 0, $3, $4) ON CONFLICT DO NOTHING",
        values![new.collection, subject, now, random::id()],
    )?;
    sql.execute(
        "INSERT INTO templates (collection, id, subject, reference, row_id, slot)
         VALUES ($1, $2, $3, $4, $5, $6)",
        values![new.collection, id, subject, new.reference.map(str::as_bytes), new.row, slot],
    )?;
    Ok(id)
}

/// Templates whose rows lie strictly between two ids, oldest row first, across all collections.
pub fn by_row(
    sql: &mut Sql,
    above: RowId,
    below: RowId,
    limit: usize,
) -> Result<Vec<(CollectionKey, GalleryEntry)>> {
    let query = "SELECT id, row_id, secret, collection FROM templates LEFT JOIN vault USING (slot)
                 WHERE row_id > $1 AND row_id < $2 ORDER BY row_id LIMIT $3";
    sql.all_of_at_most(limit, query, values![above, below, limit as i64], |record| {
        Ok((record.int(3)?, read(record)?))
    })
}

/// Moves a template to its rotated row, unless it has been erased or moved meanwhile. The collection
/// is locked.
pub fn move_row(sql: &mut Sql, old: RowId, new: RowId, seeds: &RowSeeds) -> Result<bool> {
    let statement =
        "UPDATE templates SET row_id = $2 WHERE row_id = $1 RETURNING slot, collection, id";
    let read = |record: Record| Ok([record.int(0)?, record.int(1)?, record.int(2)?]);
    let Some([slot, collection, id]) = sql.one(statement, values![old, new], read)? else {
        return Ok(false);
    };
    gallery::note(sql, collection, &[id])?;
    vault::overwrite(sql, slot, &seeds.encode()).map(|()| true)
}

/// Zeroes the seeds of a collection's templates that meet `condition` (whose values start at `$2`),
/// and queues their rows for erasure at the parties. Returns how many there were.
pub(super) fn erase_where(
    sql: &mut Sql,
    collection: CollectionKey,
    condition: &str,
    values: &[Value],
) -> Result<u64> {
    let index = if condition.is_empty() { "" } else { by_subject(sql) };
    let chosen = format!("FROM templates{index} WHERE collection = $1 {condition}");
    let values = &[&[collection.into()], values].concat();
    rows::abandon_where(sql, &format!("replaces IN (SELECT row_id {chosen})"), values)?;
    rows::queue_erasures(sql, &format!("SELECT row_id {chosen}"), values, 0)?;
    vault::release(sql, &format!("SELECT slot {chosen}"), values)?;
    if !condition.is_empty() {
        let ids = sql.ints(&format!("SELECT id {chosen}"), values)?;
        gallery::note(sql, collection, &ids)?;
    }
    let erased = sql.execute(&format!("DELETE {chosen}"), values)?;
    let statement = "UPDATE collection_counts SET templates = templates - $2 WHERE collection = $1";
    sql.execute(statement, values![collection, erased as i64]).map(|_| erased)
}
