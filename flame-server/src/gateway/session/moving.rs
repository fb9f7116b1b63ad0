//! An enrolment with `devices_from`, which moves a subject to another collection.
//!
//! Nothing ties the new face to the old one. So only one of the subject's own devices can make this
//! enrolment, never a terminal, and only as the subject's first.

use crate::api::Settings;
use crate::api::problem::{Code, Problem};
use crate::base::ids::CollectionKey;
use crate::gateway::lookup::find_collection;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::devices::Devices;
use crate::store::gateway::sessions::Terms;
use crate::store::gateway::subjects;
use crate::store::{Sql, StoreError};

/// Gives the key of the collection that the subject leaves.
pub fn admit(
    sql: &mut Sql,
    source: &str,
    target: &Collection,
    subject: &str,
) -> Result<CollectionKey, Problem> {
    let invalid = |detail: &str| Err(Code::InvalidRequest.because(detail));
    let source = find_collection(sql, source)?;
    if source.settings.devices.is_none() || target.settings.devices.is_none() {
        return invalid("devices_from needs `devices` in both collections");
    }
    if rp_id(&source.settings).is_some_and(|old| rp_id(&target.settings) != Some(old)) {
        return invalid("devices_from needs the same devices.rp_id, or no passkey would work");
    }
    if subjects::find(sql, target.key, subject)?.is_some() {
        return Err(Code::SubjectExists.because("the subject is in this collection already"));
    }
    let devices = Devices { collection: source.key, subject };
    if !devices.any(sql)? {
        return Err(Code::DeviceNotFound.because(
            "the subject has no device in that collection: ask for another proof, and enrol \
             without devices_from",
        ));
    }
    Ok(source.key)
}

fn rp_id(settings: &Settings) -> Option<&str> {
    settings.devices.as_ref()?.rp_id.as_deref()
}

/// At the judgement: whether another enrolment came first. If none did, the subject is locked in its
/// old collection, so that a device which is being removed there is not copied.
pub fn is_overtaken(sql: &mut Sql, terms: &Terms) -> Result<bool, StoreError> {
    let Some(source) = terms.options.devices_from else { return Ok(false) };
    let subject = terms.devices().subject;
    if subjects::find(sql, terms.collection, subject)?.is_some() {
        return Ok(true);
    }
    subjects::lock(sql, source, subject).map(|_| false)
}
