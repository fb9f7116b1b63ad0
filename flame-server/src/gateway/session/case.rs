//! A session before its judge, and what bars any kind of session from an answer.

use serde_json::json;

use super::attempts::Bar;
use super::{device, revocation};
use crate::api::{DeviceKind, MAX_DEVICES_PER_SUBJECT, Reason, UsedDevice};
use crate::base::clock::{Clock, Millis};
use crate::base::ids::SessionId;
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::devices::{Devices, NewDevice};
use crate::store::gateway::misses::Misses;
use crate::store::gateway::sessions::{self, ClaimedDevice, Decision, Terms};
use crate::store::gateway::visitors::{self, Visitor};
use crate::store::gateway::{audit, removals, terminals};
use crate::store::{Result, Sql};

pub struct Case {
    pub session: SessionId,
    pub terms: Terms,
    /// As the claim found it.
    pub device: Option<ClaimedDevice>,
    /// Absent if it has been deleted.
    pub collection: Option<Collection>,
    pub now: Millis,
}

/// A session's visitor, if it names one, locked until the transaction ends.
pub struct LockedVisitor<'a> {
    record: Option<(&'a Visitor, Misses)>,
    collection: &'a Collection,
    now: Millis,
}

impl LockedVisitor<'_> {
    /// Rejects a session whose visitor has no failed attempt left, whatever the face.
    pub fn bar(&self) -> Option<Decision> {
        let (_, misses) = self.record?;
        let until = misses.spent_until(self.now, &self.collection.settings.limits)?;
        Some(Bar::WaitUntil(until).decision())
    }

    pub fn charge(self, sql: &mut Sql) -> Result<()> {
        let Some((visitor, misses)) = self.record else { return Ok(()) };
        let limits = &self.collection.settings.limits;
        let misses = misses.and_one_more(self.now, limits);
        visitors::update(sql, self.collection.key, visitor, misses, misses.all_regained_at(limits))
    }
}

impl Case {
    /// Nothing, if the session has been decided already, or is gone.
    pub fn lock_undecided(sql: &mut Sql, id: SessionId, clock: &Clock) -> Result<Option<Self>> {
        let Some(session) = sessions::lock(sql, id)?.filter(|session| session.decision.is_none())
        else {
            return Ok(None);
        };
        Ok(Some(Self {
            session: id,
            collection: collections::get(sql, session.terms.collection)?,
            terms: session.terms,
            device: session.device,
            now: clock.now(),
        }))
    }

    /// A new device may push another out, which takes the collection's lock. That comes first.
    pub fn lock_for_new_device(&self, sql: &mut Sql) -> Result<()> {
        if let Some(ClaimedDevice::New(_)) = self.device {
            collections::lock(sql, self.terms.collection)?;
        }
        Ok(())
    }

    /// Rejects a session that is revoked, or whose device is no longer good enough, whatever the
    /// face, and at no cost. It locks the subject, so lock the visitor first.
    pub fn access_bar(&self, sql: &mut Sql, collection: &Collection) -> Result<Option<Decision>> {
        if let Some(reason) = revocation::bar(sql, &self.terms)? {
            return Ok(Some(Decision::rejected(reason)));
        }
        let reason = match &self.device {
            Some(ClaimedDevice::New(new)) if device::was_removed(sql, &self.terms, new)? => {
                Reason::DeviceRemoved
            }
            Some(ClaimedDevice::Known(known)) if !device::stands(sql, &self.terms, known)? => {
                Reason::DeviceRemoved
            }
            None if device::is_needed(sql, &self.terms, &collection.settings)? => {
                Reason::DeviceNotRecognised
            }
            Some(_) | None => return Ok(None),
        };
        Ok(Some(Decision::rejected(reason)))
    }

    pub fn lock_visitor<'a>(
        &'a self,
        sql: &mut Sql,
        collection: &'a Collection,
    ) -> Result<LockedVisitor<'a>> {
        let record = match &self.terms.options.visitor {
            Some(visitor) => Some((visitor, visitors::lock(sql, collection.key, visitor)?)),
            None => None,
        };
        Ok(LockedVisitor { record, collection, now: self.now })
    }

    /// For a session that has succeeded: registers a new device, or notes the use of a known one.
    /// The subject is locked.
    pub fn keep_device(&self, sql: &mut Sql) -> Result<Option<UsedDevice>> {
        let device = match &self.device {
            None => return Ok(None),
            Some(ClaimedDevice::New(new)) => self.register(sql, new)?,
            Some(ClaimedDevice::Known(known)) => known.clone(),
        };
        if self.terms.options.devices_from.is_some() {
            self.terms.known_devices().copy_to(sql, self.terms.collection)?;
            for copied in self.terms.devices().list(sql)? {
                self.note(sql, "device_added", &copied.id)?;
            }
        }
        // The proof is spent even if its device was known.
        if self.terms.options.add_device {
            self.terms.devices().renew_version(sql)?;
        }
        match device.kind {
            DeviceKind::Terminal => {
                terminals::set_used(sql, self.now, self.terms.collection, &device.id)?
            }
            DeviceKind::Browser | DeviceKind::Passkey => {
                self.terms.devices().set_used(sql, self.now, &device.id)?
            }
        }
        Ok(Some(device))
    }

    fn register(&self, sql: &mut Sql, new: &NewDevice) -> Result<UsedDevice> {
        let devices = self.terms.devices();
        if let Some(registered) = devices.find(sql, &new.credential)? {
            return Ok(registered.device);
        }
        self.make_room(sql, devices)?;
        let device = devices.add(sql, self.now, new, self.terms.options.device_name.as_deref())?;
        self.note(sql, "device_added", &device.id)?;
        Ok(device)
    }

    fn make_room(&self, sql: &mut Sql, devices: Devices) -> Result<()> {
        let all = devices.list(sql)?;
        if all.len() >= MAX_DEVICES_PER_SUBJECT
            && let Some(idlest) = all.iter().min_by_key(|device| &device.last_used_at)
        {
            removals::remove_device(sql, self.now, devices, &idlest.id)?;
            self.note(sql, "device_removed", &idlest.id)?;
        }
        Ok(())
    }

    fn note(&self, sql: &mut Sql, event: &str, device: &str) -> Result<()> {
        let Terms { api_key_id, collection_id, subject, .. } = &self.terms;
        let event = json!({"event": event, "key": api_key_id, "collection": collection_id, "subject": subject, "device": device});
        audit::record(sql, self.now, event)
    }
}
