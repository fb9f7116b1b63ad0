//! Why a session ended as it did. `SessionResult::reason` explains each, and a test holds it to
//! this list.

use std::fmt;

use serde::{Deserialize, Serialize};
use strum::{EnumIter, IntoStaticStr};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, EnumIter, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Reason {
    // Rejected.
    TooManyAttempts,
    SubjectLocked,
    Erased,
    TemplateLimit,
    AlreadyEnrolled,
    SubjectNotFound,
    NearerSubject,
    DeviceRemoved,
    DeviceNotRecognised,
    DevicesChanged,
    Revoked,

    // An invalid submission.
    ProbeCheck,
    UploadsDiffer,

    // An integrity failure.
    MacCheck,
    MalformedReport,
    UnexpectedReply,
    PeerMisbehaved,
    RowMissing,

    // Expired.
    NoUpload,
    NotRedeemed,

    // Unavailable.
    SessionLost,
    GatewayStorage,
    GatewayOverloaded,
    GatewayShuttingDown,
    GalleryTooLarge,
    ProbeErased,
    RowRotated,
    PartyLinkLost,
    PartySilent,
    PartyOverloaded,
    PartyShuttingDown,
    PartyStorage,
    PartyCeiling,
    PartyOutdated,
    PeerLinkLost,
    PeerSilent,
    Cancelled,
    BadRequest,
}

impl Reason {
    pub fn name(self) -> &'static str {
        self.into()
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
