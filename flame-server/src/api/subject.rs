use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub const MAX_SUBJECT_BYTES: usize = 255;
pub const MAX_REFERENCE_BYTES: usize = 128;
pub const MAX_TEMPLATES_PER_SUBJECT: usize = 32;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Subject {
    pub subject: String,
    pub templates: usize,
    /// In order of enrolment.
    pub template_ids: Vec<String>,
    /// Failed attempts in a row.
    pub failures: i64,
    pub locked: bool,
    /// When the subject may try again, if it has to wait.
    #[schema(format = DateTime, required)]
    pub retry_at: Option<String>,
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
