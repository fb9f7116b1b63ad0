//! Ending a session as revoked, with no judgement of its face.

use serde_json::json;

use super::decide;
use crate::api::problem::{Code, Problem};
use crate::api::{Outcome, Reason};
use crate::base::clock::Millis;
use crate::base::ids::SessionId;
use crate::gateway::caller::Caller;
use crate::gateway::lookup::session_not_found;
use crate::gateway::state::Gateway;
use crate::store::gateway::audit;
use crate::store::gateway::sessions::{self, Decision, Terms};
use crate::store::{Sql, StoreError};

/// Decides a locked session as revoked.
pub fn end(
    sql: &mut Sql,
    now: Millis,
    id: SessionId,
    terms: &Terms,
) -> Result<Decision, StoreError> {
    let mut decision = Decision::rejected(Reason::Revoked);
    decision.at = now;
    decide::store(sql, id, terms, &decision).map(|()| decision)
}

pub async fn cancel(gateway: &Gateway, caller: Caller, id: SessionId) -> Result<(), Problem> {
    let now = gateway.now();
    let transaction = move |sql: &mut Sql| {
        let session = sessions::lock(sql, id)?.ok_or_else(session_not_found)?;
        let terms = &session.terms;
        caller.allow(&terms.collection_id)?;
        if session.redeemed {
            return Err(Code::AlreadyRedeemed
                .because("the session's result has been given, so it is too late to cancel"));
        }
        if session.decision.is_some_and(|decision| decision.outcome() != Outcome::Accepted) {
            return Ok(());
        }
        let event = json!({
            "event": "session_cancelled",
            "key": caller.api_key_id,
            "collection": terms.collection_id,
            "subject": terms.subject,
            "session": id.to_string(),
        });
        audit::record(sql, now, event)?;
        end(sql, now, id, terms)?;
        Ok(())
    };
    gateway.db.write(transaction).await?;
    // This frees its material. One that runs at another gateway keeps that until it expires.
    if let Some(decided) = gateway.running.lock().get(&id) {
        decided.cancel();
    }
    Ok(())
}
