//! A session's one decision, judged and recorded in a single transaction.

use serde_json::json;

use crate::api::{Kind, Outcome, Stats};
use crate::base::clock::Millis;
use crate::base::ids::{RowId, SessionId};
use crate::gateway::state::Gateway;
use crate::store::gateway::sessions::{self, Decision, Terms};
use crate::store::gateway::{audit, rows};
use crate::store::{Result, Sql, StoreError};

/// The session before a judge.
pub struct Case {
    pub terms: Terms,
    pub now: Millis,
}

pub enum Judgement<Need> {
    Decided(Decision),
    /// The judge has written nothing, and needs something done first.
    NotYet(Need),
}

impl<Need> From<Decision> for Judgement<Need> {
    fn from(decision: Decision) -> Self {
        Self::Decided(decision)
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

enum Settled<Need> {
    Now(Box<(Terms, Decision)>),
    Before,
    NotYet(Need),
}

/// Decides a session, unless it has been decided already. Gives back what the judge needs first,
/// if anything.
pub async fn settle<Need: Send + 'static>(
    gateway: &Gateway,
    settlement: Settlement,
    judge: impl FnOnce(&mut Sql, &Case) -> Result<Judgement<Need>> + Send + 'static,
) -> Result<Option<Need>> {
    let Settlement { session: id, durability, stats, pending_row } = settlement;
    let clock = gateway.hooks.clock.clone();
    let transaction = move |sql: &mut Sql| {
        let mut settled = Settled::Before;
        if let Some(session) = sessions::lock(sql, id)?
            && session.decision.is_none()
        {
            let case = Case { terms: session.terms, now: clock.now() };
            let decision = match judge(sql, &case)? {
                Judgement::Decided(decision) => Decision { stats, at: case.now, ..decision },
                Judgement::NotYet(need) => return Ok(Settled::NotYet(need)),
            };
            record(sql, id, &case.terms, &decision)?;
            settled = Settled::Now(Box::new((case.terms, decision)));
        }
        if let Some(row) = pending_row {
            rows::discard(sql, row, 0)?;
        }
        Ok::<_, StoreError>(settled)
    };
    let written = match durability {
        Durability::Now => gateway.db.write(transaction).await,
        Durability::WithRedemption => gateway.db.write_unsynced(transaction).await,
    };
    match written
        .inspect_err(|error| tracing::error!(%error, session = %id, "cannot record a decision"))?
    {
        Settled::Now(decided) => {
            let (terms, decision) = *decided;
            announce(gateway, id, &terms, &decision);
            Ok(None)
        }
        Settled::Before => Ok(None),
        Settled::NotYet(need) => Ok(Some(need)),
    }
}

/// Ends a session that no run has decided.
pub async fn end(gateway: &Gateway, session: SessionId, decision: Decision) -> Result<()> {
    let durability = Durability::WithRedemption;
    let settlement = Settlement { session, durability, stats: None, pending_row: None };
    settle(gateway, settlement, |_, _| Ok(Judgement::<()>::Decided(decision))).await.map(drop)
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
        "template": decision.template.map(|id| id.to_string()),
    });
    audit::record(sql, decision.at, event)
}

fn announce(gateway: &Gateway, session: SessionId, terms: &Terms, decision: &Decision) {
    let kind = terms.kind.name();
    let outcome = decision.outcome.name();
    let reason = decision.reason.as_deref();
    gateway.metrics.outcomes.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
    if let Some(stats) = &decision.stats {
        gateway.metrics.offline_seconds.observe(stats.offline_ms / 1000.0);
        gateway.metrics.online_seconds.observe(stats.online_ms / 1000.0);
    }
    let collection = &terms.collection_id;
    let pair = terms.pair;
    match decision.outcome {
        Outcome::IntegrityFailure => {
            gateway.metrics.integrity_failures.inc();
            tracing::error!(alarm = true, %session, collection, kind, outcome, reason, pair, "integrity failure: a party deviated or a row is damaged");
        }
        Outcome::Unavailable => {
            tracing::warn!(%session, collection, kind, outcome, reason, pair, "session failed")
        }
        _ => tracing::debug!(%session, collection, kind, outcome, reason, "session decided"),
    }
}
