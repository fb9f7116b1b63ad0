use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::json;

use super::extract::{Body, Paging, Path, Query, Shared, bad_cursor};
use crate::api::problem::{Code, Problem};
use crate::api::{
    Collection, CollectionChanges, CollectionPage, NewCollection, Part, is_collection_id,
};
use crate::base::clock::{Millis, rfc3339};
use crate::gateway::caller::Caller;
use crate::gateway::lookup::{find_collection, lock_collection};
use crate::gateway::settings::notices::notices;
use crate::gateway::settings::warnings::warnings;
use crate::gateway::settings::{self, preset};
use crate::gateway::upkeep::erasure;
use crate::store::gateway::{audit, collections};
use crate::store::{Sql, StoreError};

fn present(stored: collections::Collection) -> Collection {
    let settings = stored.settings;
    Collection {
        id: stored.id,
        search_threshold: settings.search_threshold(),
        warnings: warnings(&settings, stored.templates),
        notices: notices(&settings),
        geometry: preset::published(settings.geometry),
        parts: preset::published_parts(settings.parts),
        devices: settings.devices,
        liveness: settings.liveness,
        learn: settings.learn,
        threshold: settings.threshold,
        unique: settings.unique,
        allowed_origins: settings.allowed_origins,
        limits: settings.limits,
        templates: stored.templates,
        created_at: rfc3339(stored.created_at),
    }
}

fn note(
    sql: &mut Sql,
    now: Millis,
    event: &str,
    caller: &Caller,
    collection: &Collection,
) -> Result<(), StoreError> {
    let mut event = json!({
        "event": event,
        "key": caller.api_key_id,
        "collection": collection.id,
        "threshold": collection.threshold,
        "search_threshold": collection.search_threshold,
        "min_norm": collection.geometry.min_norm,
        "limits": collection.limits,
        "devices": collection.devices,
        "liveness": collection.liveness,
        "learn": collection.learn,
        "templates": collection.templates,
    });
    if let Some(parts) = &collection.parts {
        let brief = |part: &Part| {
            let Part { name, weight, floor, geometry, .. } = part;
            json!({"name": name, "weight": weight, "floor": floor, "min_norm": geometry.min_norm})
        };
        event["parts"] = parts.iter().map(brief).collect();
    }
    audit::record(sql, now, event)
}

/// Create a collection
#[utoipa::path(post, path = "/v1/collections", operation_id = "createCollection", tag = "collections",
    request_body = NewCollection, responses((status = 201, description = "Created", body = Collection)))]
pub async fn create(
    State(gateway): Shared,
    caller: Caller,
    Body(new): Body<NewCollection>,
) -> Result<(StatusCode, Json<Collection>), Problem> {
    caller.allow(&new.id)?;
    let id = new.id.clone();
    let now = gateway.now();
    let settings = settings::create(new)?;
    let create = move |sql: &mut Sql| {
        let taken =
            || Code::CollectionExists.because(format!("the collection {id:?} exists already"));
        let collection = present(collections::create(sql, now, &id, settings)?.ok_or_else(taken)?);
        note(sql, now, "collection_created", &caller, &collection)?;
        Ok((StatusCode::CREATED, Json(collection)))
    };
    gateway.db.write(create).await
}

/// List collections
#[utoipa::path(get, path = "/v1/collections", operation_id = "listCollections", tag = "collections",
    params(Paging), responses((status = 200, description = "One page, in order of id", body = CollectionPage)))]
pub async fn list(
    State(gateway): Shared,
    caller: Caller,
    Query(paging): Query<Paging>,
) -> Result<Json<CollectionPage>, Problem> {
    let page = paging.page()?;
    if !page.after.is_empty() && !is_collection_id(&page.after) {
        return Err(bad_cursor());
    }
    let list = move |sql: &mut Sql| {
        let mut found = match &caller.scope {
            Some(only) => collections::find(sql, only)?.into_iter().collect(),
            None => collections::list(sql, &page.after, page.to_fetch())?,
        };
        let next_cursor = page.cut(&mut found, |collection| &collection.id);
        Ok(Json(CollectionPage {
            collections: found.into_iter().map(present).collect(),
            next_cursor,
        }))
    };
    gateway.db.read(list).await
}

/// Read a collection
#[utoipa::path(get, path = "/v1/collections/{id}", operation_id = "getCollection", tag = "collections",
    params(("id" = String, Path)), responses((status = 200, description = "The collection", body = Collection)))]
pub async fn read(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<Json<Collection>, Problem> {
    caller.allow(&id)?;
    gateway.db.read(move |sql| find_collection(sql, &id).map(present).map(Json)).await
}

/// Update a collection
///
/// Its dimension, metric, `max_norm`, center and directions are fixed, since the stored templates depend on them. So are its
/// parts, but for their weights, floors and `min_norm`.
#[utoipa::path(patch, path = "/v1/collections/{id}", operation_id = "updateCollection", tag = "collections",
    params(("id" = String, Path)), request_body = CollectionChanges,
    responses((status = 200, description = "The collection as it is now", body = Collection)))]
pub async fn update(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
    Body(changes): Body<CollectionChanges>,
) -> Result<Json<Collection>, Problem> {
    caller.allow(&id)?;
    let now = gateway.now();
    let update = move |sql: &mut Sql| {
        let mut stored = lock_collection(sql, &id)?;
        stored.settings = settings::change(stored.settings, changes)?;
        collections::update(sql, &stored)?;
        let collection = present(stored);
        note(sql, now, "collection_updated", &caller, &collection)?;
        Ok(Json(collection))
    };
    gateway.db.write(update).await
}

/// Delete a collection, and erase every template in it
#[utoipa::path(delete, path = "/v1/collections/{id}", operation_id = "deleteCollection", tag = "collections",
    params(("id" = String, Path)), responses((status = 204, description = "Deleted")))]
pub async fn delete(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
) -> Result<StatusCode, Problem> {
    caller.allow(&id)?;
    let now = gateway.now();
    let label = [("collection", id.clone())];
    let delete = move |sql: &mut Sql| {
        let stored = lock_collection(sql, &id)?;
        collections::delete(sql, stored.key)?;
        Ok::<_, Problem>(note(sql, now, "collection_deleted", &caller, &present(stored))?)
    };
    gateway.db.write(delete).await?;
    gateway.metrics.misses.remove(&label);
    erasure::erase_now(&gateway).await;
    Ok(StatusCode::NO_CONTENT)
}
