use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

/// An entry of the audit log. `flame audit --help` lists the events and their further fields.
#[derive(Serialize, ToSchema)]
pub struct AuditEvent {
    /// Ids rise, with gaps.
    pub id: i64,
    #[schema(format = DateTime)]
    pub at: String,
    /// Such as `device_added`. Expect more to be added.
    pub event: String,
    /// The id of the API key.
    #[schema(nullable = false)]
    pub key: Option<String>,
    #[schema(nullable = false)]
    pub collection: Option<String>,
    #[schema(nullable = false)]
    pub subject: Option<String>,
    #[schema(nullable = false)]
    pub session: Option<String>,
    #[schema(nullable = false)]
    pub device: Option<String>,
    #[serde(flatten)]
    pub details: HashMap<String, Value>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct EventPage {
    /// In order of id.
    #[schema(value_type = Vec<AuditEvent>)]
    pub events: Vec<Map<String, Value>>,
    /// The `after` for the next call. It moves on even when a page is empty.
    pub next_after: i64,
    /// Whether to ask again at once.
    pub has_more: bool,
    /// Whether events may be lost to you: some after `after` were pruned, or the log has gone back
    /// to before it. Read afresh whatever you keep in step.
    pub missed: bool,
}
