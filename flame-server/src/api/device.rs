use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::nullable::present;

/// A further device takes the place of the one unused for longest, since losing a key is ordinary.
pub const MAX_DEVICES_PER_SUBJECT: usize = 32;
pub const MAX_TERMINAL_NAME_BYTES: usize = 255;
pub const MAX_DEVICE_NAME_BYTES: usize = 255;
pub const MAX_PASSKEY_NAME_BYTES: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DeviceMode {
    Required,
    /// Only subjects who have a device must use one.
    Optional,
}

/// What a subject's device holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum KeyKind {
    /// A key that the browser keeps, and uses with no prompt.
    Browser,
    Passkey,
}

impl KeyKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Browser => "browser",
            Self::Passkey => "passkey",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DeviceKind {
    Browser,
    Passkey,
    Terminal,
}

impl From<KeyKind> for DeviceKind {
    fn from(kind: KeyKind) -> Self {
        match kind {
            KeyKind::Browser => Self::Browser,
            KeyKind::Passkey => Self::Passkey,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct DeviceSettings {
    pub mode: DeviceMode,
    /// What new devices are.
    pub kind: KeyKind,
    /// The domain that passkeys belong to.
    #[schema(required)]
    pub rp_id: Option<String>,
}

/// Fields left out keep their values. `mode` is needed to turn devices on.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct DeviceChanges {
    pub mode: Option<DeviceMode>,
    /// What new devices are. By default `browser`.
    pub kind: Option<KeyKind>,
    /// The domain that passkeys belong to, such as `app.example`.
    #[serde(default, deserialize_with = "present")]
    #[schema(value_type = Option<String>)]
    pub rp_id: Option<Option<String>>,
}

/// What the browser asks of the user. It runs there, so a script can skip it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Liveness {
    /// Turn the head to both sides.
    Turn,
}

/// The device that ran a session.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct UsedDevice {
    pub id: String,
    pub kind: DeviceKind,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Device {
    pub id: String,
    /// The `device_name` of the session that registered it.
    #[schema(required)]
    pub name: Option<String>,
    pub kind: KeyKind,
    /// A passkey's WebAuthn id, in base64url. With it a page can tell the browser of a removal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub passkey_id: Option<String>,
    #[schema(format = DateTime)]
    pub created_at: String,
    /// Its last enrolment or accepted login.
    #[schema(format = DateTime)]
    pub last_used_at: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeviceList {
    /// Oldest first.
    pub devices: Vec<Device>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewTerminal {
    /// Up to 255 bytes, for your own use.
    #[schema(min_length = 1, max_length = 255)]
    pub name: String,
    /// A P-256 SubjectPublicKeyInfo in base64url, as the SDK's `devicePublicKey` gives it.
    pub public_key: String,
}

/// A device that may run any subject's sessions, and identify.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Terminal {
    pub id: String,
    pub name: String,
    pub public_key: String,
    #[schema(format = DateTime)]
    pub created_at: String,
    /// Its last enrolment or accepted login.
    #[schema(format = DateTime, required)]
    pub last_used_at: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct TerminalPage {
    pub terminals: Vec<Terminal>,
    /// Null on the last page.
    #[schema(required)]
    pub next_cursor: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum DeviceAction {
    /// Any device will do, and becomes the subject's.
    Register,
    /// The device must be known.
    Prove,
}

/// What a session wants of the device. At a login it does not depend on the subject.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct DeviceRequest {
    pub action: DeviceAction,
    #[serde(flatten)]
    pub settings: DeviceSettings,
    #[schema(required)]
    pub passkey_name: Option<String>,
    /// For enroll: the ids of the subject's passkeys, if any. A device that holds one needs no other.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub passkeys: Vec<String>,
}

/// What became of the passkey that was made for a session.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct NewPasskey {
    /// True once the session has ended without registering it, so that it can never log in.
    pub dead: bool,
}

/// A device's word on a claim. Bytes are in base64url. What is signed is `FLAME 1 device`, the
/// token and the `claim_id`, joined by line feeds; a passkey's challenge is the SHA-256 of that.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case", deny_unknown_fields)]
pub enum DeviceProof {
    /// A browser's or terminal's key: ECDSA on P-256, with the signature as WebCrypto gives it.
    Key { public_key: String, signature: String },
    PasskeyCreation {
        credential_id: String,
        public_key: String,
        client_data: String,
        authenticator_data: String,
    },
    PasskeyAssertion {
        credential_id: String,
        client_data: String,
        authenticator_data: String,
        signature: String,
    },
}
