//! Opening a session: the checks, the token, and the start of dealing.

use std::sync::Arc;
use std::time::Duration;

use flame_core::plan::{MAX_K, Plan};
use tokio::time::Instant;
use zeroize::Zeroizing;

use super::attempts::{self, Standing};
use super::computation::{self, Computation, Failure};
use super::conduct::{Conducted, Enrolment, Live};
use super::routes::{find_collection, subject_not_found};
use super::token::Token;
use super::{Gateway, SessionId};
use crate::api::{self, Kind, NewSession, OpenedSession};
use crate::clock::{Millis, millis, rfc3339};
use crate::net::problem::{Code, Problem};
use crate::net::wire::{self, Fault, Opening, RowId};
use crate::random;
use crate::store::Sql;
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::sessions::{self, Terms};
use crate::store::gateway::templates::{self, Entry};
use crate::store::gateway::{rows, subjects};

/// How long after its upload is due an enrolment may still commit, as after queueing to be de-duplicated.
const COMMIT_TIME: Duration = Duration::from_secs(300);
/// A link cannot carry a message of 4 GiB.
const MAX_PACKET: usize = 3 << 30;

fn check_request(request: &NewSession) -> Result<(), Problem> {
    let refuse = |detail: String| Err(Code::InvalidRequest.because(detail));
    let (kind, name) = (request.kind, request.kind.name());
    for (field, text, limit) in [
        ("subject", &request.subject, api::MAX_SUBJECT_BYTES),
        ("reference", &request.reference, api::MAX_REFERENCE_BYTES),
    ] {
        if let Some(len) = text.as_ref().map(String::len).filter(|len| !(1..=limit).contains(len)) {
            return refuse(format!("{field} has {len} bytes, but must have 1 to {limit}"));
        }
    }
    match request {
        NewSession { subject: None, .. } if kind != Kind::Identify => {
            refuse(format!("{name} needs a subject"))
        }
        NewSession { subject: Some(_), .. } if kind == Kind::Identify => {
            refuse("identify takes no subject".into())
        }
        NewSession { k: Some(_), .. } if kind != Kind::Identify => {
            refuse(format!("k is for identify, not {name}"))
        }
        NewSession { k: Some(k), .. } if !(1..=MAX_K).contains(k) => {
            refuse(format!("k is {k}, but must be from 1 to {MAX_K}"))
        }
        NewSession { reference: Some(_), .. } if kind != Kind::Enroll => {
            refuse(format!("reference is for enroll, not {name}"))
        }
        _ => Ok(()),
    }
}

/// A session that has passed the checks.
struct Admitted {
    collection: Collection,
    plan: Plan,
    /// The claimed subject's templates.
    claimed: Vec<Entry>,
    pending_row: Option<RowId>,
}

struct Admission {
    gateway: Arc<Gateway>,
    collection_id: String,
    request: NewSession,
    now: Millis,
}

impl Admission {
    fn admit(self, sql: &mut Sql) -> Result<Admitted, Problem> {
        let Self { request, now, .. } = &self;
        let collection = find_collection(sql, &self.collection_id)?;
        let (key, settings) = (collection.key, &collection.settings);
        let subject = request.subject.as_deref().unwrap_or_default();
        let mut claimed = Vec::new();
        match request.kind {
            Kind::Enroll => self.check_room(sql, &collection, subject)?,
            Kind::Verify | Kind::Authenticate => {
                let record = subjects::find(sql, key, subject)?.ok_or_else(subject_not_found)?;
                Standing::of(&record, &settings.limits, *now).allow(*now)?;
                claimed = templates::of_subject(sql, key, subject)?;
            }
            Kind::Identify => {}
        }

        let all = collection.templates;
        let plan = match request.kind {
            Kind::Enroll => computation::plan(settings, settings.threshold, 0)?,
            Kind::Verify => computation::plan(settings, settings.threshold, claimed.len())?,
            Kind::Authenticate => computation::plan(settings, settings.threshold, all)?,
            Kind::Identify => Plan {
                label_bits: Plan::label_bits_for(all),
                k: request.k.unwrap_or(1),
                ..computation::plan(settings, settings.search_threshold(), all)?
            },
        };
        let deduplicates = request.kind == Kind::Enroll && settings.unique;
        if request.kind != Kind::Verify {
            self.check_size(&Plan { rows: if deduplicates { all } else { plan.rows }, ..plan })?;
        }
        if (deduplicates || request.kind == Kind::Identify)
            && let Some(next) = collections::count_search(sql, *now, &collection)?
        {
            return Err(attempts::wait(
                Code::TooManySearches,
                "the collection's searches_per_minute are spent",
                next - now,
            ));
        }

        let mut pending_row = None;
        if request.kind == Kind::Enroll {
            let (row, expires_at) = (
                rows::allocate(sql, *now, 1)?,
                now + millis(self.gateway.session_ttl() + COMMIT_TIME),
            );
            rows::add_pending(sql, row, key, rows::Purpose::Enrolling(subject), expires_at)?;
            pending_row = Some(row);
        }
        Ok(Admitted { collection, plan, claimed, pending_row })
    }

