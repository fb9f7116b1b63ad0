use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde_json::json;

use super::extract::{Path, Shared};
use super::target::{Address, Override, Target};
use crate::api::DeviceList;
use crate::api::problem::{Code, Problem};
use crate::gateway::lookup::{find_collection, lock_collection, subject_not_found};
use crate::gateway::upkeep::erasure;
use crate::store::Sql;
use crate::store::gateway::devices::Devices;
use crate::store::gateway::{removals, subjects};

/// List a subject's devices
#[utoipa::path(get, path = "/v1/collections/{id}/subjects/{subject}/devices", operation_id = "listDevices", tag = "devices",
    params(Address, Override), responses((status = 200, description = "All of them", body = DeviceList)))]
pub async fn list(State(gateway): Shared, target: Target) -> Result<Json<DeviceList>, Problem> {
    let list = move |sql: &mut Sql| {
        let collection = find_collection(sql, &target.collection)?.key;
        subjects::find(sql, collection, &target.subject)?.ok_or_else(subject_not_found)?;
        let devices = Devices { collection, subject: &target.subject }.list(sql)?;
        Ok(Json(DeviceList { devices }))
    };
    gateway.db.read(list).await
}

/// Remove a device
///
/// No session accepts it from now on, even one that it has run already, and none that is open can
/// register its key again. The templates that were learned on it are erased.
#[utoipa::path(delete, path = "/v1/collections/{id}/subjects/{subject}/devices/{device}", operation_id = "deleteDevice",
    tag = "devices", params(Address, ("device" = String, Path), Override), responses((status = 204, description = "Removed")))]
pub async fn delete(
    State(gateway): Shared,
    target: Target,
    Path((_, _, device)): Path<(String, String, String)>,
) -> Result<StatusCode, Problem> {
    let delete = move |sql: &mut Sql| {
        let collection = lock_collection(sql, &target.collection)?.key;
        subjects::lock(sql, collection, &target.subject)?.ok_or_else(subject_not_found)?;
        let devices = Devices { collection, subject: &target.subject };
        if !is_device_id(&device) || !removals::remove_device(sql, target.now, devices, &device)? {
            return Err(device_not_found(&device));
        }
        Ok(target.note(sql, "device_removed", json!({"device": device}))?)
    };
    gateway.db.write(delete).await?;
    erasure::erase_now(&gateway).await;
    Ok(StatusCode::NO_CONTENT)
}

pub fn device_not_found(id: &str) -> Problem {
    Code::DeviceNotFound.because(format!("the subject has no device {id:?}"))
}

/// Keeps from the database what it could not hold as text.
pub fn is_device_id(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
