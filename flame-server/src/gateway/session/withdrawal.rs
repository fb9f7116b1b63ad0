//! An acceptance is checked again when it is redeemed.

use std::time::Duration;

use super::attempts::Bar;
use super::device;
use crate::api::{DeviceMode, Outcome, Reason, Settings};
use crate::base::clock::{Millis, millis};
use crate::store::gateway::sessions::{Decision, Terms};
use crate::store::gateway::{collections, subjects, templates};
use crate::store::{Result, Sql};

/// An acceptance not redeemed within this time lapses.
const ACCEPTANCE_TIME: Duration = Duration::from_secs(300);

/// What replaces an acceptance that no longer stands.
pub fn withdrawal(
    sql: &mut Sql,
    terms: &Terms,
    decision: &Decision,
    now: Millis,
) -> Result<Option<Decision>> {
    if decision.outcome() != Outcome::Accepted {
        return Ok(None);
    }
    if now > decision.at + millis(ACCEPTANCE_TIME) {
        return Ok(Some(Decision::expired(Some(Reason::NotRedeemed))));
    }
    Ok(objection(sql, terms, decision, now)?.map(Decision::rejected))
}

fn objection(
    sql: &mut Sql,
    terms: &Terms,
    decision: &Decision,
    now: Millis,
) -> Result<Option<Reason>> {
    let Some(collection) = collections::get(sql, terms.collection)? else {
        return Ok(Some(Reason::Erased));
    };
    let settings = &collection.settings;
    let matched = decision.matches.iter().map(|found| &found.subject);
    for name in terms.subject.iter().chain(matched) {
        if let Some(reason) = against_subject(sql, terms, settings, name, now)? {
            return Ok(Some(reason));
        }
    }
    for (place, &template) in decision.depends_on.iter().enumerate() {
        let named =
            decision.matches.get(place).map(|found| &found.subject).or(terms.subject.as_ref());
        if templates::vouches_for(sql, terms.collection, template)?.as_ref() != named {
            return Ok(Some(Reason::Erased));
        }
    }
    let mode = settings.devices.as_ref().map(|devices| devices.mode);
    Ok(match &decision.device {
        Some(device) if !device::stands(sql, terms, device)? => Some(Reason::DeviceRemoved),
        None if mode == Some(DeviceMode::Required) => Some(Reason::DeviceNotRecognised),
        Some(_) | None => None,
    })
}

fn against_subject(
    sql: &mut Sql,
    terms: &Terms,
    settings: &Settings,
    name: &str,
    now: Millis,
) -> Result<Option<Reason>> {
    if terms.later_removals().include_subject(sql, name)? {
        return Ok(Some(Reason::Revoked));
    }
    let Some(subject) = subjects::find(sql, terms.collection, name)? else {
        return Ok(Some(Reason::Erased));
    };
    Ok(match Bar::against(&subject.attempts, terms.kind, &settings.limits, now) {
        Some(Bar::Locked | Bar::AuthenticateLocked) => Some(Reason::SubjectLocked),
        Some(Bar::WaitUntil(_)) | None => None,
    })
}
