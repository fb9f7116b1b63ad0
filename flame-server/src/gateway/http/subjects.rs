use std::sync::Arc;

use axum::Json;
use axum::extract::{FromRequestParts, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;

use super::extract::{Paging, Path, Query, Shared};
use crate::api::problem::{Code, Problem};
use crate::api::{Subject, SubjectPage};
use crate::base::clock::{Millis, rfc3339};
use crate::gateway::caller::Caller;
use crate::gateway::lookup::{find_collection, lock_collection, subject_not_found};
use crate::gateway::session::attempts::Standing;
use crate::gateway::state::Gateway;
use crate::gateway::upkeep::erasure;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::{audit, subjects, templates};
use crate::store::{Sql, StoreError};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
struct Address {
    id: String,
    /// Percent-encoded.
    subject: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Override {
    /// Replaces the subject in the path, since URLs cannot have "." or ".." as a segment.
    subject: Option<String>,
}

/// The subject that a request is about, in a collection that its caller may use.
pub struct Target {
    caller: Caller,
    collection: String,
    subject: String,
    now: Millis,
}

impl FromRequestParts<Arc<Gateway>> for Target {
    type Rejection = Problem;

    async fn from_request_parts(
        parts: &mut Parts,
        gateway: &Arc<Gateway>,
    ) -> Result<Self, Problem> {
        let caller = Caller::from_request_parts(parts, gateway).await?;
        let Path::<Address>(address) = Path::from_request_parts(parts, gateway).await?;
        let Query::<Override>(query) = Query::from_request_parts(parts, gateway).await?;
        caller.allow(&address.id)?;
        let subject = query.subject.unwrap_or(address.subject);
        Ok(Self { caller, collection: address.id, subject, now: gateway.now() })
    }
}

impl Target {
    fn note(&self, sql: &mut Sql, event: &str, template: Option<&str>) -> Result<(), StoreError> {
        let Self { caller, collection, subject, now } = self;
        let event = json!({"event": event, "key": caller.api_key_id, "collection": collection, "subject": subject, "template": template});
        audit::record(sql, *now, event)
    }
}

fn present(
    sql: &mut Sql,
    now: Millis,
    collection: &Collection,
    stored: subjects::Subject,
) -> Result<Subject, StoreError> {
    let ids = templates::ids_of(sql, collection.key, &stored.name)?;
    let standing = Standing::of(&stored, &collection.settings.limits, now);
    Ok(Subject {
        subject: stored.name,
        templates: ids.len(),
        template_ids: ids.iter().map(i64::to_string).collect(),
        failures: stored.failures,
        locked: standing == Standing::Locked,
        retry_at: if let Standing::DelayedUntil(until) = standing {
            Some(rfc3339(until))
        } else {
            None
        },
        created_at: rfc3339(stored.created_at),
    })
}

/// List subjects
#[utoipa::path(get, path = "/v1/collections/{id}/subjects", operation_id = "listSubjects", tag = "subjects",
    params(("id" = String, Path), Paging), responses((status = 200, description = "One page, in byte order", body = SubjectPage)))]
pub async fn list(
    State(gateway): Shared,
    caller: Caller,
    Path(id): Path<String>,
    Query(paging): Query<Paging>,
) -> Result<Json<SubjectPage>, Problem> {
    caller.allow(&id)?;
    let page = paging.page()?;
    let now = gateway.now();
    let list = move |sql: &mut Sql| {
        let collection = find_collection(sql, &id)?;
        let mut found = subjects::list(sql, collection.key, &page.after, page.to_fetch())?;
        let next_cursor = page.cut(&mut found, |subject| &subject.name);
        let subjects = found.into_iter().map(|subject| present(sql, now, &collection, subject));
        Ok(Json(SubjectPage { subjects: subjects.collect::<Result<_, _>>()?, next_cursor }))
    };
    gateway.db.read(list).await
}

/// Read a subject
#[utoipa::path(get, path = "/v1/collections/{id}/subjects/{subject}", operation_id = "getSubject", tag = "subjects",
    params(Address, Override), responses((status = 200, description = "The subject", body = Subject)))]
pub async fn read(State(gateway): Shared, target: Target) -> Result<Json<Subject>, Problem> {
    let read = move |sql: &mut Sql| {
        let collection = find_collection(sql, &target.collection)?;
        let subject =
            subjects::find(sql, collection.key, &target.subject)?.ok_or_else(subject_not_found)?;
        Ok(Json(present(sql, target.now, &collection, subject)?))
    };
    gateway.db.read(read).await
}

/// Erase a subject
///
/// A party that is down erases its rows when it returns. No session accepts the subject from now on.
#[utoipa::path(delete, path = "/v1/collections/{id}/subjects/{subject}", operation_id = "deleteSubject", tag = "subjects",
    params(Address, Override), responses((status = 204, description = "Erased")))]
pub async fn delete(State(gateway): Shared, target: Target) -> Result<StatusCode, Problem> {
    // This commits even if there is no template yet, since it also stops enrolments under way.
    let delete = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?;
        let existed = subjects::delete(sql, collection.key, &target.subject)? > 0;
        if existed {
            target.note(sql, "subject_deleted", None)?;
        }
        Ok::<_, Problem>(existed)
    };
    let existed = gateway.db.write(delete).await?;
    erasure::erase_now(&gateway).await;
    existed.then_some(StatusCode::NO_CONTENT).ok_or_else(subject_not_found)
}

/// Erase one template
///
/// The subject goes with its last template.
#[utoipa::path(delete, path = "/v1/collections/{id}/subjects/{subject}/templates/{template}", operation_id = "deleteTemplate",
    tag = "subjects", params(Address, ("template" = String, Path), Override), responses((status = 204, description = "Erased")))]
pub async fn delete_template(
    State(gateway): Shared,
    target: Target,
    Path((_, _, template)): Path<(String, String, String)>,
) -> Result<StatusCode, Problem> {
    let delete = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?;
        subjects::lock(sql, collection.key, &target.subject)?.ok_or_else(subject_not_found)?;
        if !subjects::delete_template(
            sql,
            collection.key,
            &target.subject,
            template.parse().unwrap_or(0),
        )? {
            return Err(
                Code::TemplateNotFound.because(format!("the subject has no template {template:?}"))
            );
        }
        Ok(target.note(sql, "template_deleted", Some(&template))?)
    };
    gateway.db.write(delete).await?;
    erasure::erase_now(&gateway).await;
    Ok(StatusCode::NO_CONTENT)
}

/// Unlock a subject
///
/// Clears its failed attempts.
#[utoipa::path(post, path = "/v1/collections/{id}/subjects/{subject}/unlock", operation_id = "unlockSubject", tag = "subjects",
    params(Address, Override), responses((status = 204, description = "Unlocked")))]
pub async fn unlock(State(gateway): Shared, target: Target) -> Result<StatusCode, Problem> {
    let unlock = move |sql: &mut Sql| {
        let collection = find_collection(sql, &target.collection)?;
        if !subjects::set_failures(sql, target.now, collection.key, &target.subject, 0)? {
            return Err(subject_not_found());
        }
        target.note(sql, "subject_unlocked", None)?;
        Ok(StatusCode::NO_CONTENT)
    };
    gateway.db.write(unlock).await
}
