//! The routes that a browser calls with its client token.

use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::header;
use axum::http::request::Parts;
use serde::Deserialize;
use utoipa::IntoParams;

use super::extract::{Body, Query, Shared};
use crate::api::problem::Problem;
use crate::api::{Claim, ClientSession, Grant, NewPasskey};
use crate::gateway::session::claim::{self as claiming, Bearer, invalid_token};
use crate::gateway::session::token::Token;
use crate::gateway::state::Gateway;
use crate::net::http;

impl FromRequestParts<Arc<Gateway>> for Bearer {
    type Rejection = Problem;

    async fn from_request_parts(
        parts: &mut Parts,
        gateway: &Arc<Gateway>,
    ) -> Result<Self, Problem> {
        let text = http::bearer(&parts.headers)
            .and_then(|bytes| str::from_utf8(bytes).ok())
            .unwrap_or_default();
        let origin = parts
            .headers
            .get(header::ORIGIN)
            .map(|origin| String::from_utf8_lossy(origin.as_bytes()).into_owned());
        Ok(Self {
            token: Token::decode(text).ok_or_else(invalid_token)?,
            text: text.to_owned().into(),
            origin,
            now: gateway.now(),
        })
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
    claiming::describe(&gateway, bearer).await.map(Json)
}

/// In the query, because gateways of earlier releases refuse a body with a field that is new to them.
#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Knows {
    /// The newest `version` of a session that this client can follow. By default, 1. If the
    /// session's is newer, the claim gets 400, and the token stays good.
    #[param(minimum = 1, maximum = 255)]
    version: Option<u8>,
}

/// Trade the token for the mask seed and a ticket for each party
///
/// In a collection with `devices`, a claim without the right one gets 403, and the token stays good.
///
/// Of a passkey, the gateway checks the ceremony, the challenge, the `rp_id` and that the user was
/// present. The origin must be under `rp_id` and among any `allowed_origins`, and the page must not
/// be in another site's frame. It asks for no attestation or user verification. It ignores the
/// counter and the backup flags, which differ between the copies of a synced passkey.
#[utoipa::path(post, path = "/v1/client/claim", operation_id = "claimSession", tag = "browser",
    security(("client_token" = [])), params(Knows), request_body = Claim, responses((status = 200, description = "The grant", body = Grant)))]
pub async fn claim(
    State(gateway): Shared,
    bearer: Bearer,
    Query(knows): Query<Knows>,
    Body(claim): Body<Claim>,
) -> Result<Json<Grant>, Problem> {
    let version = knows.version.unwrap_or(flame_core::UPLOAD_VERSION);
    claiming::claim(&gateway, bearer, claim, version).await.map(Json)
}

/// Ask whether the passkey that was made for the session is dead
///
/// A browser may then remove or overwrite it. This works with a used or expired token, until the
/// session is forgotten. For a session that made no passkey, the answer is always false.
#[utoipa::path(get, path = "/v1/client/passkey", operation_id = "getNewPasskey", tag = "browser",
    security(("client_token" = [])), responses((status = 200, description = "The passkey's fate", body = NewPasskey)))]
pub async fn new_passkey(
    State(gateway): Shared,
    bearer: Bearer,
) -> Result<Json<NewPasskey>, Problem> {
    claiming::new_passkey(&gateway, bearer).await.map(Json)
}
