//! Telling the operator of a decision: metrics, the log, and alarms.

use super::case::Case;
use crate::api::{Outcome, Reason};
use crate::gateway::metrics::Metrics;
use crate::store::gateway::sessions::Decision;

/// Honest browsers never cause one, so a few in a minute mean a lying party or a hostile client.
const UPLOADS_DIFFER_ALARM: u32 = 10;

pub fn announce(metrics: &Metrics, case: &Case, decision: &Decision) {
    let session = case.session;
    let kind = case.terms.kind.name();
    let outcome = decision.outcome().name();
    let reason = decision.reason.as_deref();
    let collection = &case.terms.collection_id;
    let pair = case.terms.pair;

    metrics.outcomes.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
    if let Some(stats) = &decision.stats {
        metrics.offline_seconds.observe(stats.offline_ms / 1000.0);
        metrics.online_seconds.observe(stats.online_ms / 1000.0);
    }
    tracing::debug!(%session, collection, kind, outcome, reason, "session decided");

    match decision.outcome() {
        Outcome::IntegrityFailure => {
            metrics.integrity_failures.inc();
            tracing::error!(alarm = true, %session, collection, kind, outcome, reason, pair, "integrity failure: a party deviated or a row is damaged");
        }
        Outcome::Unavailable => {
            tracing::warn!(%session, collection, kind, outcome, reason, pair, "session failed")
        }
        Outcome::InvalidSubmission if reason == Some(Reason::UploadsDiffer.name()) => {
            count_uploads_differ(metrics, case)
        }
        Outcome::Rejected | Outcome::Duplicate | Outcome::InvalidSubmission => {
            count_miss(metrics, case)
        }
        Outcome::Enrolled | Outcome::Accepted | Outcome::Expired => {}
    }
    if decision.locks_authenticate {
        metrics.nearer_subject_locks.inc();
        tracing::error!(alarm = true, %session, collection, "authenticate is locked for a subject that may be probing other templates");
    }
}

fn count_uploads_differ(metrics: &Metrics, case: &Case) {
    let pair = case.terms.pair;
    metrics.uploads_differ.inc();
    if metrics.recent_uploads_differ.count(pair.into(), case.now, UPLOADS_DIFFER_ALARM) {
        tracing::error!(
            alarm = true,
            pair,
            "uploads keep differing: a party is lying, or a client is hostile"
        );
    }
}

fn count_miss(metrics: &Metrics, case: &Case) {
    let Some(collection) = &case.collection else { return };
    metrics.misses.get_or_create(&[("collection", collection.id.clone())]).inc();
    let misses = collection.settings.limits.miss_alarm_per_minute;
    if metrics.recent_misses.count(collection.key, case.now, misses) {
        metrics.miss_surges.inc();
        tracing::error!(
            alarm = true,
            collection = collection.id,
            misses,
            "a surge of misses within a minute: someone may be guessing"
        );
    }
}
