use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};

use super::extract::{Body, Path, Shared};
use crate::api::problem::Problem;
use crate::api::{NewSession, OpenedSession, SessionResult};
use crate::base::ids::SessionId;
use crate::gateway::caller::Caller;
use crate::gateway::lookup::session_not_found;
use crate::gateway::session::redemption_key::RedemptionKey;
use crate::gateway::session::{cancellation, open, redeem as redemption};
use crate::store::gateway::sessions;

fn session_id(text: &str) -> Result<SessionId, Problem> {
    text.parse().map_err(|()| session_not_found())
}

/// Open a session
///
/// Give the `client_token` to the browser, and redeem the `id` once it has submitted.
#[utoipa::path(post, path = "/v1/collections/{id}/sessions", operation_id = "createSession", tag = "sessions",
    params(("id" = String, Path)), request_body = NewSession,
    responses((status = 201, description = "Opened", body = OpenedSession)))]
pub async fn create(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
    Body(request): Body<NewSession>,
) -> Result<(StatusCode, Json<OpenedSession>), Problem> {
    caller.allow(&id)?;
    Ok((StatusCode::CREATED, Json(open::open(&gateway, caller, id, request).await?)))
}

/// Redeem a session
///
/// Gives the result once, waiting for a run under way. Before any upload it answers 409 `session_pending`.
#[utoipa::path(post, path = "/v1/sessions/{id}/redeem", operation_id = "redeem", tag = "sessions",
    params(("id" = String, Path), ("Idempotency-Key" = Option<String>, Header, nullable = false, pattern = "^[!-~]{1,255}$",
        description = "Random. The same API key with the same value may ask again, if the answer was lost.")),
    responses((status = 200, description = "The result", body = SessionResult)))]
pub async fn redeem(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Result<Json<SessionResult>, Problem> {
    let key =
        headers.get("idempotency-key").map(|value| RedemptionKey::new(&caller, value.as_bytes()));
    redemption::redeem(&gateway, caller, session_id(&id)?, key.transpose()?).await.map(Json)
}

/// Cancel a session
///
/// It then redeems as `rejected`, even if its face had been accepted. Any other result stands, and a
/// template or device that it has registered stays. Once it is redeemed, the answer is 409 `already_redeemed`.
#[utoipa::path(delete, path = "/v1/sessions/{id}", operation_id = "cancelSession", tag = "sessions",
    params(("id" = String, Path)), responses((status = 204, description = "It lets no one in")))]
pub async fn cancel(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    cancellation::cancel(&gateway, caller, session_id(&id)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Routed by `flame dev` alone.
pub async fn cheat(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    let id = session_id(&id)?;
    let terms = gateway
        .db
        .read(move |sql| sessions::find(sql, id))
        .await?
        .ok_or_else(session_not_found)?
        .terms;
    caller.allow(&terms.collection_id)?;
    gateway.hooks.cheat.iter().for_each(|cheat| cheat(terms.channel));
    Ok(StatusCode::NO_CONTENT)
}
