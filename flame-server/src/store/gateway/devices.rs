//! Subjects' devices. Whoever adds or removes one holds the subject's lock.

use serde::{Deserialize, Serialize};

use crate::api::{Device, DeviceMode, KeyKind, UsedDevice};
use crate::base::base64::to_base64;
use crate::base::clock::{Millis, rfc3339};
use crate::base::ids::CollectionKey;
use crate::base::random;
use crate::store::error::Result;
use crate::store::sql::{Record, Sql, damaged, values};

/// How a claim names a device.
#[derive(Clone, Serialize, Deserialize)]
pub struct Credential {
    pub kind: KeyKind,
    /// A passkey's id, or a browser's public key.
    pub name: Vec<u8>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct NewDevice {
    pub credential: Credential,
    pub public_key: Vec<u8>,
}

pub struct Registered {
    pub device: UsedDevice,
    pub public_key: Vec<u8>,
}

/// One subject's devices.
#[derive(Clone, Copy)]
pub struct Devices<'a> {
    pub collection: CollectionKey,
    pub subject: &'a str,
}

const OF_SUBJECT: &str = "WHERE collection = $1 AND subject = $2";

fn read(record: Record) -> Result<Device> {
    let name = record.text(1)?;
    let kind = [KeyKind::Browser, KeyKind::Passkey].into_iter().find(|kind| kind.name() == name);
    let credential = record.blob(4)?;
    Ok(Device {
        passkey_id: (kind == Some(KeyKind::Passkey)).then(|| to_base64(credential)),
        id: record.text(0)?,
        kind: kind.ok_or_else(|| damaged("a device"))?,
        name: record.optional(5, Record::text)?,
        created_at: rfc3339(record.int(2)?),
        last_used_at: rfc3339(record.int(3)?),
    })
}

/// Each subject that has this browser key as a device, with the device's id.
pub fn with_browser_key(
    sql: &mut Sql,
    collection: CollectionKey,
    public_key: &[u8],
) -> Result<Vec<(String, String)>> {
    let query =
        "SELECT subject, id FROM devices WHERE collection = $1 AND credential = $2 AND kind = $3";
    sql.all(query, values![collection, public_key, KeyKind::Browser.name()], |record| {
        Ok((record.text(0)?, record.text(1)?))
    })
}

