use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub const MAX_SUBJECT_BYTES: usize = 255;
pub const MAX_REFERENCE_BYTES: usize = 128;
pub const MAX_TEMPLATES_PER_SUBJECT: usize = 32;
pub const MAX_LEARNED_TEMPLATES: usize = 2;
pub const MAX_VISITOR_BYTES: usize = 255;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Subject {
    pub subject: String,
    pub templates: usize,
    /// In order of enrolment.
    pub template_ids: Vec<String>,
    /// Those of them that were learned from logins.
    #[serde(default)]
    #[schema(required)]
    pub learned_template_ids: Vec<String>,
    /// The `reference` of each of its templates that has one.
    #[schema(value_type = Vec<String>, required)]
    pub references: Option<Vec<String>>,
    /// Failed attempts in a row.
    pub failures: i64,
    /// What is left of its `miss_budget`.
    #[serde(default)]
    #[schema(required)]
    pub misses_left: i64,
    /// How often authenticate has found another subject nearer.
    #[serde(default)]
    #[schema(required)]
    pub nearer_subjects: i64,
    pub locked: bool,
    #[serde(default)]
    #[schema(required)]
    pub authenticate_locked: bool,
    /// When the subject may try again, if it has to wait.
    #[schema(format = DateTime, required)]
    pub retry_at: Option<String>,
    /// A random value that changes with every accepted `add_device`, every device added or removed,
    /// and every revocation or merge. See a session's `if_devices_version`.
    #[serde(default)]
    #[schema(required)]
    pub devices_version: String,
    /// Whether its logins need a device.
    #[serde(default)]
    #[schema(required)]
    pub needs_device: bool,
    #[schema(format = DateTime)]
    pub created_at: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SubjectPage {
    pub subjects: Vec<Subject>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Rename {
    /// A name that no subject has.
    #[schema(min_length = 1, max_length = 255)]
    pub to: String,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Merge {
    /// The subject that stays.
    #[schema(min_length = 1, max_length = 255)]
    pub into: String,
}

#[derive(Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Revocation {
    /// The id of one device that stays.
    pub keep_device: Option<String>,
}
