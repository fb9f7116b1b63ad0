use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::collection::Geometry;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Enroll,
    /// Is the face within the threshold of one of the subject's templates?
    Verify,
    /// As verify, and is that template also the nearest in the whole collection?
    Authenticate,
    /// Whose face is it?
    Identify,
}

impl Kind {
    pub fn name(self) -> &'static str {
        ["enroll", "verify", "authenticate", "identify"][self as usize]
    }
}

/// Only `accepted` lets anyone in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Enrolled,
    Accepted,
    Rejected,
    Duplicate,
    InvalidSubmission,
    IntegrityFailure,
    Unavailable,
    Expired,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Outcome::Enrolled => "enrolled",
            Outcome::Accepted => "accepted",
            Outcome::Rejected => "rejected",
            Outcome::Duplicate => "duplicate",
            Outcome::InvalidSubmission => "invalid_submission",
            Outcome::IntegrityFailure => "integrity_failure",
            Outcome::Unavailable => "unavailable",
            Outcome::Expired => "expired",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"kind": "enroll", "subject": "u1"}), json!({"kind": "identify", "k": 3})))]
pub struct NewSession {
    pub kind: Kind,
    /// Your own id for the user: up to 255 bytes of text, compared exactly. Not for identify.
    #[schema(min_length = 1, max_length = 255)]
    pub subject: Option<String>,
    /// For identify: the most matches to give. By default 1.
    #[schema(minimum = 1, maximum = 10)]
    pub k: Option<usize>,
    /// For enroll: up to 128 bytes that make it safe to repeat. A subject holds at most one template
    /// with a given reference.
    #[schema(min_length = 1, max_length = 128)]
    pub reference: Option<String>,
}

impl NewSession {
    pub fn of(kind: Kind, subject: &str) -> Self {
        Self { kind, subject: Some(subject.to_owned()), k: None, reference: None }
    }

    pub fn identify(k: usize) -> Self {
        Self { kind: Kind::Identify, subject: None, k: Some(k), reference: None }
    }
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct OpenedSession {
    /// Keep this on the backend, to redeem.
    pub id: String,
    /// Give this to the browser.
    pub client_token: String,
    #[schema(format = DateTime)]
    pub expires_at: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Match {
    pub subject: String,
    pub template: String,
}

/// What the run cost. None of it depends on the face.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Stats {
    pub rows: usize,
    pub rounds: u32,
    /// From each party to the other, by its own account.
    pub bytes_sent: [u64; 2],
    /// From the gateway to each party.
    pub material_bytes: [u64; 2],
    /// From opening the session until both parties held their material.
    pub offline_ms: f64,
    /// The shorter of the parties' times from having upload and material to reporting.
    pub online_ms: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct SessionResult {
    pub outcome: Outcome,
    pub kind: Kind,
    pub collection: String,
    /// The subject that was claimed or enrolled; for identify, the nearest match.
    #[schema(required)]
    pub subject: Option<String>,
    /// For identify, nearest first.
    pub matches: Vec<Match>,
    /// The template that was enrolled.
    #[schema(required)]
    pub template: Option<String>,
    /// A code for your logs, where the outcome alone does not say why. More may be added.
    #[schema(required)]
    pub reason: Option<String>,
    #[schema(required)]
    pub stats: Option<Stats>,
}

/// What the browser needs before it uses up its token.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ClientSession {
    /// Of the upload's format.
    pub version: u8,
    pub kind: Kind,
    #[serde(flatten)]
    pub geometry: Geometry,
    #[schema(format = DateTime)]
    pub expires_at: String,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    /// Random, and chosen by the browser. Only the same one can repeat a claim.
    #[schema(pattern = "^[A-Za-z0-9_-]{16,64}$")]
    pub claim_id: String,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Grant {
    /// 16 bytes, in base64url.
    pub mask_seed: String,
    pub parties: [Destination; 2],
}

impl Drop for Grant {
    fn drop(&mut self) {
        zeroize::Zeroize::zeroize(&mut self.mask_seed);
    }
}

/// Post the upload to `url` as `application/octet-stream`, with `ticket` as the bearer token.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
pub struct Destination {
    pub url: String,
    pub ticket: String,
}
