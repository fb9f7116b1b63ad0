use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::json;

use super::devices::is_device_id;
use super::extract::{Body, Paging, Path, Query, Shared, bad_cursor};
use crate::api::problem::{Code, Problem};
use crate::api::{MAX_TERMINAL_NAME_BYTES, NewTerminal, Terminal, TerminalPage, check_length};
use crate::gateway::caller::Caller;
use crate::gateway::lookup::{find_collection, lock_collection};
use crate::gateway::proof::key::PublicKey;
use crate::gateway::proof::statement::decode_field;
use crate::gateway::upkeep::erasure;
use crate::store::Sql;
use crate::store::gateway::devices::{self, Devices};
use crate::store::gateway::{audit, removals, subjects, terminals};

/// Register a terminal
///
/// It may run any subject's sessions, so whoever can use it needs only a face.
#[utoipa::path(post, path = "/v1/collections/{id}/terminals", operation_id = "createTerminal", tag = "devices",
    params(("id" = String, Path)), request_body = NewTerminal,
    responses((status = 201, description = "Registered", body = Terminal)))]
pub async fn create(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
    Body(new): Body<NewTerminal>,
) -> Result<(StatusCode, Json<Terminal>), Problem> {
    caller.allow(&id)?;
    check_length("name", &new.name, MAX_TERMINAL_NAME_BYTES)?;
    let public_key = decode_field("public_key", &new.public_key)
        .and_then(|key| PublicKey::of_browser(&key).map(|_| key))
        .map_err(|cause| Code::InvalidRequest.because(cause.0))?;
    let now = gateway.now();
    let create = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &id)?;
        let Some(terminal) = terminals::create(sql, now, collection.key, &new.name, &public_key)?
        else {
            return Err(Code::TerminalExists
                .because("a terminal of this collection has that public_key already"));
        };
        let event = json!({"event": "terminal_added", "key": caller.api_key_id, "collection": id, "device": terminal.id, "name": new.name});
        audit::record(sql, now, event)?;
        Ok((StatusCode::CREATED, Json(terminal)))
    };
    gateway.db.write(create).await
}

/// List terminals
#[utoipa::path(get, path = "/v1/collections/{id}/terminals", operation_id = "listTerminals", tag = "devices",
    params(("id" = String, Path), Paging), responses((status = 200, description = "One page, in order of id", body = TerminalPage)))]
pub async fn list(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<TerminalPage>, Problem> {
    caller.allow(&id)?;
    let page = paging.page()?;
    if !is_device_id(&page.after) {
        return Err(bad_cursor());
    }
    let list = move |sql: &mut Sql| {
        let collection = find_collection(sql, &id)?;
        let mut terminals = terminals::list(sql, collection.key, &page.after, page.to_fetch())?;
        let next_cursor = page.cut(&mut terminals, |terminal| &terminal.id);
        Ok(Json(TerminalPage { terminals, next_cursor }))
    };
    gateway.db.read(list).await
}

/// Remove a terminal
///
/// No session accepts it from now on, even one that it has run already. Its key is also removed
/// wherever it is a subject's own device.
#[utoipa::path(delete, path = "/v1/collections/{id}/terminals/{terminal}", operation_id = "deleteTerminal", tag = "devices",
    params(("id" = String, Path), ("terminal" = String, Path)), responses((status = 204, description = "Removed")))]
pub async fn delete(
    State(gateway): Shared,
    caller: Caller,
    Path((id, terminal)): Path<(String, String)>,
) -> Result<StatusCode, Problem> {
    caller.allow(&id)?;
    let now = gateway.now();
    let delete = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &id)?.key;
        let found = match is_device_id(&terminal) {
            true => terminals::key_of(sql, collection, &terminal)?,
            false => None,
        };
        let Some(public_key) = found else {
            return Err(Code::TerminalNotFound
                .because(format!("the collection has no terminal {terminal:?}")));
        };
        // Subjects come before the terminal, as they do in a login.
        for (subject, device) in devices::with_browser_key(sql, collection, &public_key)? {
            subjects::lock(sql, collection, &subject)?;
            removals::remove_device(sql, now, Devices { collection, subject: &subject }, &device)?;
            let event = json!({"event": "device_removed", "key": caller.api_key_id, "collection": id, "subject": subject, "device": device});
            audit::record(sql, now, event)?;
        }
        terminals::remove(sql, collection, &terminal)?;
        removals::note_terminal(sql, now, collection, &public_key)?;
        let event = json!({"event": "terminal_removed", "key": caller.api_key_id, "collection": id, "device": terminal});
        Ok(audit::record(sql, now, event)?)
    };
    gateway.db.write(delete).await?;
    erasure::erase_now(&gateway).await;
    Ok(StatusCode::NO_CONTENT)
}
