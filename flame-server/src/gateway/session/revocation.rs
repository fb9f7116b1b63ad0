//! What bars a session from outside: the revocation of its subject or its API key, and a change to
//! the devices that it was opened for.

use super::device;
use crate::api::problem::{Code, Problem};
use crate::api::{Kind, Reason};
use crate::store::gateway::keys;
use crate::store::gateway::sessions::Terms;
use crate::store::gateway::subjects::{self, Subject};
use crate::store::{Sql, StoreError};

/// A login survives its key, so that keys can be replaced while people log in.
fn key_is_revoked(sql: &mut Sql, terms: &Terms) -> Result<bool, StoreError> {
    let adds_access = terms.kind == Kind::Enroll || device::may_register(terms);
    Ok(adds_access && !keys::hold_active(sql, &terms.api_key_id)?)
}

pub fn subject_is_revoked(sql: &mut Sql, terms: &Terms) -> Result<bool, StoreError> {
    let Some(subject) = &terms.subject else { return Ok(false) };
    terms.later_removals().include_subject(sql, subject)
}

/// Whether a session can be ended before it is judged. A concealed one must not show that its
/// subject exists, so it goes on until then.
pub fn ends_early(sql: &mut Sql, terms: &Terms) -> Result<bool, StoreError> {
    Ok(key_is_revoked(sql, terms)? || !terms.options.conceal && subject_is_revoked(sql, terms)?)
}

fn is_outdated(terms: &Terms, subject: Option<Subject>) -> bool {
    let Some(expected) = &terms.options.if_devices_version else { return false };
    match subject {
        Some(subject) => subject.devices_version != *expected,
        // A first enrolment has no version to name.
        None => terms.kind != Kind::Enroll,
    }
}

/// At the claim. The answer is the same whether or not the subject exists.
pub fn check_version(sql: &mut Sql, terms: &Terms) -> Result<(), Problem> {
    if terms.options.if_devices_version.is_some()
        && is_outdated(terms, subjects::find(sql, terms.collection, terms.devices().subject)?)
    {
        return Err(Code::DevicesChanged
            .because("the subject's devices_version is not the one that the session names"));
    }
    Ok(())
}

/// At the judgement. It locks the subject, so its answer holds until the decision is recorded.
pub fn bar(sql: &mut Sql, terms: &Terms) -> Result<Option<Reason>, StoreError> {
    let Some(name) = &terms.subject else { return Ok(None) };
    let subject = subjects::lock(sql, terms.collection, name)?;
    if key_is_revoked(sql, terms)? || subject_is_revoked(sql, terms)? {
        return Ok(Some(Reason::Revoked));
    }
    Ok(is_outdated(terms, subject).then_some(Reason::DevicesChanged))
}
