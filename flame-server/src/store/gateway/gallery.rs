//! What lets a gateway keep a collection's templates in memory, whoever else changes them.
//!
//! A new template is known by its id, which is above all before it. Any other change is numbered in
//! `gallery_changes`, with a random mark: after a restore, the same number may name another change.

use flame_core::row::RowSeeds;

use crate::base::ids::{CollectionKey, RowId, TemplateId};
use crate::base::random;
use crate::store::sql::values;
use crate::store::{Record, Result, Sql};

/// A gateway that falls further behind than this many changes reads the collection anew.
const KEPT_CHANGES: i64 = 1 << 16;
const TRIM_EVERY: i64 = 1 << 10;
/// New templates read at a time, so that other sessions' reads get their turns.
const BATCH: usize = 4096;

/// A place in a collection's changes. The default is before the first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Revision {
    number: i64,
    mark: i64,
}

/// A template as it is now.
pub struct Current {
    pub row: RowId,
    pub subject: Vec<u8>,
    /// Absent if they are damaged.
    pub seeds: Option<RowSeeds>,
}

pub struct Change {
    pub id: TemplateId,
    /// Absent if it is erased. Boxed, so that a growing list leaves no copy of the seeds behind.
    pub current: Option<Box<Current>>,
}

/// All from one snapshot of the database.
#[derive(Default)]
pub struct Changes {
    pub revision: Revision,
    /// How many templates the collection has.
    pub templates: usize,
    pub changed: Vec<Change>,
    /// In order of enrolment.
    pub added: Vec<Change>,
}

impl Changes {
    pub fn has_all_added(&self) -> bool {
        self.added.len() < BATCH
    }
}

/// Records that these templates were erased, or have another row or subject. The collection is
/// locked.
pub fn note(sql: &mut Sql, collection: CollectionKey, templates: &[TemplateId]) -> Result<()> {
    for &template in templates {
        let number = latest(sql, collection)?.number + 1;
        sql.execute(
            "INSERT INTO gallery_changes (collection, revision, mark, template)
             VALUES ($1, $2, $3, $4)",
            values![collection, number, random::id(), template],
        )?;
        if number % TRIM_EVERY == 0 {
            let trim = "DELETE FROM gallery_changes WHERE collection = $1 AND revision <= $2";
            sql.execute(trim, values![collection, number - KEPT_CHANGES])?;
        }
    }
    Ok(())
}

pub fn latest(sql: &mut Sql, collection: CollectionKey) -> Result<Revision> {
    let query = "SELECT revision, mark FROM gallery_changes WHERE collection = $1
                 ORDER BY revision DESC LIMIT 1";
    let read = |record: Record| Ok(Revision { number: record.int(0)?, mark: record.int(1)? });
    Ok(sql.one(query, values![collection], read)?.unwrap_or_default())
}

/// The changes since `known`, and the first templates above `last`. Nothing, if the database no
/// longer leads on from there, or the collection is gone.
pub fn changes_since(
    sql: &mut Sql,
    collection: CollectionKey,
    known: Revision,
    last: TemplateId,
) -> Result<Option<Changes>> {
    const CHANGED: i64 = 0;
    const ADDED: i64 = 1;
    const COUNTS: i64 = 2;
    // One statement, so that its parts agree.
    let query = format!(
        "SELECT {CHANGED}, revision, mark, template, row_id, subject, secret
         FROM gallery_changes AS changes
         LEFT JOIN templates ON templates.collection = changes.collection AND id = template
         LEFT JOIN vault USING (slot)
         WHERE changes.collection = $1 AND revision >= $2
         UNION ALL SELECT * FROM (
             SELECT {ADDED} AS part, 0 AS revision, 0 AS mark, id, row_id, subject, secret
             FROM templates LEFT JOIN vault USING (slot)
             WHERE collection = $1 AND id > $3 ORDER BY id LIMIT {BATCH}
         ) AS added
         UNION ALL SELECT {COUNTS}, templates, last_template, 0, NULL, NULL, NULL
         FROM collection_counts WHERE collection = $1"
    );
    let mut changes = Changes { revision: known, ..Changes::default() };
    let mut has_known = known == Revision::default();
    let mut has_last = false;
    sql.each(&query, values![collection, known.number, last], |record| {
        match record.int(0)? {
            CHANGED => {
                let revision = Revision { number: record.int(1)?, mark: record.int(2)? };
                has_known |= revision == known;
                if revision.number > known.number {
                    changes.revision = changes.revision.max(revision);
                    changes.changed.push(read_change(&record)?);
                }
            }
            ADDED => changes.added.push(read_change(&record)?),
            _ => {
                changes.templates = record.int(1)? as usize;
                has_last = record.int(2)? >= last;
            }
        }
        Ok(())
    })?;
    changes.added.sort_by_key(|change| change.id);
    let none_trimmed = changes.revision.number - known.number == changes.changed.len() as i64;
    Ok((has_known && has_last && none_trimmed).then_some(changes))
}

fn read_change(record: &Record) -> Result<Change> {
    let current = match record.optional(4, Record::int)? {
        Some(row) => Some(Box::new(Current {
            row,
            subject: record.blob(5)?.to_vec(),
            seeds: record.blob(6).ok().and_then(|bytes| RowSeeds::decode(bytes).ok()),
        })),
        None => None,
    };
    Ok(Change { id: record.int(3)?, current })
}

/// How many templates the collection has.
pub fn size(sql: &mut Sql, collection: CollectionKey) -> Result<usize> {
    let query = "SELECT templates FROM collection_counts WHERE collection = $1";
    Ok(sql.ints(query, values![collection])?.pop().unwrap_or(0) as usize)
}

/// Templates that follow each other in order of enrolment.
#[derive(Clone, Copy)]
pub struct Span {
    pub after: TemplateId,
    pub through: TemplateId,
    /// How many there were. No more can come.
    pub templates: usize,
}

/// The next `limit` templates at most, if there are any.
pub fn span_after(
    sql: &mut Sql,
    collection: CollectionKey,
    after: TemplateId,
    limit: usize,
) -> Result<Option<Span>> {
    let query = "SELECT COUNT(*), MAX(id) FROM (
                     SELECT id FROM templates WHERE collection = $1 AND id > $2 ORDER BY id LIMIT $3
                 ) AS span";
    let read = |record: Record| {
        let templates = record.int(0)? as usize;
        Ok(record.optional(1, Record::int)?.map(|through| Span { after, through, templates }))
    };
    Ok(sql.one(query, values![collection, after, limit as i64], read)?.flatten())
}
