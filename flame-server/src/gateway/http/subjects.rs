use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::json;

use super::devices::device_not_found;
use super::extract::{Body, OptionalBody, Paging, Path, Query, Shared};
use super::target::{Address, Override, Target};
use crate::api::problem::{Code, Problem};
use crate::api::{
    Kind, MAX_SUBJECT_BYTES, Merge, Rename, Revocation, Subject, SubjectPage, check_length,
};
use crate::base::clock::{Millis, rfc3339};
use crate::gateway::caller::Caller;
use crate::gateway::lookup::{find_collection, lock_collection, subject_not_found};
use crate::gateway::merge as merging;
use crate::gateway::session::attempts::{self, Bar};
use crate::gateway::upkeep::erasure;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::devices::Devices;
use crate::store::gateway::subjects::{self, Attempts};
use crate::store::gateway::{learned, removals, templates};
use crate::store::{Sql, StoreError};

fn present(
    sql: &mut Sql,
    now: Millis,
    collection: &Collection,
    stored: subjects::Subject,
) -> Result<Subject, StoreError> {
    let ids = templates::ids_of(sql, collection.key, &stored.name)?;
    let learned = learned::ids_of(sql, collection.key, &stored.name)?;
    let limits = &collection.settings.limits;
    let counts = &stored.attempts;
    let devices = Devices { collection: collection.key, subject: &stored.name };
    let needs_device = match &collection.settings.devices {
        Some(settings) => devices.are_needed(sql, settings.mode)?,
        None => false,
    };
    Ok(Subject {
        references: Some(templates::references_of(sql, collection.key, &stored.name)?),
        subject: stored.name,
        templates: ids.len(),
        template_ids: ids.iter().map(i64::to_string).collect(),
        learned_template_ids: learned.iter().map(i64::to_string).collect(),
        failures: counts.failures,
        misses_left: counts.misses.left(now, limits),
        nearer_subjects: counts.nearer_subjects,
        locked: attempts::is_locked(counts, limits),
        authenticate_locked: attempts::is_authenticate_locked(counts, limits),
        retry_at: match Bar::against(counts, Kind::Verify, limits, now) {
            Some(Bar::WaitUntil(until)) => Some(rfc3339(until)),
            Some(Bar::Locked | Bar::AuthenticateLocked) | None => None,
        },
        devices_version: stored.devices_version,
        needs_device,
        created_at: rfc3339(stored.created_at),
    })
}

fn present_named(
    sql: &mut Sql,
    now: Millis,
    collection: &Collection,
    name: &str,
) -> Result<Json<Subject>, Problem> {
    let subject = subjects::find(sql, collection.key, name)?.ok_or_else(subject_not_found)?;
    Ok(Json(present(sql, now, collection, subject)?))
}

/// List subjects
///
/// In byte order.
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
        present_named(sql, target.now, &collection, &target.subject)
    };
    gateway.db.read(read).await
}

/// Erase a subject
///
/// A party that is down erases its rows when it returns. No session accepts the subject from now on.
/// Its devices are erased too, and its enrolments under way are stopped.
#[utoipa::path(delete, path = "/v1/collections/{id}/subjects/{subject}", operation_id = "deleteSubject", tag = "subjects",
    params(Address, Override), responses((status = 204, description = "Erased")))]
pub async fn delete(State(gateway): Shared, target: Target) -> Result<StatusCode, Problem> {
    // This commits even if there is no template yet, since it also stops enrolments under way.
    let delete = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?;
        let existed = subjects::delete(sql, collection.key, &target.subject)? > 0;
        if existed {
            target.note(sql, "subject_deleted", json!({}))?;
        }
        Ok::<_, Problem>(existed)
    };
    let existed = gateway.db.write(delete).await?;
    erasure::erase_now(&gateway).await;
    existed.then_some(StatusCode::NO_CONTENT).ok_or_else(subject_not_found)
}

/// Erase one template
///
/// Learned templates go with any enrolled one, and the subject with its last.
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
        Ok(target.note(sql, "template_deleted", json!({"template": template}))?)
    };
    gateway.db.write(delete).await?;
    erasure::erase_now(&gateway).await;
    Ok(StatusCode::NO_CONTENT)
}

