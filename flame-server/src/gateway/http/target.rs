//! The subject that a route names.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::Deserialize;
use serde_json::Value;
use utoipa::IntoParams;

use super::extract::{Path, Query};
use crate::api::problem::Problem;
use crate::base::clock::Millis;
use crate::gateway::caller::Caller;
use crate::gateway::state::Gateway;
use crate::store::gateway::audit;
use crate::store::{Sql, StoreError};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Path)]
pub struct Address {
    id: String,
    /// Percent-encoded.
    subject: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Override {
    /// Replaces the subject in the path, since URLs cannot have "." or ".." as a segment.
    subject: Option<String>,
}

/// The subject that a request is about, in a collection that its caller may use.
pub struct Target {
    caller: Caller,
    pub collection: String,
    pub subject: String,
    pub now: Millis,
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
    /// Records an event about the subject. `details` is an object of further fields.
    pub fn note(&self, sql: &mut Sql, event: &str, mut details: Value) -> Result<(), StoreError> {
        details["event"] = event.into();
        details["key"] = self.caller.api_key_id.as_str().into();
        details["collection"] = self.collection.as_str().into();
        details["subject"] = self.subject.as_str().into();
        audit::record(sql, self.now, details)
    }
}
