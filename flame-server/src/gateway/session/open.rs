//! Opening a session: its admission, the token, and the start of dealing.

use std::sync::Arc;

use flame_core::PartyId;
use tokio::time::Instant;
use zeroize::Zeroizing;

use super::admission::Admission;
use super::kinds::Admitted;
use super::request::Request;
use super::run::{Registration, RunningSession};
use super::token::Token;
use crate::api::problem::{Code, Problem};
use crate::api::{NewSession, OpenedSession};
use crate::base::clock::{Millis, millis, rfc3339};
use crate::base::ids::SessionId;
use crate::base::random;
use crate::gateway::caller::Caller;
use crate::gateway::lookup::find_collection;
use crate::gateway::mpc::upload::{Upload, UploadRun};
use crate::gateway::state::Gateway;
use crate::net::wire;
use crate::store::Sql;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::sessions::{self, Terms};

pub async fn open(
    gateway: &Arc<Gateway>,
    caller: Caller,
    collection_id: String,
    new: NewSession,
) -> Result<OpenedSession, Problem> {
    let request = Request::check(&new)?;
    if let Some(problem) = gateway.parties.problem() {
        return Err(Code::Unavailable.because(problem));
    }
    let opened = Instant::now();
    let now = gateway.now();
    let Some(place) = gateway.budget.reserve(1, 0) else {
        let limit = gateway.limits.open_sessions;
        return Err(
            Code::Overloaded.because(format!("the limit of {limit} open sessions is reached"))
        );
    };
    let (collection, admitted) = admit(gateway, collection_id, request, now).await?;

    let id = SessionId::new(now);
    let token = Token::new(id);
    let salt = Zeroizing::new(random::bytes::<32>());
    let ticket_hash = |party| wire::ticket_hash(token.ticket(&*salt, party).as_bytes());
    let upload = Upload {
        mask_seed: token.mask_seed(&*salt),
        ticket_hashes: PartyId::BOTH.map(ticket_hash),
        ttl: gateway.session_ttl(),
        keep_as: admitted.pending_row(),
        since: opened,
    };
    let run = UploadRun::open(gateway.engine(), admitted.comparison().clone(), upload).await?;

    let terms = Terms {
        collection: collection.key,
        collection_id: collection.id,
        kind: new.kind,
        subject: new.subject,
        expires_at: now + millis(gateway.session_ttl()),
        api_key_id: caller.api_key_id,
        gateway: gateway.instance,
        pair: run.pair,
        channel: run.channel(),
    };
    let answer = OpenedSession {
        id: id.to_string(),
        client_token: token.encode(&gateway.public_url),
        expires_at: rfc3339(terms.expires_at),
    };
    let session = RunningSession::new(Registration::new(gateway, id, place), terms.clone());
    let insert = move |sql: &mut Sql| sessions::insert(sql, id, &terms, &token.hash(), &*salt);
    gateway.db.write_unsynced(insert).await?;
    gateway.tasks.spawn_work(admitted.run(session, run));
    Ok(answer)
}

async fn admit(
    gateway: &Gateway,
    collection_id: String,
    request: Request,
    now: Millis,
) -> Result<(Collection, Admitted), Problem> {
    let session_ttl = gateway.session_ttl();
    let search_rows = gateway.limits.search_rows;
    let budget = gateway.budget.clone();
    let only_reads = matches!(request, Request::Verify { .. } | Request::Authenticate { .. });
    let admit = move |sql: &mut Sql| {
        let collection = find_collection(sql, &collection_id)?;
        let admission = Admission { collection, now, session_ttl, search_rows, budget };
        let admitted = Admitted::admit(sql, &admission, request)?;
        Ok((admission.collection, admitted))
    };
    if only_reads { gateway.db.read(admit).await } else { gateway.db.write_unsynced(admit).await }
}
