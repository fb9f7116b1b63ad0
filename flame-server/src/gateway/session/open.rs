//! Opening a session: its admission, the token, and the start of dealing.

use std::sync::Arc;
use std::time::Duration;

use flame_core::PartyId;
use tokio::time::Instant;
use zeroize::Zeroizing;

use super::admission::Admission;
use super::kinds::Admitted;
use super::moving;
use super::request::Request;
use super::run::{Registration, RunningSession};
use super::token::Token;
use crate::api::problem::{Code, Problem};
use crate::api::{Kind, NewSession, OpenedSession};
use crate::base::clock::{Millis, millis, rfc3339};
use crate::base::ids::{CollectionKey, RowId, SessionId};
use crate::base::random;
use crate::gateway::caller::Caller;
use crate::gateway::lookup::find_collection;
use crate::gateway::mpc::upload::{Upload, UploadRun};
use crate::gateway::state::Gateway;
use crate::net::wire;
use crate::store::Sql;
use crate::store::gateway::sessions::{self, Options, Terms};
use crate::store::gateway::visitors::Visitor;

/// A session that may prompt for a passkey lives this much longer. A person may have to fetch a phone.
const PASSKEY_PROMPT_TIME: Duration = Duration::from_secs(300);

pub async fn open(
    gateway: &Arc<Gateway>,
    caller: Caller,
    collection_id: String,
    new: NewSession,
) -> Result<OpenedSession, Problem> {
    let request = Request::check(&new)?;
    new.devices_from.iter().try_for_each(|source| caller.allow(source))?;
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
    let Opening { admission, admitted, pending_row, devices_from } =
        admit(gateway, collection_id, &new, request, now).await?;

    let id = SessionId::new(now);
    let token = Token::new(id);
    let salt = Zeroizing::new(random::bytes::<32>());
    let ticket_hash = |party| wire::ticket_hash(token.ticket(&*salt, party).as_bytes());
    let upload = Upload {
        mask_seed: token.mask_seed(&*salt),
        ticket_hashes: PartyId::BOTH.map(ticket_hash),
        ttl: admission.session_ttl,
        keep_as: pending_row,
        since: opened,
    };
    let run = UploadRun::open(gateway.engine(), admitted.comparison().clone(), upload).await?;

    let terms = Terms {
        collection: admission.collection.key,
        collection_id: admission.collection.id,
        kind: new.kind,
        subject: new.subject,
        expires_at: now + millis(admission.session_ttl),
        api_key_id: caller.api_key_id,
        gateway: gateway.instance,
        pair: run.pair,
        channel: run.channel(),
        options: Options {
            visitor: admission.visitor,
            add_device: new.add_device == Some(true),
            passkey_name: new.passkey_name,
            device_name: new.device_name,
            conceal: new.conceal == Some(true),
            if_devices_version: new.if_devices_version,
            devices_from,
            last_removal: admission.collection.last_removal,
        },
    };
    let answer = OpenedSession {
        id: id.to_string(),
        client_token: token.encode(&gateway.public_url),
        expires_at: rfc3339(terms.expires_at),
    };
    let session =
        RunningSession::new(Registration::new(gateway, id, place), terms.clone(), pending_row);
    let insert = move |sql: &mut Sql| sessions::insert(sql, id, &terms, &token.hash(), &*salt);
    // If a crash loses this, the token is merely unknown.
    gateway.db.write_unsynced(insert).await?;
    gateway.tasks.spawn_work(admitted.run(session, run));
    Ok(answer)
}

/// A session that may open, and the row that its probe will have, if any.
struct Opening {
    admission: Admission,
    admitted: Admitted,
    pending_row: Option<RowId>,
    devices_from: Option<CollectionKey>,
}

async fn admit(
    gateway: &Gateway,
    collection_id: String,
    new: &NewSession,
    request: Request,
    now: Millis,
) -> Result<Opening, Problem> {
    let session_ttl = gateway.session_ttl();
    let search_rows = gateway.limits.search_rows;
    let budget = gateway.budget.clone();
    let visitor = new.visitor.clone();
    let add_device = new.add_device == Some(true);
    let takes_passkeys = new.kind != Kind::Identify;
    let leaving = new.devices_from.clone().zip(new.subject.clone());
    let admit = move |sql: &mut Sql| {
        let collection = find_collection(sql, &collection_id)?;
        if add_device && collection.settings.devices.is_none() {
            return Err(
                Code::InvalidRequest.because("add_device needs a collection with `devices`")
            );
        }
        let devices_from = leaving
            .map(|(source, subject)| moving::admit(sql, &source, &collection, &subject))
            .transpose()?;
        let visitor = visitor.map(|name| Visitor::named(collection.key, &name));
        let has_rp_id = collection.settings.devices.as_ref().is_some_and(|set| set.rp_id.is_some());
        let prompt_time =
            if takes_passkeys && has_rp_id { PASSKEY_PROMPT_TIME } else { Duration::ZERO };
        let session_ttl = session_ttl + prompt_time;
        let admission = Admission { collection, visitor, now, session_ttl, search_rows, budget };
        let admitted = Admitted::admit(sql, &admission, request)?;
        Ok(Opening { admission, pending_row: admitted.enrolment_row(), admitted, devices_from })
    };
    // A pending row is on disk before a party hears of it. A count of searches gets there with the
    // claim, which is before the search can run.
    let mut opening = match new.kind {
        Kind::Verify | Kind::Authenticate => gateway.db.read(admit).await,
        Kind::Identify => gateway.db.write_unsynced(admit).await,
        Kind::Enroll => gateway.db.write(admit).await,
    }?;
    let Some(subject) = new.subject.clone().filter(|_| opening.admitted.may_learn()) else {
        return Ok(opening);
    };
    let add_pending_row = move |sql: &mut Sql| {
        opening.pending_row = Some(opening.admission.add_pending_row(sql, &subject)?);
        Ok(opening)
    };
    gateway.db.write(add_pending_row).await
}