/// Unlock a subject
///
/// Clears its failed attempts and its count of nearer subjects, and refills its budget of misses.
#[utoipa::path(post, path = "/v1/collections/{id}/subjects/{subject}/unlock", operation_id = "unlockSubject", tag = "subjects",
    params(Address, Override), responses((status = 204, description = "Unlocked")))]
pub async fn unlock(State(gateway): Shared, target: Target) -> Result<StatusCode, Problem> {
    let unlock = move |sql: &mut Sql| {
        let collection = find_collection(sql, &target.collection)?;
        if !subjects::set_attempts(sql, collection.key, &target.subject, Attempts::default())? {
            return Err(subject_not_found());
        }
        target.note(sql, "subject_unlocked", json!({}))?;
        Ok(StatusCode::NO_CONTENT)
    };
    gateway.db.write(unlock).await
}

/// Revoke a subject's access
///
/// Ends its sessions and unredeemed acceptances, and removes its devices and learned templates. Its
/// enrolled templates stay. From now on it needs a device, even where devices are `optional`. In a
/// collection without `devices`, its face still logs in.
#[utoipa::path(post, path = "/v1/collections/{id}/subjects/{subject}/revoke", operation_id = "revokeSubject", tag = "subjects",
    params(Address, Override), request_body = Revocation, responses((status = 200, description = "The subject", body = Subject)))]
pub async fn revoke(
    State(gateway): Shared,
    target: Target,
    OptionalBody(Revocation { keep_device }): OptionalBody<Revocation>,
) -> Result<Json<Subject>, Problem> {
    let revoke = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?;
        subjects::lock(sql, collection.key, &target.subject)?.ok_or_else(subject_not_found)?;
        let devices = Devices { collection: collection.key, subject: &target.subject };
        let mut leaving = devices.list(sql)?;
        if let Some(kept) = &keep_device {
            let place = leaving.iter().position(|device| device.id == *kept);
            leaving.remove(place.ok_or_else(|| device_not_found(kept))?);
        }
        removals::revoke_subject(sql, target.now, devices)?;
        target.note(sql, "subject_revoked", json!({"kept_device": keep_device}))?;
        for device in leaving {
            removals::remove_device(sql, target.now, devices, &device.id)?;
            target.note(sql, "device_removed", json!({"device": device.id}))?;
        }
        present_named(sql, target.now, &collection, &target.subject)
    };
    let subject = gateway.db.write(revoke).await?;
    erasure::erase_now(&gateway).await;
    Ok(subject)
}

/// Rename a subject
///
/// Its templates, devices and counts go with it. Sessions opened under the old name are rejected.
#[utoipa::path(post, path = "/v1/collections/{id}/subjects/{subject}/rename", operation_id = "renameSubject", tag = "subjects",
    params(Address, Override), request_body = Rename, responses((status = 200, description = "The subject", body = Subject)))]
pub async fn rename(
    State(gateway): Shared,
    target: Target,
    Body(Rename { to }): Body<Rename>,
) -> Result<Json<Subject>, Problem> {
    check_length("to", &to, MAX_SUBJECT_BYTES)?;
    let rename = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?;
        merging::rename(sql, &collection, &target.subject, &to)?;
        target.note(sql, "subject_renamed", json!({"to": to}))?;
        present_named(sql, target.now, &collection, &to)
    };
    gateway.db.write(rename).await
}

/// Merge a subject into another
///
/// From now on either face, on either's devices, logs in as `into`. Be sure that they are one person.
/// Their failed attempts add up. A merge that would pass a fixed limit changes nothing.
#[utoipa::path(post, path = "/v1/collections/{id}/subjects/{subject}/merge", operation_id = "mergeSubject", tag = "subjects",
    params(Address, Override), request_body = Merge, responses((status = 200, description = "The subject `into`", body = Subject)))]
pub async fn merge(
    State(gateway): Shared,
    target: Target,
    Body(Merge { into }): Body<Merge>,
) -> Result<Json<Subject>, Problem> {
    check_length("into", &into, MAX_SUBJECT_BYTES)?;
    let merge = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?;
        merging::merge(sql, target.now, &collection, &target.subject, &into)?;
        target.note(sql, "subject_merged", json!({"into": into}))?;
        present_named(sql, target.now, &collection, &into)
    };
    gateway.db.write(merge).await
}
