//! Limits on guessing.
//!
//! Only the gateway learns an outcome, so a try is charged when it is decided, in the transaction
//! that checks the subject's standing. Sessions opened in advance, or never redeemed, thus gain
//! nothing, and a session that an outage ends costs nothing.

use crate::api::problem::{Code, Problem};
use crate::api::{Limits, Reason};
use crate::base::clock::Millis;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::subjects::{self, Subject};
use crate::store::{Sql, StoreError};

/// A locked subject waits for the relying service, so this is only a hint not to ask often.
const LOCKED_RETRY_SECONDS: u64 = 3600;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Free,
    DelayedUntil(Millis),
    Locked,
}

impl Standing {
    pub fn of(subject: &Subject, limits: &Limits, now: Millis) -> Self {
        let until = subject.failed_at + 1000 * Millis::from(limits.delay_seconds);
        if subject.failures >= limits.lock_after.into() {
            Standing::Locked
        } else if subject.failures >= limits.delay_after.max(1).into()
            && limits.delay_seconds > 0
            && now < until
        {
            Standing::DelayedUntil(until)
        } else {
            Standing::Free
        }
    }

    /// Why a try does not count, if it does not.
    pub fn reason(self) -> Option<Reason> {
        match self {
            Standing::Free => None,
            Standing::DelayedUntil(_) => Some(Reason::TooManyAttempts),
            Standing::Locked => Some(Reason::SubjectLocked),
        }
    }

    pub fn allow(self, now: Millis) -> Result<(), Problem> {
        match self {
            Standing::Free => Ok(()),
            Standing::DelayedUntil(until) => {
                Err(wait(Code::TooManyAttempts, "the subject has failed too often", until - now))
            }
            Standing::Locked => Err(Code::SubjectLocked
                .because("the subject has failed too often, and is locked until you unlock it")
                .retry_after(LOCKED_RETRY_SECONDS)),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Try {
    Matched,
    Missed,
}

/// Counts a try. If the subject may not try now, returns why, and counts nothing.
pub fn charge(
    sql: &mut Sql,
    collection: &Collection,
    name: &str,
    attempt: Try,
    now: Millis,
) -> Result<Option<Reason>, StoreError> {
    let Some(subject) = subjects::lock(sql, collection.key, name)? else {
        return Ok(Some(Reason::Erased));
    };
    if let Some(refusal) = Standing::of(&subject, &collection.settings.limits, now).reason() {
        return Ok(Some(refusal));
    }
    let failures = match attempt {
        Try::Matched => 0,
        Try::Missed => subject.failures + 1,
    };
    if failures != subject.failures {
        subjects::set_failures(sql, now, collection.key, name, failures)?;
    }
    Ok(None)
}

pub fn wait(code: Code, cause: &str, time: Millis) -> Problem {
    let seconds = (time.max(1) as u64).div_ceil(1000);
    code.because(format!("{cause}; try again in {seconds} s")).retry_after(seconds)
}
