//! The two routes that a browser calls with its client token.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::header;
use axum::http::request::Parts;
use flame_core::PartyId;

use super::Shared;
use super::extract::Body;
use crate::api::{Claim, ClientSession, Destination, Geometry, Grant};
use crate::clock::{Millis, rfc3339};
use crate::gateway::Gateway;
use crate::gateway::token::Token;
use crate::net::problem::{Code, Problem};
use crate::net::{http, to_base64};
use crate::store::Sql;
use crate::store::gateway::collections;
use crate::store::gateway::sessions::{self, Session};

/// A token as presented, not yet checked.
pub struct Bearer {
    token: Token,
    origin: Option<String>,
    now: Millis,
}

fn invalid_token() -> Problem {
    Code::InvalidToken
        .because("the client token is not one that this gateway gave, or is long expired")
}

fn used() -> Problem {
    Code::TokenUsed.because("the client token has been used; open a new session")
}

impl FromRequestParts<Arc<Gateway>> for Bearer {
    type Rejection = Problem;

    async fn from_request_parts(
        parts: &mut Parts,
        gateway: &Arc<Gateway>,
    ) -> Result<Self, Problem> {
        let text = http::bearer(&parts.headers).and_then(|bytes| str::from_utf8(bytes).ok());
        let origin = parts
            .headers
            .get(header::ORIGIN)
            .map(|origin| String::from_utf8_lossy(origin.as_bytes()).into_owned());
        Ok(Self {
            token: text.and_then(Token::decode).ok_or_else(invalid_token)?,
            origin,
            now: gateway.now(),
        })
    }
}

impl Bearer {
    fn check(
        &self,
        sql: &mut Sql,
        session: Option<Session>,
    ) -> Result<(Session, Geometry), Problem> {
        let session = session
            .filter(|session| self.token.matches(&session.token_hash))
            .ok_or_else(invalid_token)?;
        let gone = || Code::TokenExpired.because("the session's collection has been deleted");
        let settings = collections::get(sql, session.terms.collection)?.ok_or_else(gone)?.settings;
        if let (Some(allowed), Some(origin)) = (&settings.allowed_origins, &self.origin)
            && !allowed.contains(origin)
        {
            return Err(Code::OriginNotAllowed
                .because(format!("{origin:?} is not among the collection's allowed_origins")));
        }
        if self.now >= session.terms.expires_at {
            return Err(Code::TokenExpired.because("the session has expired; open a new one"));
        }
        Ok((session, settings.geometry))
    }
}

/// Describe the session
///
/// Does not use the token up, so the browser can check its embedding first.
#[utoipa::path(get, path = "/v1/client/session", operation_id = "describeSession", tag = "browser",
    security(("client_token" = [])), responses((status = 200, description = "The session", body = ClientSession)))]
pub async fn describe(
    State(gateway): Shared,
    bearer: Bearer,
) -> Result<Json<ClientSession>, Problem> {
    let describe = move |sql: &mut Sql| {
        let session = sessions::find(sql, bearer.token.session)?;
        let (Session { terms, claim_hash, .. }, geometry) = bearer.check(sql, session)?;
        if claim_hash.is_some() {
            return Err(used());
        }
        let (version, expires_at) = (flame_core::WIRE_VERSION, rfc3339(terms.expires_at));
        Ok(Json(ClientSession { version, kind: terms.kind, geometry, expires_at }))
    };
    gateway.db.read(describe).await
}

/// Trade the token for the mask seed and a ticket for each party
#[utoipa::path(post, path = "/v1/client/claim", operation_id = "claimSession", tag = "browser",
    security(("client_token" = [])), request_body = Claim, responses((status = 200, description = "The grant", body = Grant)))]
pub async fn claim(
    State(gateway): Shared,
    bearer: Bearer,
    Body(Claim { claim_id }): Body<Claim>,
) -> Result<Json<Grant>, Problem> {
    let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-".contains(&byte);
    if !(16..=64).contains(&claim_id.len()) || !claim_id.bytes().all(allowed) {
        return Err(
            Code::InvalidRequest.because("claim_id must be 16 to 64 random base64url characters")
        );
    }
    let (claim_hash, db) =
        (blake3::derive_key("FLAME 1 claim", claim_id.as_bytes()), gateway.db.clone());
    let claim = move |sql: &mut Sql| {
        let token = &bearer.token;
        let session = sessions::lock(sql, token.session)?;
        let (session, _) = bearer.check(sql, session)?;
        if session.claim_hash.is_some_and(|first| first != claim_hash) {
            return Err(used());
        }
        let salt = session.salt.ok_or_else(used)?;
        let unknown_pair = || {
            Code::Unavailable.because("this gateway does not know the session's pair of parties")
        };
        let pair = gateway.parties.numbered(session.terms.pair).ok_or_else(unknown_pair)?;
        sessions::set_claimed(sql, token.session, &claim_hash)?;
        let destination = |party: PartyId| Destination {
            url: pair.links[party.index()].upload_url.clone(),
            ticket: token.ticket(&salt, party),
        };
        Ok(Json(Grant {
            mask_seed: to_base64(token.mask_seed(&salt).as_bytes()),
            parties: PartyId::BOTH.map(destination),
        }))
    };
    db.write_unsynced(claim).await
}