    fn check_room(
        &self,
        sql: &mut Sql,
        collection: &Collection,
        subject: &str,
    ) -> Result<(), Problem> {
        if let Some(reference) = &self.request.reference
            && templates::with_reference(sql, collection.key, subject, reference)?.is_some()
        {
            return Err(
                Code::AlreadyEnrolled.because("the subject has a template with this reference")
            );
        }
        let limit = api::MAX_TEMPLATES_PER_SUBJECT;
        if templates::ids_of(sql, collection.key, subject)?.len() >= limit {
            return Err(Code::TemplateLimit
                .because(format!("the subject has {limit} templates; delete one first")));
        }
        Ok(())
    }

    fn check_size(&self, plan: &Plan) -> Result<(), Problem> {
        let (rows, limit) = (plan.rows, self.gateway.limits.search_rows);
        if rows > limit {
            let detail = format!(
                "the collection has {rows} templates, and a search takes at most {limit}; verify has no limit"
            );
            return Err(Code::GalleryTooLarge.because(detail));
        }
        let bytes = flame_core::material::packet_len_at_most(plan);
        let ceiling = self.gateway.budget.ceiling_for(bytes).min(MAX_PACKET);
        if bytes > ceiling {
            let (needs, has) = (bytes.div_ceil(1 << 20), ceiling >> 20);
            let detail = format!(
                "this search of {rows} templates needs {needs} MiB of material, and may have {has}"
            );
            return Err(Code::GalleryTooLarge.because(detail));
        }
        Ok(())
    }
}

pub async fn open(
    gateway: &Arc<Gateway>,
    key: String,
    collection_id: String,
    request: NewSession,
) -> Result<OpenedSession, Problem> {
    check_request(&request)?;
    if let Some(problem) = gateway.parties.problem() {
        return Err(Code::Unavailable.because(problem));
    }
    let (opened, now) = (Instant::now(), gateway.now());
    let place = gateway.budget.reserve(1, 0).ok_or_else(|| {
        Code::Overloaded.because(format!(
            "the limit of {} open sessions is reached",
            gateway.limits.open_sessions
        ))
    })?;
    let admission =
        Admission { gateway: gateway.clone(), collection_id, request: request.clone(), now };
    let Admitted { collection, plan, claimed, pending_row } = match request.kind {
        Kind::Verify | Kind::Authenticate => gateway.db.read(|sql| admission.admit(sql)).await,
        Kind::Enroll | Kind::Identify => {
            gateway.db.write_unsynced(|sql| admission.admit(sql)).await
        }
    }?;

    let id = SessionId::new(now);
    let (token, salt) = (Token::new(id), Zeroizing::new(random::bytes::<32>()));
    let opening =
        Opening { keep_as: pending_row, ..computation::opening(&plan, gateway.session_ttl()) };
    let memory = gateway.budget.reserve(0, opening.material_len as usize);
    let memory = memory
        .ok_or_else(|| Code::Overloaded.because("the memory for dealt material is in use"))?;
    let (pair, computation) = open_at_a_pair(gateway, |party| Opening {
        ticket_hash: Some(wire::ticket_hash(token.ticket(&*salt, party).as_bytes())),
        ..opening.clone()
    })
    .await?;

    let terms = Terms {
        collection: collection.key,
        collection_id: collection.id,
        kind: request.kind,
        subject: request.subject,
        expires_at: now + millis(gateway.session_ttl()),
        key,
        gateway: gateway.instance,
        pair,
        channel: computation.channel,
    };
    let answer = OpenedSession {
        id: id.to_string(),
        client_token: token.encode(&gateway.public_url),
        expires_at: rfc3339(terms.expires_at),
    };
    let (live, mask_seed) = (Live::register(gateway, id, place), token.mask_seed(&*salt));
    let insert = move |sql: &mut Sql| {
        sessions::insert(sql, id, &terms, &token.hash(), &*salt).map(|()| terms)
    };
    let terms = gateway.db.write_unsynced(insert).await?;
    let enrolment = pending_row.map(|row| Enrolment { row, reference: request.reference });
    let session = Conducted { live, terms, plan, claimed, enrolment, opened };
    gateway.tasks.spawn_work(session.conduct(computation, mask_seed, memory));
    Ok(answer)
}

async fn open_at_a_pair(
    gateway: &Gateway,
    opening: impl Fn(flame_core::PartyId) -> Opening,
) -> Result<(u32, Computation), Problem> {
    let mut refusal = Code::Unavailable.because("no pair of parties is ready");
    for pair in gateway.parties.ready() {
        refusal = match Computation::open(pair, &opening).await {
            Ok(computation) => return Ok((pair.number, computation)),
            Err(Failure::Party(Fault::Overloaded)) => Code::Overloaded.because(
                "a party is at its limit of open sessions or of memory for dealt material",
            ),
            Err(failure) => Code::Unavailable
                .because(format!("the parties did not take the session: {}", failure.outcome().1)),
        };
    }
    Err(refusal)
}
