//! Collections, and their counts.

use super::{rows, templates};
use crate::api::Settings;
use crate::base::clock::{MINUTE, Millis};
use crate::base::ids::CollectionKey;
use crate::store::sql::{to_json, values};
use crate::store::{Record, Result, Sql};

#[derive(Clone)]
pub struct Collection {
    pub key: CollectionKey,
    pub id: String,
    pub settings: Settings,
    pub templates: usize,
    /// The number of its latest removal.
    pub last_removal: i64,
    pub created_at: Millis,
}

const COLUMNS: &str = "SELECT collection, id, settings, templates, created_at, last_removal FROM collections JOIN collection_counts USING (collection)";

fn read(record: Record) -> Result<Collection> {
    Ok(Collection {
        key: record.int(0)?,
        id: record.text(1)?,
        settings: record.json(2)?,
        templates: record.int(3)? as usize,
        created_at: record.int(4)?,
        last_removal: record.int(5)?,
    })
}

/// A gateway of release 0.2 may still be running on this database. It would skip `directions` or
/// `parts`, enrol without them, and drop them at an update. Without the key `geometry`, it fails instead.
fn to_stored(settings: &Settings) -> String {
    let json = to_json(settings);
    let key = match (&settings.parts, &settings.geometry.directions) {
        (Some(_), _) => r#""geometry_with_parts":"#,
        (None, Some(_)) => r#""geometry_with_directions":"#,
        (None, None) => return json,
    };
    json.replacen(r#""geometry":"#, key, 1)
}

/// Returns nothing if the id is taken.
pub fn create(
    sql: &mut Sql,
    now: Millis,
    id: &str,
    settings: Settings,
) -> Result<Option<Collection>> {
    let key = crate::base::random::id();
    let statement = "INSERT INTO collections (collection, id, settings, created_at)
         VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
    if sql.execute(statement, values![key, id, &*to_stored(&settings), now])? == 0 {
        return Ok(None);
    }
    sql.execute("INSERT INTO collection_counts (collection, templates, last_template, searches, searches_since)
         VALUES ($1, 0, 0, 0, 0)", values![key])?;
    Ok(Some(Collection {
        key,
        id: id.to_owned(),
        settings,
        templates: 0,
        last_removal: 0,
        created_at: now,
    }))
}

pub fn find(sql: &mut Sql, id: &str) -> Result<Option<Collection>> {
    sql.one(&format!("{COLUMNS} WHERE id = $1"), values![id], read)
}

pub fn get(sql: &mut Sql, key: CollectionKey) -> Result<Option<Collection>> {
    sql.one(&format!("{COLUMNS} WHERE collection = $1"), values![key], read)
}

/// Whoever adds, removes or re-masks a collection's templates holds this lock.
pub fn lock(sql: &mut Sql, key: CollectionKey) -> Result<Option<Collection>> {
    sql.exists("SELECT 1 FROM collection_counts WHERE collection = $1 FOR UPDATE", values![key])?;
    get(sql, key)
}

pub fn list(sql: &mut Sql, after: &str, limit: usize) -> Result<Vec<Collection>> {
    sql.all(
        &format!("{COLUMNS} WHERE id > $1 ORDER BY id LIMIT $2"),
        values![after, limit as i64],
        read,
    )
}

pub fn update(sql: &mut Sql, collection: &Collection) -> Result<()> {
    let statement = "UPDATE collections SET settings = $2 WHERE collection = $1";
    sql.execute(statement, values![collection.key, &*to_stored(&collection.settings)]).map(drop)
}

pub fn delete(sql: &mut Sql, key: CollectionKey) -> Result<()> {
    for table in ["visitors", "subjects", "devices", "terminals", "retired_templates", "removals"] {
        sql.execute(&format!("DELETE FROM {table} WHERE collection = $1"), values![key])?;
    }
    rows::abandon_where(sql, "collection = $1", values![key])?;
    templates::erase_where(sql, key, "", &[])?;
    for table in ["gallery_changes", "collection_counts", "collections"] {
        sql.execute(&format!("DELETE FROM {table} WHERE collection = $1"), values![key])?;
    }
    Ok(())
}

/// Counts one search against this minute's allowance. If that is spent, returns when the next begins.
pub fn count_search(sql: &mut Sql, now: Millis, collection: &Collection) -> Result<Option<Millis>> {
    let query =
        "SELECT searches, searches_since FROM collection_counts WHERE collection = $1 FOR UPDATE";
    let window =
        sql.one(query, values![collection.key], |record| Ok((record.int(0)?, record.int(1)?)))?;
    let (searches, since) = window.filter(|&(_, since)| now < since + MINUTE).unwrap_or((0, now));
    if searches >= i64::from(collection.settings.limits.searches_per_minute) {
        return Ok(Some(since + MINUTE));
    }
    let statement =
        "UPDATE collection_counts SET searches = $2, searches_since = $3 WHERE collection = $1";
    sql.execute(statement, values![collection.key, searches + 1, since]).map(|_| None)
}
