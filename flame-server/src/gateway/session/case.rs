//! A session before its judge, and what bars any kind of session from an answer.

use serde_json::json;

use super::attempts::Bar;
use super::device;
use crate::api::{DeviceKind, MAX_DEVICES_PER_SUBJECT, Reason, UsedDevice};
use crate::base::clock::Millis;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::devices::{Devices, NewDevice};
use crate::store::gateway::sessions::{ClaimedDevice, Decision, Terms};
use crate::store::gateway::{audit, subjects, terminals, visitors};
use crate::store::{Result, Sql};

pub struct Case {
    pub terms: Terms,
    /// As the claim found it.
    pub device: Option<ClaimedDevice>,
    /// Absent if it has been deleted.
    pub collection: Option<Collection>,
    pub now: Millis,
}

impl Case {
    /// Rejects a session whose device is no longer good enough, whatever the face, and at no cost.
    pub fn device_bar(&self, sql: &mut Sql, collection: &Collection) -> Result<Option<Decision>> {
        let reason = match &self.device {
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

    /// Rejects a session whose visitor has no miss left, whatever the face. Locks the visitor.
    pub fn visitor_bar(&self, sql: &mut Sql, collection: &Collection) -> Result<Option<Decision>> {
        let Some(visitor) = &self.terms.options.visitor else { return Ok(None) };
        let misses = visitors::lock(sql, collection.key, visitor)?;
        let until = misses.spent_until(self.now, &collection.settings.limits);
        Ok(until.map(|until| Bar::WaitUntil(until).decision()))
    }

    pub fn device_or_visitor_bar(
        &self,
        sql: &mut Sql,
        collection: &Collection,
    ) -> Result<Option<Decision>> {
        match self.device_bar(sql, collection)? {
            Some(decision) => Ok(Some(decision)),
            None => self.visitor_bar(sql, collection),
        }
    }

    pub fn charge_visitor(&self, sql: &mut Sql, collection: &Collection) -> Result<()> {
        let Some(visitor) = &self.terms.options.visitor else { return Ok(()) };
        let limits = &collection.settings.limits;
        let misses = visitors::lock(sql, collection.key, visitor)?.and_one_more(self.now, limits);
        visitors::update(sql, collection.key, visitor, misses, misses.all_regained_at(limits))
    }

    /// For a session that has succeeded: registers a new device, or notes the use of a known one.
    pub fn keep_device(&self, sql: &mut Sql) -> Result<Option<UsedDevice>> {
        let device = match &self.device {
            None => return Ok(None),
            Some(ClaimedDevice::New(new)) => self.register(sql, new)?,
            Some(ClaimedDevice::Known(known)) => known.clone(),
        };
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
        subjects::lock(sql, devices.collection, devices.subject)?;
        if let Some(registered) = devices.find(sql, &new.credential)? {
            return Ok(registered.device);
        }
        self.make_room(sql, devices)?;
        let device = devices.add(sql, self.now, new)?;
        self.note(sql, "device_added", &device.id)?;
        Ok(device)
    }

    fn make_room(&self, sql: &mut Sql, devices: Devices) -> Result<()> {
        let all = devices.list(sql)?;
        if all.len() >= MAX_DEVICES_PER_SUBJECT
            && let Some(idlest) = all.iter().min_by_key(|device| &device.last_used_at)
        {
            devices.remove(sql, &idlest.id)?;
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
