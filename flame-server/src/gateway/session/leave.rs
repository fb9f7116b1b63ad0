//! Giving a run leave to spend the parties' ceilings.
//!
//! A party with ceilings asks once it has the upload. A session that is barred by then is cancelled, or
//! sessions opened in advance could use up a subject's ceiling without counting as failed attempts.

use tokio::sync::OwnedMutexGuard;

use super::case::Case;
use crate::api::Reason;
use crate::base::ids::SessionId;
use crate::gateway::mpc::failure::Failure;
use crate::gateway::state::Gateway;
use crate::store::gateway::sessions::{Decision, Terms};
use crate::store::{Result, Sql};

/// What bars one kind of session, beyond its access and its visitor.
pub type OwnBar = Box<dyn FnOnce(&mut Sql, &Case) -> Result<Option<Decision>> + Send + Sync>;

/// Waits until the earlier runs of this subject, or else this visitor, have been decided.
pub async fn wait_for_turn(gateway: &Gateway, terms: &Terms) -> Option<OwnedMutexGuard<()>> {
    let visitor = || terms.options.visitor.as_ref().map(|visitor| visitor.as_str().to_owned());
    let name = terms.subject.clone().or_else(visitor)?;
    Some(gateway.login_turns.wait((terms.collection, name)).await)
}

/// Fails with what the session's judge would say whatever the face, if there is such a thing.
pub async fn check(gateway: &Gateway, id: SessionId, own_bar: OwnBar) -> Result<(), Failure> {
    let clock = gateway.hooks.clock.clone();
    let find_bar = move |sql: &mut Sql| -> Result<Option<Decision>> {
        let Some(case) = Case::lock_undecided(sql, id, &clock)? else {
            return Ok(Some(Decision::unavailable(Reason::SessionLost)));
        };
        let Some(collection) = &case.collection else {
            return Ok(Some(Decision::rejected(Reason::Erased)));
        };
        let visitor = case.lock_visitor(sql, collection)?;
        if let Some(decision) = case.access_bar(sql, collection)?.or(visitor.bar()) {
            return Ok(Some(decision));
        }
        own_bar(sql, &case)
    };
    match gateway.db.write_unsynced(find_bar).await? {
        Some(decision) => Err(Failure::Barred(Box::new(decision))),
        None => Ok(()),
    }
}
