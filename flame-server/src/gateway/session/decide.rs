//! A session's one decision, judged and recorded in a single transaction.

use serde_json::json;

use super::announce::announce;
use super::case::Case;
use crate::api::{Kind, Stats};
use crate::base::clock::Clock;
use crate::base::ids::{RowId, SessionId};
use crate::gateway::state::Gateway;
use crate::store::gateway::sessions::{self, ClaimedDevice, Decision, Terms};
use crate::store::gateway::{audit, collections, rows};
use crate::store::{Result, Sql, StoreError};

pub enum Judgement<Need> {
    Decided(Box<Decision>),
    /// The judge needs something done first.
    NotYet(Need),
}

impl<Need> From<Decision> for Judgement<Need> {
    fn from(decision: Decision) -> Self {
        Self::Decided(Box::new(decision))
    }
}

/// When a decision reaches the disk.
pub enum Durability {
    Now,
    /// Which is still before anyone learns it.
    WithRedemption,
}

pub struct Settlement {
    pub session: SessionId,
    pub durability: Durability,
    pub stats: Option<Stats>,
    /// Erased once the session is decided, unless it has become a template's.
    pub pending_row: Option<RowId>,
}

pub struct Ruling {
    pub case: Case,
    pub decision: Decision,
}

pub enum Settled<Need> {
    Now(Box<Ruling>),
    Before,
    NotYet(Need),
}

/// Decides a session, unless it has been decided already.
pub async fn settle<Need: Send + 'static>(
    gateway: &Gateway,
    settlement: Settlement,
    judge: impl FnOnce(&mut Sql, &Case) -> Result<Judgement<Need>> + Send + 'static,
) -> Result<Settled<Need>> {
    let Settlement { session: id, durability, stats, pending_row } = settlement;
    let clock = gateway.hooks.clock.clone();
    let transaction = move |sql: &mut Sql| {
        let settled = judge_and_record(sql, id, &clock, stats, judge)?;
        if let Some(row) = pending_row
            && !matches!(settled, Settled::NotYet(_))
        {
            rows::discard(sql, row, 0)?;
        }
        Ok::<_, StoreError>(settled)
    };
    let written = match durability {
        Durability::Now => gateway.db.write(transaction).await,
        Durability::WithRedemption => gateway.db.write_unsynced(transaction).await,
    };
    let settled = written
        .inspect_err(|error| tracing::error!(%error, session = %id, "cannot record a decision"))?;
    if let Settled::Now(ruling) = &settled {
        announce(&gateway.metrics, id, &ruling.case, &ruling.decision);
    }
    Ok(settled)
}

fn judge_and_record<Need>(
    sql: &mut Sql,
    id: SessionId,
    clock: &Clock,
    stats: Option<Stats>,
    judge: impl FnOnce(&mut Sql, &Case) -> Result<Judgement<Need>>,
) -> Result<Settled<Need>> {
    let Some(session) = sessions::lock(sql, id)?.filter(|session| session.decision.is_none())
    else {
        return Ok(Settled::Before);
    };
    let collection = collections::get(sql, session.terms.collection)?;
    let case = Case { terms: session.terms, device: session.device, collection, now: clock.now() };
    let mut decision = match judge(sql, &case)? {
        Judgement::Decided(decision) => Decision { stats, at: case.now, ..*decision },
        Judgement::NotYet(need) => return Ok(Settled::NotYet(need)),
    };
    // A refusal names a known device too, so that its owner can be told how long to wait.
    if let Some(ClaimedDevice::Known(device)) = &case.device {
        decision.device = Some(device.clone());
    }
    record(sql, id, &case.terms, &decision)?;
    Ok(Settled::Now(Box::new(Ruling { case, decision })))
}

/// Ends a session that no run has decided.
pub async fn end(gateway: &Gateway, session: SessionId, decision: Decision) -> Result<()> {
    let durability = Durability::WithRedemption;
    let settlement = Settlement { session, durability, stats: None, pending_row: None };
    settle(gateway, settlement, |_, _| Ok(Judgement::<()>::from(decision))).await.map(drop)
}

pub fn record(sql: &mut Sql, id: SessionId, terms: &Terms, decision: &Decision) -> Result<()> {
    sessions::set_decision(sql, id, decision)?;
    let event = json!({
        "event": if terms.kind == Kind::Enroll { "enrolment" } else { "outcome" },
        "session": id.to_string(),
        "key": terms.api_key_id,
        "collection": terms.collection_id,
        "kind": terms.kind,
        "subject": terms.subject.as_ref().or(decision.matches.first().map(|nearest| &nearest.subject)),
        "outcome": decision.outcome,
        "reason": decision.reason,
        "device": decision.device.as_ref().map(|device| &device.id),
        "template": decision.template.map(|id| id.to_string()),
    });
    audit::record(sql, decision.at, event)
}
