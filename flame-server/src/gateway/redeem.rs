//! Giving a session's result to the relying service, once, from any gateway.

use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};

use super::decide::{self, Finding};
use super::routes::{Caller, session_not_found};
use super::{Gateway, SessionId};
use crate::api::{Outcome, SessionResult};
use crate::clock::{Millis, millis};
use crate::net::problem::{Code, Problem};
use crate::net::wire::Progress;
use crate::store::Sql;
use crate::store::gateway::sessions::{self, Decision, Terms};
use crate::store::gateway::templates;

/// An acceptance not redeemed within this time lapses.
const ACCEPTANCE_TIME: Duration = Duration::from_secs(300);
/// Most runs end within this time, which spares asking the parties where they stand.
const MOMENT: Duration = Duration::from_millis(25);
/// The longest that a request waits for a run under way.
const WAIT: Duration = Duration::from_secs(120);

pub async fn redeem(
    gateway: &Gateway,
    caller: Caller,
    id: SessionId,
) -> Result<SessionResult, Problem> {
    let (give_up, mut pause) = (Instant::now() + WAIT, Duration::from_millis(2));
    let live = gateway.live.lock().get(&id).cloned();
    if let Some(decided) = &live {
        let _ = timeout(MOMENT, decided.cancelled()).await;
    }
    while Instant::now() < give_up {
        let conducted_here = live.as_ref().filter(|decided| !decided.is_cancelled());
        let (caller, now) = (caller.clone(), gateway.now());
        let terms = match gateway.db.write(move |sql| take(sql, &caller, id, now)).await? {
            Ok(result) => return Ok(result),
            Err(terms) => terms,
        };
        let conducted = conducted_here.is_some() || terms.gateway != gateway.instance;
        let progress = match gateway.parties.numbered(terms.pair) {
            Some(pair) if conducted => pair.progress(terms.channel).await,
            _ => Progress::Gone,
        };
        let expired = gateway.now() >= terms.expires_at;
        let ending = match (progress, conducted_here) {
            (Progress::AwaitingUpload, _) if !expired => {
                return Err(Code::SessionPending.because("the browser has not submitted yet"));
            }
            (Progress::AwaitingUpload, _) => Finding::Ended(Outcome::Expired, Some("no_upload")),
            (_, Some(decided)) => {
                let _ = timeout(WAIT, decided.cancelled()).await;
                continue;
            }
            (Progress::UnderWay, None) => {
                sleep(pause).await;
                pause = (2 * pause).min(Duration::from_millis(250));
                continue;
            }
            (Progress::Gone, None) if expired => Finding::Ended(Outcome::Expired, None),
            (Progress::Gone, None) => Finding::Ended(Outcome::Unavailable, Some("session_lost")),
        };
        decide::settle(gateway, id, ending, None, None).await?;
    }
    Err(Code::Unavailable.because("the run is still under way; ask again"))
}

/// The result, now marked as redeemed, or the terms of a session that has none yet.
fn take(
    sql: &mut Sql,
    caller: &Caller,
    id: SessionId,
    now: Millis,
) -> Result<Result<SessionResult, Terms>, Problem> {
    let session = sessions::lock(sql, id)?.ok_or_else(session_not_found)?;
    let terms = session.terms;
    caller.allow(&terms.collection_id)?;
    if session.redeemed {
        return Err(Code::AlreadyRedeemed.because("the session's result has been given already"));
    }
    let Some(mut decision) = session.decision else { return Ok(Err(terms)) };
    if decision.outcome == Outcome::Accepted {
        let lapsed = (now > decision.at + millis(ACCEPTANCE_TIME))
            .then(|| Decision::new(Outcome::Expired, Some("not_redeemed")));
        let stands = templates::all_exist(sql, terms.collection, &decision.witnesses)?;
        if let Some(withdrawn) = lapsed.or((!stands).then(decide::erased)) {
            decision = Decision { stats: decision.stats, at: now, ..withdrawn };
            decide::record(sql, id, &terms, &decision)?;
        }
    }
    sessions::set_redeemed(sql, id)?;
    Ok(Ok(SessionResult {
        outcome: decision.outcome,
        kind: terms.kind,
        collection: terms.collection_id,
        subject: terms
            .subject
            .or_else(|| decision.matches.first().map(|nearest| nearest.subject.clone())),
        matches: decision.matches,
        template: decision.template.map(|id| id.to_string()),
        reason: decision.reason,
        stats: decision.stats,
    }))
}
