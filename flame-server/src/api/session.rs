use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::collection::Geometry;
use super::device::{DeviceProof, DeviceRequest, Liveness, UsedDevice};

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
    /// Your own name for whoever is asking, such as their address: up to 255 bytes. Their misses and
    /// duplicates have a budget.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_length = 1, max_length = 255)]
    pub visitor: Option<String>,
    /// For verify and authenticate: open even for an unknown, waiting or locked subject, and end `rejected`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conceal: Option<bool>,
    /// For verify: take any device, and register it if the face is accepted. Only after another proof,
    /// such as an e-mailed link: on a face alone, it lets a photo in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub add_device: Option<bool>,
    /// For enroll and `add_device`: what a new passkey is called in the user's list. Up to 64 bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_length = 1, max_length = 64)]
    pub passkey_name: Option<String>,
}

impl NewSession {
    fn plain(kind: Kind) -> Self {
        Self {
            kind,
            subject: None,
            k: None,
            reference: None,
            visitor: None,
            conceal: None,
            add_device: None,
            passkey_name: None,
        }
    }

    pub fn of(kind: Kind, subject: &str) -> Self {
        Self { subject: Some(subject.to_owned()), ..Self::plain(kind) }
    }

    pub fn identify(k: usize) -> Self {
        Self { k: Some(k), ..Self::plain(Kind::Identify) }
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
    /// With the reason `too_many_attempts`: when the next try is allowed.
    #[schema(format = DateTime, required)]
    pub retry_at: Option<String>,
    /// The registered device that ran the session.
    #[schema(required)]
    pub device: Option<UsedDevice>,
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
    #[schema(required)]
    pub device: Option<DeviceRequest>,
    #[schema(required)]
    pub liveness: Option<Liveness>,
    #[schema(format = DateTime)]
    pub expires_at: String,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Claim {
    /// Random, and chosen by the browser. Only the same one can repeat a claim.
    #[schema(pattern = "^[A-Za-z0-9_-]{16,64}$")]
    pub claim_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device: Option<DeviceProof>,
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
