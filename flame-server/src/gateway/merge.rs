//! Renaming and merging subjects. Rows belong to no subject at the parties, so they hear nothing.

use super::lookup::subject_not_found;
use crate::api::problem::{Code, Problem};
use crate::api::{MAX_DEVICES_PER_SUBJECT, MAX_LEARNED_TEMPLATES, MAX_TEMPLATES_PER_SUBJECT};
use crate::base::clock::Millis;
use crate::store::Sql;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::devices::Devices;
use crate::store::gateway::subjects::{self, Attempts};
use crate::store::gateway::{learned, templates};

/// The collection is locked.
pub fn rename(sql: &mut Sql, collection: &Collection, name: &str, to: &str) -> Result<(), Problem> {
    subjects::lock(sql, collection.key, name)?.ok_or_else(subject_not_found)?;
    if subjects::find(sql, collection.key, to)?.is_some() {
        return Err(Code::SubjectExists
            .because("a subject has that name already; merge them if they are one person"));
    }
    // Whoever is signing up under the free name must not end up in this account.
    subjects::delete(sql, collection.key, to)?;
    Ok(subjects::hand_over(sql, collection.key, name, to)?)
}

/// The collection is locked.
pub fn merge(
    sql: &mut Sql,
    now: Millis,
    collection: &Collection,
    name: &str,
    into: &str,
) -> Result<(), Problem> {
    if name == into {
        return Err(Code::InvalidRequest.because("a subject cannot be merged into itself"));
    }
    let key = collection.key;
    let leaving = subjects::lock(sql, key, name)?.ok_or_else(subject_not_found)?.attempts;
    let Some(staying) = subjects::lock(sql, key, into)?.map(|subject| subject.attempts) else {
        return Err(Code::SubjectNotFound
            .because("`into` has no template in this collection; rename the subject instead"));
    };
    subjects::hand_over(sql, key, name, into)?;
    Devices { collection: key, subject: into }.renew_version(sql)?;

    // Merging must not be a way to get more guesses.
    let attempts = Attempts {
        failures: staying.failures.max(leaving.failures),
        failed_at: staying.failed_at.max(leaving.failed_at),
        misses: staying.misses.joined(leaving.misses, now, &collection.settings.limits),
        nearer_subjects: staying.nearer_subjects + leaving.nearer_subjects,
    };
    subjects::set_attempts(sql, key, into, attempts)?;

    for &id in learned::ids_of(sql, key, into)?.iter().rev().skip(MAX_LEARNED_TEMPLATES) {
        learned::retire(sql, now, key, into, id)?;
    }
    let templates = templates::ids_of(sql, key, into)?.len();
    if templates > MAX_TEMPLATES_PER_SUBJECT {
        return Err(Code::TemplateLimit.because(format!(
            "together they have {templates} templates, and a subject may have {MAX_TEMPLATES_PER_SUBJECT}; delete some first"
        )));
    }
    let devices = Devices { collection: key, subject: into }.list(sql)?.len();
    if devices > MAX_DEVICES_PER_SUBJECT {
        return Err(Code::InvalidRequest.because(format!(
            "together they have {devices} devices, and a subject may have {MAX_DEVICES_PER_SUBJECT}; remove some first"
        )));
    }
    Ok(())
}
