//! Limits on guessing at a subject.
//!
//! Only the gateway learns an outcome, so a try is charged when it is decided, in the transaction
//! that checks the subject's standing. Sessions opened in advance, or never redeemed, thus gain
//! nothing, and a session that an outage ends costs nothing.

use crate::api::problem::{Code, Problem};
use crate::api::{Kind, Limits, Reason};
use crate::base::clock::Millis;
use crate::store::gateway::sessions::Decision;
use crate::store::gateway::subjects::Attempts;

/// A locked subject waits for the relying service, so this is only a hint not to ask often.
const LOCKED_RETRY_SECONDS: u64 = 3600;

/// Why a subject may not try now.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bar {
    WaitUntil(Millis),
    Locked,
    /// Verify still works, since twins exist.
    AuthenticateLocked,
}

pub fn is_locked(attempts: &Attempts, limits: &Limits) -> bool {
    attempts.failures >= limits.lock_after.into()
}

pub fn is_authenticate_locked(attempts: &Attempts, limits: &Limits) -> bool {
    attempts.nearer_subjects >= limits.nearer_subject_limit.into()
}

impl Bar {
    pub fn against(attempts: &Attempts, kind: Kind, limits: &Limits, now: Millis) -> Option<Self> {
        if is_locked(attempts, limits) {
            return Some(Bar::Locked);
        }
        if kind == Kind::Authenticate && is_authenticate_locked(attempts, limits) {
            return Some(Bar::AuthenticateLocked);
        }
        let delay_ends = attempts.failed_at + 1000 * Millis::from(limits.delay_seconds);
        let is_delayed = attempts.failures >= limits.delay_after.max(1).into()
            && limits.delay_seconds > 0
            && now < delay_ends;
        let budget_returns = attempts.misses.spent_until(now, limits);
        is_delayed.then_some(delay_ends).max(budget_returns).map(Bar::WaitUntil)
    }

    /// How a session ends that was open already, or is concealed.
    pub fn decision(self) -> Decision {
        match self {
            Bar::WaitUntil(until) => {
                let mut decision = Decision::rejected(Reason::TooManyAttempts);
                decision.retry_at = Some(until);
                decision
            }
            Bar::Locked | Bar::AuthenticateLocked => Decision::rejected(Reason::SubjectLocked),
        }
    }

    /// Why a session does not open.
    pub fn problem(self, now: Millis) -> Problem {
        let locked = |detail| Code::SubjectLocked.because(detail).retry_after(LOCKED_RETRY_SECONDS);
        match self {
            Bar::WaitUntil(until) => {
                wait(Code::TooManyAttempts, "the subject has failed too often", until - now)
            }
            Bar::Locked => {
                locked("the subject has failed too often, and is locked until you unlock it")
            }
            Bar::AuthenticateLocked => locked(
                "another subject has been nearer too often, so authenticate is locked until you unlock it; verify still works",
            ),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Try {
    Matched,
    Missed,
    /// A miss that, asked often enough, would give another subject's template away.
    NearerSubject,
}

/// The counts after a try. Success clears only the run of failures.
pub fn after(attempts: Attempts, attempt: Try, limits: &Limits, now: Millis) -> Attempts {
    let missed = Attempts {
        failures: attempts.failures + 1,
        failed_at: now,
        misses: attempts.misses.and_one_more(now, limits),
        ..attempts
    };
    match attempt {
        Try::Matched => Attempts { failures: 0, ..attempts },
        Try::Missed => missed,
        Try::NearerSubject => Attempts { nearer_subjects: attempts.nearer_subjects + 1, ..missed },
    }
}

pub fn wait(code: Code, cause: &str, time: Millis) -> Problem {
    let seconds = (time.max(1) as u64).div_ceil(1000);
    code.because(format!("{cause}; try again in {seconds} s")).retry_after(seconds)
}
