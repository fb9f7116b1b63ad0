use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::device::{DeviceProof, DeviceRequest, Liveness, UsedDevice};
use super::geometry::Geometry;
use super::part::ClientPart;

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

/// How a session ended. Only `accepted` lets anyone in.
///
/// - `enrolled`: the template is on all three roles' disks.
/// - `accepted`: the face matches.
/// - `rejected`: it does not, or the answer is withheld.
/// - `duplicate`: the face matches another subject in a unique collection. Nothing is kept, and
///   that subject is not named.
/// - `invalid_submission`: the upload is not an honest template.
/// - `integrity_failure`: a party cheated, or a stored row is damaged.
/// - `unavailable`: a role or a link failed, or only one party got the upload. Open a new session.
/// - `expired`: the upload or the redemption came too late.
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
    /// Your own name for whoever is asking, such as their address: up to 255 bytes. Their failed
    /// attempts have a budget. These count too: a rejected identify, an enrolment that ends as
    /// `duplicate`, a refused concealed login, and a concealed verify that ends with
    /// `party_ceiling`. Only a hash is stored, until the budget is whole again.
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
    /// For enroll and `add_device`: what a new passkey is called in the user's list. Up to 64
    /// bytes. By default "Face login".
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_length = 1, max_length = 64)]
    pub passkey_name: Option<String>,
    /// For enroll and `add_device`: the `name` of a new device, such as "Firefox on Android". Up to
    /// 255 bytes.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_length = 1, max_length = 255)]
    pub device_name: Option<String>,
    /// The session goes ahead only while this is the subject's `devices_version`. That is checked at
    /// the claim and when the face is judged, never when it opens or is redeemed. A subject that does
    /// not exist fails the check, except in an enrolment. Not for identify.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(pattern = "^[0-9a-f]{16}$")]
    pub if_devices_version: Option<String>,
    /// For a subject's first enroll: another collection, which the subject is leaving. Only one of its
    /// devices there can claim the session, and all of them are copied with the enrolment. Open it only
    /// after an accepted login there.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(pattern = "^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
    pub devices_from: Option<String>,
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
            device_name: None,
            if_devices_version: None,
            devices_from: None,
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
    /// The named subject, whatever the outcome. For identify, the nearest match or null.
    #[schema(required)]
    pub subject: Option<String>,
    /// For identify, nearest first. Of equals, the later enrolment comes first. A subject appears
    /// once for each of its matching templates, and a locked subject never.
    pub matches: Vec<Match>,
    /// The template that was enrolled.
    #[schema(required)]
    pub template: Option<String>,
    /// Why the session ended so. It is for your logs: do not show it to the user, and expect more
    /// to be added. It is null for `enrolled`, `accepted` and `duplicate`, for a face that simply
    /// does not match, and for an expired session that no role still holds.
    ///
    /// With the outcome `rejected`:
    ///
    /// - `too_many_attempts`: the subject or the visitor had to wait, so the face did not count.
    /// - `subject_locked`: the subject, or its authenticate, was locked before the result was
    ///   redeemed. For identify, a matching subject was.
    /// - `erased`: the collection, the subject, or a template that the result rests on was deleted,
    ///   renamed or merged away meanwhile.
    /// - `template_limit`: other enrolments filled the subject's last place meanwhile.
    /// - `already_enrolled`: the subject was enrolled under the same `reference` meanwhile, and
    ///   this session showed none of its devices. With `devices_from`, any enrolment came first.
    /// - `subject_not_found`: the session was concealed, and there is no such subject.
    /// - `nearer_subject`: the face matches, but another subject's template is nearer.
    /// - `device_removed`: the device that claimed the session has been removed since.
    /// - `device_not_recognised`: the session was claimed with no device, and now needs one.
    /// - `devices_changed`: the subject's `devices_version` is no longer `if_devices_version`.
    /// - `revoked`: the session was cancelled, or its subject was revoked. Or it was to enrol or to
    ///   add a device, and the API key that opened it was revoked.
    ///
    /// With `invalid_submission`:
    ///
    /// - `probe_check`: the uploaded vector's length is out of bounds, or is not the length that it
    ///   states.
    /// - `uploads_differ`: a party says that the two parties got different bytes.
    ///
    /// With `integrity_failure`:
    ///
    /// - `mac_check`: the parties' reports fail the gateway's check. A share or a stored row was
    ///   changed.
    /// - `malformed_report`: a party's report cannot be read.
    /// - `unexpected_reply`: a party answered the gateway out of turn.
    /// - `peer_misbehaved`: a party says that the other party broke the protocol.
    /// - `row_missing`: a role lacks, or cannot read, its part of a template. Run `flame doctor`.
    ///
    /// With `expired`:
    ///
    /// - `no_upload`: no upload came before `expires_at`.
    /// - `not_redeemed`: the face was accepted, but the result was not redeemed within 5 minutes.
    ///
    /// With `unavailable`:
    ///
    /// - `session_lost`: the session is undecided and nothing runs it, as after a restart of the
    ///   gateway that opened it.
    /// - `gateway_storage`: the gateway's database failed.
    /// - `gateway_overloaded`: the gateway had no memory free to search for duplicates.
    /// - `gateway_shutting_down`: the gateway was stopped before the run began.
    /// - `gallery_too_large`: the gateway could not prepare a search of this size.
    /// - `probe_erased`: a party no longer had the new template when the search for duplicates
    ///   began.
    /// - `row_rotated`: a rotation replaced a row before a party had loaded it.
    /// - `party_link_lost`: the gateway lost its link to a party.
    /// - `party_silent`: a party did not answer the gateway in time.
    /// - `party_overloaded`: a party was at its limit of sessions or memory.
    /// - `party_shutting_down`: a party was stopped before the run began.
    /// - `party_storage`: a party's database failed.
    /// - `party_ceiling`: the session would pass a ceiling that a party's operator has set.
    /// - `party_outdated`: the collection has parts, and a party is older than release 0.3.
    /// - `peer_link_lost`: the link between the parties was lost.
    /// - `peer_silent`: a party did not hear from the other in time, as when only one of them got
    ///   the upload.
    /// - `cancelled`: a party dropped the session because the gateway told it to, or went away.
    /// - `bad_request`: a party could not make sense of the gateway's request. Its log has the
    ///   cause.
    #[schema(required)]
    pub reason: Option<String>,
    /// With the reason `too_many_attempts`: when the next attempt is allowed. With `party_ceiling`:
    /// when the ceiling ends, unless waiting will not help or the party is older than release 0.3.
    /// In a concealed session, show it only if `device` is set, since it tells that the subject
    /// exists.
    #[schema(format = DateTime, required)]
    pub retry_at: Option<String>,
    /// The registered device that ran the session.
    #[schema(required)]
    pub device: Option<UsedDevice>,
    /// Null if the run did not finish.
    #[schema(required)]
    pub stats: Option<Stats>,
}

/// What the browser needs before it uses up its token.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ClientSession {
    /// Of the way to make an upload: 1, or 2 if there are `directions` to remove, or 3 if there are
    /// `parts`. A client must stop at a version that it does not know.
    pub version: u8,
    pub kind: Kind,
    #[serde(flatten)]
    pub geometry: Geometry,
    /// Only in a collection with parts. The upload is theirs end to end, in this order.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub parts: Option<Vec<ClientPart>>,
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
