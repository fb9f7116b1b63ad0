//! A passkey's creation and its assertions. No attestation is asked for, so there is no CBOR to read,
//! and the libraries that would read it insist on challenges of their own.
//!
//! The counter and the backup flags are ignored: a synced passkey shows different ones on each device.

use aws_lc_rs::digest::{SHA256, digest};
use serde::Deserialize;
use url::Url;

use super::key::PublicKey;
use super::statement::{BadProof, Statement};

const USER_PRESENT: u8 = 0x01;
const HAS_CREDENTIAL: u8 = 0x40;
/// The hash of the `rp_id`, the flags and the counter.
const HEADER_BYTES: usize = 37;
const AUTHENTICATOR_ID_BYTES: usize = 16;
const MAX_CREDENTIAL_ID_BYTES: usize = 1023;

/// Where a collection's passkeys may be used.
pub struct Site<'a> {
    pub rp_id: &'a str,
    pub allowed_origins: Option<&'a [String]>,
}

pub struct Response {
    pub credential_id: Vec<u8>,
    pub client_data: Vec<u8>,
    pub authenticator_data: Vec<u8>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ClientData {
    r#type: String,
    challenge: String,
    origin: String,
    #[serde(default)]
    cross_origin: bool,
}

impl Site<'_> {
    fn has_origin(&self, origin: &str) -> bool {
        let Ok(url) = Url::parse(origin) else { return false };
        let Some(host) = url.domain() else { return false };
        let is_canonical = url.origin().ascii_serialization() == origin;
        let is_secure =
            url.scheme() == "https" || (url.scheme() == "http" && is_within(host, "localhost"));
        let is_allowed =
            self.allowed_origins.is_none_or(|all| all.iter().any(|allowed| allowed == origin));
        is_canonical && is_secure && is_allowed && is_within(host, self.rp_id)
    }
}

pub fn is_within(host: &str, domain: &str) -> bool {
    host.strip_suffix(domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}

impl Response {
    /// Nothing is signed at creation, so this shows only that the browser made the passkey properly.
    pub fn check_creation(&self, site: &Site, statement: &Statement) -> Result<(), BadProof> {
        self.check_client_data("webauthn.create", site, statement)?;
        let flags = self.check_authenticator_data(site)?;
        let names_it =
            flags & HAS_CREDENTIAL != 0 && self.created_id() == Some(&self.credential_id);
        BadProof::unless(names_it, "authenticator_data does not hold this credential_id")
    }

    /// All that can be checked of an assertion before its passkey is looked up.
    pub fn check_assertion(&self, site: &Site, statement: &Statement) -> Result<(), BadProof> {
        self.check_client_data("webauthn.get", site, statement)?;
        self.check_authenticator_data(site).map(drop)
    }

    pub fn check_signature(&self, key: &PublicKey, signature: &[u8]) -> Result<(), BadProof> {
        let client_hash = digest(&SHA256, &self.client_data);
        key.verify(&[&self.authenticator_data, client_hash.as_ref()].concat(), signature)
    }

    fn check_client_data(
        &self,
        ceremony: &str,
        site: &Site,
        statement: &Statement,
    ) -> Result<(), BadProof> {
        let Ok(data) = serde_json::from_slice::<ClientData>(&self.client_data) else {
            return Err(BadProof("client_data is not WebAuthn's JSON".into()));
        };
        BadProof::unless(data.r#type == ceremony, "client_data is of another ceremony")?;
        BadProof::unless(
            data.challenge == statement.challenge(),
            "the challenge is not for this token and claim_id",
        )?;
        BadProof::unless(
            site.has_origin(&data.origin),
            "the passkey was used on a page outside the collection's rp_id or allowed_origins",
        )?;
        BadProof::unless(!data.cross_origin, "the passkey was used in another site's frame")
    }

    /// Returns the flags.
    fn check_authenticator_data(&self, site: &Site) -> Result<u8, BadProof> {
        let Some([rp_id_hash @ .., flags, _, _, _, _]) =
            self.authenticator_data.first_chunk::<HEADER_BYTES>()
        else {
            return Err(BadProof("authenticator_data is too short".into()));
        };
        let expected = digest(&SHA256, site.rp_id.as_bytes());
        BadProof::unless(rp_id_hash == expected.as_ref(), "the passkey is for another rp_id")?;
        BadProof::unless(flags & USER_PRESENT != 0, "the passkey did not see the user present")?;
        Ok(*flags)
    }

    fn created_id(&self) -> Option<&[u8]> {
        let rest = self.authenticator_data.get(HEADER_BYTES + AUTHENTICATOR_ID_BYTES..)?;
        let (len, rest) = rest.split_first_chunk()?;
        rest.get(..u16::from_be_bytes(*len).into()).filter(|id| id.len() <= MAX_CREDENTIAL_ID_BYTES)
    }
}
