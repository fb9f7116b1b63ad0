//! The browser's side of a session: reading what is wanted, and trading the token for the mask.

use std::sync::Arc;

use flame_core::PartyId;
use zeroize::Zeroizing;

use super::admission::count_search;
use super::device::{self, DeviceChecked};
use super::revocation;
use super::token::Token;
use crate::api::problem::{Code, Problem};
use crate::api::{Claim, ClientPart, ClientSession, Destination, Grant, Kind, NewPasskey, Part};
use crate::base::base64::to_base64;
use crate::base::clock::{Millis, rfc3339};
use crate::gateway::mpc::parties::Pair;
use crate::gateway::proof::statement::Statement;
use crate::gateway::settings::preset;
use crate::gateway::state::Gateway;
use crate::store::Sql;
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::sessions::{self, Decision, Session};

/// A token as presented, not yet checked.
pub struct Bearer {
    pub token: Token,
    /// The token as it was sent, which is what a device signs.
    pub text: Zeroizing<String>,
    pub origin: Option<String>,
    pub now: Millis,
}

pub fn invalid_token() -> Problem {
    Code::InvalidToken
        .because("the client token is not one that this gateway gave, or is long expired")
}

fn used() -> Problem {
    Code::TokenUsed.because("the client token has been used; open a new session")
}

fn revoked() -> Problem {
    Code::TokenExpired.because("the session has been cancelled or revoked")
}

impl Bearer {
    /// The token's session, even if it has expired.
    fn recognise(
        &self,
        sql: &mut Sql,
        session: Option<Session>,
    ) -> Result<(Session, Collection), Problem> {
        let session = session
            .filter(|session| self.token.matches(&session.token_hash))
            .ok_or_else(invalid_token)?;
        let gone = || Code::TokenExpired.because("the session's collection has been deleted");
        let collection = collections::get(sql, session.terms.collection)?.ok_or_else(gone)?;
        if let (Some(allowed), Some(origin)) = (&collection.settings.allowed_origins, &self.origin)
            && !allowed.contains(origin)
        {
            return Err(Code::OriginNotAllowed
                .because(format!("{origin:?} is not among the collection's allowed_origins")));
        }
        Ok((session, collection))
    }

    fn check(
        &self,
        sql: &mut Sql,
        session: Option<Session>,
    ) -> Result<(Session, Collection), Problem> {
        let (session, collection) = self.recognise(sql, session)?;
        if self.now >= session.terms.expires_at {
            return Err(Code::TokenExpired.because("the session has expired; open a new one"));
        }
        let is_revoked = session.decision.as_ref().is_some_and(Decision::is_revoked);
        if is_revoked && session.claim_hash.is_none()
            || revocation::ends_early(sql, &session.terms)?
        {
            return Err(revoked());
        }
        Ok((session, collection))
    }
}

pub async fn describe(gateway: &Gateway, bearer: Bearer) -> Result<ClientSession, Problem> {
    let describe = move |sql: &mut Sql| {
        let session = sessions::find(sql, bearer.token.session)?;
        let (session, Collection { settings, .. }) = bearer.check(sql, session)?;
        if session.claim_hash.is_some() {
            return Err(used());
        }
        Ok(ClientSession {
            version: settings.version(),
            kind: session.terms.kind,
            device: device::request(sql, &session.terms, &settings)?,
            liveness: settings.liveness,
            geometry: preset::published(settings.geometry),
            parts: preset::published_parts(settings.parts).map(for_client),
            expires_at: rfc3339(session.terms.expires_at),
        })
    };
    gateway.db.read(describe).await
}

/// A browser is told no threshold, and so no weight or floor.
fn for_client(parts: Vec<Part>) -> Vec<ClientPart> {
    let told = |Part { name, preset, geometry, .. }| ClientPart { name, preset, geometry };
    parts.into_iter().map(told).collect()
}

pub async fn new_passkey(gateway: &Gateway, bearer: Bearer) -> Result<NewPasskey, Problem> {
    let read = move |sql: &mut Sql| {
        let session = sessions::find(sql, bearer.token.session)?;
        let (session, _) = bearer.recognise(sql, session)?;
        Ok(NewPasskey { dead: device::left_dead_passkey(sql, &session)? })
    };
    gateway.db.read(read).await
}

pub async fn claim(
    gateway: &Arc<Gateway>,
    bearer: Bearer,
    claim: Claim,
    known_version: u8,
) -> Result<Grant, Problem> {
    let claim_hash = hash_claim_id(&claim.claim_id)?;
    let shared = gateway.clone();
    let transaction = move |sql: &mut Sql| {
        let token = &bearer.token;
        let session = sessions::lock(sql, token.session)?;
        let (session, collection) = bearer.check(sql, session)?;
        if session.claim_hash.as_ref().is_some_and(|first| *first != claim_hash) {
            return Err(used());
        }
        // An import never reads the session's description, so the version there is not enough.
        if known_version < collection.settings.version() {
            let lack = match collection.settings.parts {
                Some(_) => "whose parts it does not know",
                None => "whose directions it would not remove",
            };
            return Err(Code::InvalidRequest.because(format!(
                "this client is too old for the collection, {lack}; update flame-auth, or the \
                 flame command, to 0.3 or later"
            )));
        }
        let salt = session.salt.ok_or_else(used)?;
        let Some(pair) = shared.parties.numbered(session.terms.pair) else {
            return Err(Code::Unavailable
                .because("this gateway does not know the session's pair of parties"));
        };
        revocation::check_version(sql, &session.terms)?;
        let statement = Statement::new(&bearer.text, &claim.claim_id);
        let checked = device::check(
            sql,
            &session.terms,
            &collection.settings,
            &statement,
            claim.device.as_ref(),
        )?;
        // A repeat cannot put another device in the first one's place.
        if session.claim_hash.is_none() {
            if session.terms.kind == Kind::Identify && collection.settings.devices.is_some() {
                count_search(sql, bearer.now, &collection)?;
            }
            sessions::set_claimed(sql, token.session, &claim_hash, checked.device())?;
        }
        Ok(grant(checked, token, &salt, pair))
    };
    // On disk before the mask leaves. Otherwise a crash would let a second claim have the same mask.
    let granted = gateway.db.write(transaction).await;
    if granted.as_ref().is_err_and(|problem| problem.code == Code::DeviceNotRecognised) {
        gateway.metrics.devices_refused.inc();
    }
    granted
}

fn grant(_: DeviceChecked, token: &Token, salt: &[u8], pair: &Pair) -> Grant {
    let destination = |party: PartyId| Destination {
        url: pair.links[party.index()].upload_url.clone(),
        ticket: token.ticket(salt, party),
    };
    Grant {
        mask_seed: to_base64(token.mask_seed(salt).as_bytes()),
        parties: PartyId::BOTH.map(destination),
    }
}

fn hash_claim_id(claim_id: &str) -> Result<[u8; 32], Problem> {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    if !(16..=64).contains(&claim_id.len()) || !claim_id.bytes().all(allowed) {
        return Err(
            Code::InvalidRequest.because("claim_id must be 16 to 64 random base64url characters")
        );
    }
    Ok(blake3::derive_key("FLAME 1 claim", claim_id.as_bytes()))
}
