//! What a device vouches for, and how its word can fail.

use aws_lc_rs::digest::{SHA256, digest};
use zeroize::Zeroizing;

use crate::base::base64::{from_base64, to_base64};

/// No field of a proof needs more: an RSA key of 8,192 bits and a passkey's id have about 1 KiB.
const MAX_FIELD_BYTES: usize = 4096;

/// Why a proof is no good, in words that say nothing of any subject.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadProof(pub String);

impl BadProof {
    pub fn unless(holds: bool, cause: &str) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self(cause.into())) }
    }
}

pub fn decode_field(name: &str, text: &str) -> Result<Vec<u8>, BadProof> {
    let bytes = from_base64(text).filter(|bytes| (1..=MAX_FIELD_BYTES).contains(&bytes.len()));
    bytes
        .ok_or_else(|| BadProof(format!("{name} is not 1 to {MAX_FIELD_BYTES} bytes in base64url")))
}

/// "This device makes this claim on this token." A token belongs to one session of one collection.
pub struct Statement(Zeroizing<String>);

impl Statement {
    pub fn new(token: &str, claim_id: &str) -> Self {
        Self(Zeroizing::new(["FLAME 1 device", token, claim_id].join("\n")))
    }

    pub fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// As a passkey's client data spells it.
    pub fn challenge(&self) -> String {
        to_base64(digest(&SHA256, self.as_bytes()))
    }
}
