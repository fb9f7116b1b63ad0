//! Taking access back. Each removal has the next number in its collection, and a session knows the
//! last one before it opened. So gateways agree on which came first without comparing clocks, and a
//! removal locks no session. Whoever removes holds the collection's lock, and the subject's.

use super::devices::Devices;
use super::learned;
use crate::base::clock::Millis;
use crate::base::ids::CollectionKey;
use crate::store::error::Result;
use crate::store::sql::{Sql, values};

fn hash(public_key: &[u8]) -> [u8; 32] {
    blake3::derive_key("FLAME 1 removed key", public_key)
}

fn record(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    subject: Option<&str>,
    public_key: Option<&[u8]>,
) -> Result<()> {
    let next = "UPDATE collection_counts SET last_removal = last_removal + 1
                WHERE collection = $1 RETURNING last_removal";
    let number = sql.int(next, values![collection])?;
    let key_hash = public_key.map(hash);
    let key_hash = key_hash.as_ref().map(|hash| &hash[..]);
    sql.execute(
        "INSERT INTO removals (collection, number, subject, key_hash, removed_at)
         VALUES ($1, $2, $3, $4, $5)",
        values![collection, number, subject.map(str::as_bytes), key_hash, now],
    )
    .map(drop)
}

/// Removes a device, and the templates that were learned on it. Returns whether it was there.
pub fn remove_device(sql: &mut Sql, now: Millis, devices: Devices, id: &str) -> Result<bool> {
    let Some(public_key) = devices.remove(sql, id)? else { return Ok(false) };
    let Devices { collection, subject } = devices;
    // Sessions on other devices may stand: whoever taught a face matched an enrolled template too.
    for template in learned::ids_without_device(sql, collection, subject)? {
        learned::retire(sql, now, collection, subject, template)?;
    }
    record(sql, now, collection, Some(subject), Some(&public_key)).map(|()| true)
}

pub fn note_terminal(
    sql: &mut Sql,
    now: Millis,
    collection: CollectionKey,
    public_key: &[u8],
) -> Result<()> {
    record(sql, now, collection, None, Some(public_key))
}

/// Ends the subject's sessions, erases its learned templates, and makes it need a device.
pub fn revoke_subject(sql: &mut Sql, now: Millis, devices: Devices) -> Result<()> {
    let Devices { collection, subject } = devices;
    learned::forget(sql, collection, subject)?;
    devices.insist(sql)?;
    devices.renew_version(sql)?;
    record(sql, now, collection, Some(subject), None)
}

/// The removals that came after a session opened.
#[derive(Clone, Copy)]
pub struct Removals {
    pub collection: CollectionKey,
    pub after: i64,
}

const LATER: &str = "SELECT 1 FROM removals WHERE collection = $1 AND number > $2";

impl Removals {
    pub fn include_subject(self, sql: &mut Sql, subject: &str) -> Result<bool> {
        let query = format!("{LATER} AND subject = $3 AND key_hash IS NULL LIMIT 1");
        sql.exists(&query, values![self.collection, self.after, subject.as_bytes()])
    }

    /// As the subject's device, or as a terminal.
    pub fn include_key(self, sql: &mut Sql, subject: &str, public_key: &[u8]) -> Result<bool> {
        let query =
            format!("{LATER} AND (subject = $3 OR subject IS NULL) AND key_hash = $4 LIMIT 1");
        let key_hash = hash(public_key);
        sql.exists(&query, values![self.collection, self.after, subject.as_bytes(), &key_hash[..]])
    }
}

pub fn purge(sql: &mut Sql, before: Millis) -> Result<u64> {
    sql.execute("DELETE FROM removals WHERE removed_at < $1", values![before])
}