impl Devices<'_> {
    pub fn list(self, sql: &mut Sql) -> Result<Vec<Device>> {
        let query = format!(
            "SELECT id, kind, created_at, last_used_at, credential, name FROM devices {OF_SUBJECT} ORDER BY created_at, id"
        );
        sql.all(&query, values![self.collection, self.subject.as_bytes()], read)
    }

    pub fn any(self, sql: &mut Sql) -> Result<bool> {
        let query = format!("SELECT 1 FROM devices {OF_SUBJECT} LIMIT 1");
        sql.exists(&query, values![self.collection, self.subject.as_bytes()])
    }

    pub fn has(self, sql: &mut Sql, id: &str) -> Result<bool> {
        let query = format!("SELECT 1 FROM devices {OF_SUBJECT} AND id = $3");
        sql.exists(&query, values![self.collection, self.subject.as_bytes(), id])
    }

    pub fn find(self, sql: &mut Sql, credential: &Credential) -> Result<Option<Registered>> {
        let Credential { kind, name } = credential;
        let query = format!(
            "SELECT id, public_key FROM devices {OF_SUBJECT} AND kind = $3 AND credential = $4"
        );
        sql.one(
            &query,
            values![self.collection, self.subject.as_bytes(), kind.name(), &name[..]],
            |record| {
                let device = UsedDevice { id: record.text(0)?, kind: (*kind).into() };
                Ok(Registered { device, public_key: record.blob(1)?.to_vec() })
            },
        )
    }

    pub fn add(
        self,
        sql: &mut Sql,
        now: Millis,
        new: &NewDevice,
        called: Option<&str>,
    ) -> Result<UsedDevice> {
        let id = format!("dev_{}", hex::encode(random::bytes::<12>()));
        let Credential { kind, name } = &new.credential;
        sql.execute(
            "INSERT INTO devices (collection, subject, kind, credential, id, public_key, created_at, last_used_at, name)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $7, $8)",
            values![self.collection, self.subject.as_bytes(), kind.name(), &name[..], &*id, &new.public_key[..], now, called.map(str::as_bytes)],
        )?;
        self.renew_version(sql)?;
        Ok(UsedDevice { id, kind: (*kind).into() })
    }

    /// Outdates every session, and every link of an app, that names the present `devices_version`.
    pub fn renew_version(self, sql: &mut Sql) -> Result<()> {
        let statement = format!("UPDATE subjects SET devices_version = $3 {OF_SUBJECT}");
        sql.execute(&statement, values![self.collection, self.subject.as_bytes(), random::id()])
            .map(drop)
    }

    /// From now on the subject needs a device, even while it has none.
    pub(super) fn insist(self, sql: &mut Sql) -> Result<()> {
        let statement = format!("UPDATE subjects SET needs_device = 1 {OF_SUBJECT}");
        sql.execute(&statement, values![self.collection, self.subject.as_bytes()]).map(drop)
    }

    /// Whether the subject's logins need a device.
    pub fn are_needed(self, sql: &mut Sql, mode: DeviceMode) -> Result<bool> {
        if mode == DeviceMode::Required {
            return Ok(true);
        }
        let query = format!(
            "SELECT 1 FROM devices {OF_SUBJECT} UNION ALL
             SELECT 1 FROM subjects {OF_SUBJECT} AND needs_device = 1 LIMIT 1"
        );
        sql.exists(&query, values![self.collection, self.subject.as_bytes()])
    }

    pub fn set_used(self, sql: &mut Sql, now: Millis, id: &str) -> Result<()> {
        let statement = format!("UPDATE devices SET last_used_at = $4 {OF_SUBJECT} AND id = $3");
        sql.execute(&statement, values![self.collection, self.subject.as_bytes(), id, now])
            .map(drop)
    }

    /// Returns its public key, if it was there.
    pub(super) fn remove(self, sql: &mut Sql, id: &str) -> Result<Option<Vec<u8>>> {
        let statement =
            format!("DELETE FROM devices {OF_SUBJECT} AND id = $3 RETURNING public_key");
        let names = values![self.collection, self.subject.as_bytes(), id];
        let public_key = sql.one(&statement, names, |record| Ok(record.blob(0)?.to_vec()))?;
        if public_key.is_some() {
            self.renew_version(sql)?;
        }
        Ok(public_key)
    }

    pub(super) fn remove_all(self, sql: &mut Sql) -> Result<()> {
        let statement = format!("DELETE FROM devices {OF_SUBJECT}");
        sql.execute(&statement, values![self.collection, self.subject.as_bytes()]).map(drop)
    }

    /// Copies them, ids and all, to the same subject in another collection, where it has none.
    pub fn copy_to(self, sql: &mut Sql, collection: CollectionKey) -> Result<()> {
        let columns = "subject, kind, credential, id, public_key, created_at, last_used_at, name";
        let statement = format!(
            "INSERT INTO devices (collection, {columns})
             SELECT CAST($3 AS BIGINT), {columns} FROM devices {OF_SUBJECT}"
        );
        sql.execute(&statement, values![self.collection, self.subject.as_bytes(), collection])?;
        let copy = Self { collection, ..self };
        let was_revoked = format!("SELECT 1 FROM subjects {OF_SUBJECT} AND needs_device = 1");
        if sql.exists(&was_revoked, values![self.collection, self.subject.as_bytes()])? {
            copy.insist(sql)?;
        }
        copy.renew_version(sql)
    }

    /// Gives them to another subject, but for those that it has already.
    pub(super) fn move_to(self, sql: &mut Sql, other: &str) -> Result<()> {
        let statement = format!(
            "UPDATE devices SET subject = $3 {OF_SUBJECT} AND (kind, credential) NOT IN
             (SELECT kind, credential FROM devices WHERE collection = $1 AND subject = $3)"
        );
        sql.execute(
            &statement,
            values![self.collection, self.subject.as_bytes(), other.as_bytes()],
        )?;
        self.remove_all(sql)
    }
}
