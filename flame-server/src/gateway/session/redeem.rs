//! Giving a session's result to the relying service, once, from any gateway.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::redemption_key::RedemptionKey;
use super::withdrawal::withdrawal;
use super::{cancellation, decide, revocation};
use crate::api::problem::{Code, Problem};
use crate::api::{Reason, SessionResult};
use crate::base::clock::{Millis, rfc3339};
use crate::base::ids::SessionId;
use crate::gateway::caller::Caller;
use crate::gateway::lookup::session_not_found;
use crate::gateway::state::Gateway;
use crate::net::wire::Progress;
use crate::store::Sql;
use crate::store::gateway::sessions::{self, Decision, Terms};

/// Most runs end within this time, which spares asking the parties where they stand.
const MOMENT: Duration = Duration::from_millis(25);
/// The longest that a request waits for a run under way.
const WAIT: Duration = Duration::from_secs(120);

pub async fn redeem(
    gateway: &Gateway,
    caller: Caller,
    id: SessionId,
    key: Option<RedemptionKey>,
) -> Result<SessionResult, Problem> {
    let give_up = Instant::now() + WAIT;
    let mut pause = Duration::from_millis(2);
    let running = gateway.running.lock().get(&id).cloned();
    if let Some(decided) = &running {
        let _ = timeout(MOMENT, decided.cancelled()).await;
    }
    while Instant::now() < give_up {
        let running_here = running.as_ref().filter(|decided| !decided.is_cancelled());
        let caller = caller.clone();
        let now = gateway.now();
        let (terms, alive_until) =
            match gateway.db.write(move |sql| take(sql, &caller, id, key, now)).await? {
                Taken::Result(result) => return Ok(*result),
                Taken::Undecided { terms, alive_until } => (terms, alive_until),
            };
        let may_be_running = running_here.is_some() || terms.gateway != gateway.instance;
        let progress = match gateway.parties.numbered(terms.pair) {
            _ if may_be_running && now < alive_until => Progress::UnderWay,
            Some(pair) if may_be_running => pair.progress(terms.channel).await,
            _ => Progress::Gone,
        };
        let expired = gateway.now() >= terms.expires_at;
        let ending = match (progress, running_here) {
            (Progress::AwaitingUpload, _) if !expired => {
                return Err(Code::SessionPending.because("the browser has not submitted yet"));
            }
            (Progress::AwaitingUpload, _) => Decision::expired(Some(Reason::NoUpload)),
            (_, Some(decided)) => {
                let _ = timeout(WAIT, decided.cancelled()).await;
                continue;
            }
            (Progress::UnderWay, None) => {
                sleep(pause).await;
                pause = (2 * pause).min(Duration::from_millis(250));
                continue;
            }
            (Progress::Gone, None) if expired => Decision::expired(None),
            (Progress::Gone, None) => Decision::unavailable(Reason::SessionLost),
        };
        decide::end(gateway, id, ending).await?;
    }
    Err(Code::Unavailable.because("the run is still under way; ask again"))
}

enum Taken {
    /// Now marked as redeemed.
    Result(Box<SessionResult>),
    Undecided {
        terms: Box<Terms>,
        alive_until: Millis,
    },
}

fn take(
    sql: &mut Sql,
    caller: &Caller,
    id: SessionId,
    key: Option<RedemptionKey>,
    now: Millis,
) -> Result<Taken, Problem> {
    let session = sessions::lock(sql, id)?.ok_or_else(session_not_found)?;
    let terms = session.terms;
    caller.allow(&terms.collection_id)?;
    let is_repeat =
        key.zip(session.redemption_hash).is_some_and(|(key, first)| key.matches(&first));
    if session.redeemed && !is_repeat {
        return Err(Code::AlreadyRedeemed.because("the session's result has been given already"));
    }
    let mut decision = match session.decision {
        Some(decision) => decision,
        None if revocation::ends_early(sql, &terms)? => cancellation::end(sql, now, id, &terms)?,
        None => {
            let alive_until = session.alive_until;
            return Ok(Taken::Undecided { terms: Box::new(terms), alive_until });
        }
    };
    if let Some(mut withdrawn) = withdrawal(sql, &terms, &decision, now)? {
        withdrawn.device = decision.device;
        withdrawn.stats = decision.stats;
        withdrawn.at = now;
        decision = withdrawn;
        // An acceptance that has been given stays in the audit log as given.
        if !session.redeemed {
            decide::store(sql, id, &terms, &decision)?;
        }
    }
    sessions::set_redeemed(sql, id, key.as_ref().map(|key| &key.0[..]))?;
    Ok(Taken::Result(Box::new(SessionResult {
        outcome: decision.outcome(),
        kind: terms.kind,
        collection: terms.collection_id,
        subject: terms
            .subject
            .or_else(|| decision.matches.first().map(|nearest| nearest.subject.clone())),
        matches: decision.matches,
        template: decision.template.map(|id| id.to_string()),
        reason: decision.reason,
        retry_at: decision.retry_at.map(rfc3339),
        device: decision.device,
        stats: decision.stats,
    })))
}
