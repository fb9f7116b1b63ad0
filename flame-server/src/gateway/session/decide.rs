//! A session's one decision, in a single transaction: lock the undecided session, judge, record.

use serde_json::json;

use super::announce::announce;
use super::case::Case;
use crate::api::{Kind, Stats};
use crate::base::ids::SessionId;
use crate::gateway::state::Gateway;
use crate::store::gateway::audit;
use crate::store::gateway::sessions::{self, ClaimedDevice, Decision, Terms};
use crate::store::{Result, Sql, StoreError};

/// Returns nothing if the session has been decided already. The decision reaches the disk with its
/// redemption, which is still before anyone learns it.
pub async fn decide(
    gateway: &Gateway,
    id: SessionId,
    stats: Option<Stats>,
    judge: impl FnOnce(&mut Sql, &Case) -> Result<Decision> + Send + 'static,
) -> Result<Option<Decision>> {
    let clock = gateway.hooks.clock.clone();
    let transaction = move |sql: &mut Sql| {
        let Some(case) = Case::lock_undecided(sql, id, &clock)? else { return Ok(None) };
        let mut decision = judge(sql, &case)?;
        record(sql, &case, &mut decision, stats)?;
        Ok::<_, StoreError>(Some((case, decision)))
    };
    let recorded = gateway.db.write_unsynced(transaction).await;
    let recorded = recorded
        .inspect_err(|error| tracing::error!(%error, session = %id, "cannot record a decision"))?;
    let Some((case, decision)) = recorded else { return Ok(None) };
    announce(&gateway.metrics, &case, &decision);
    Ok(Some(decision))
}

/// Ends a session that no run has decided.
pub async fn end(gateway: &Gateway, id: SessionId, decision: Decision) -> Result<()> {
    decide(gateway, id, None, |_, _| Ok(decision)).await.map(drop)
}

/// Adds what every decision carries, and stores it.
pub fn record(
    sql: &mut Sql,
    case: &Case,
    decision: &mut Decision,
    stats: Option<Stats>,
) -> Result<()> {
    decision.stats = stats;
    decision.at = case.now;
    // A refusal names a known device too, so that its owner can be told how long to wait.
    if let Some(ClaimedDevice::Known(device)) = &case.device {
        decision.device = Some(device.clone());
    }
    store(sql, case.session, &case.terms, decision)
}

/// In the session, and in the audit log.
pub fn store(sql: &mut Sql, id: SessionId, terms: &Terms, decision: &Decision) -> Result<()> {
    sessions::set_decision(sql, id, decision)?;
    let event = json!({
        "event": if terms.kind == Kind::Enroll { "enrolment" } else { "outcome" },
        "session": id.to_string(),
        "key": terms.api_key_id,
        "collection": terms.collection_id,
        "kind": terms.kind,
        "subject": terms.subject.as_ref().or(decision.matches.first().map(|nearest| &nearest.subject)),
        "outcome": decision.outcome(),
        "reason": decision.reason,
        "device": decision.device.as_ref().map(|device| &device.id),
        "template": decision.template.map(|id| id.to_string()),
    });
    audit::record(sql, decision.at, event)
}
