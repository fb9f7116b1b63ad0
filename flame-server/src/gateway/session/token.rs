//! The client token, and what it is traded for.
//!
//! The mask seed and the tickets come from the token's secret together with a salt that stays in
//! the gateway's database. So the relying service, which sees the token, cannot make them; nor can
//! someone who reads the database, which has only the token's hash; yet any gateway can.

use flame_core::{PartyId, Seed};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::base::base64::{from_base64, to_base64};
use crate::base::ids::SessionId;
use crate::base::random;

/// Its digit is the version of the upload, by which the SDK knows that it can speak to us.
const PREFIX: &str = "flame1";
const _: () = assert!(flame_core::UPLOAD_VERSION == 1);

pub struct Token {
    pub session: SessionId,
    secret: Zeroizing<[u8; 32]>,
}

impl Token {
    pub fn new(session: SessionId) -> Self {
        Self { session, secret: Zeroizing::new(random::bytes()) }
    }

    /// The gateway's address is in the token, so that the browser needs nothing else.
    pub fn encode(&self, gateway_url: &str) -> String {
        let opaque = Zeroizing::new([&self.session.0[..], &self.secret[..]].concat());
        format!("{PREFIX}.{}.{}", to_base64(gateway_url), to_base64(opaque))
    }

    pub fn decode(text: &str) -> Option<Self> {
        let (_gateway, opaque) = text.strip_prefix(PREFIX)?.strip_prefix('.')?.split_once('.')?;
        let opaque = Zeroizing::new(from_base64(opaque)?);
        let (session, secret) = opaque.split_first_chunk()?;
        Some(Self { session: SessionId(*session), secret: Zeroizing::new(secret.try_into().ok()?) })
    }

    pub fn hash(&self) -> [u8; 32] {
        blake3::derive_key("FLAME 1 token", &*self.secret)
    }

    pub fn matches(&self, stored_hash: &[u8]) -> bool {
        self.hash().ct_eq(stored_hash).into()
    }

    fn derive(&self, context: &str, salt: &[u8]) -> Zeroizing<[u8; 32]> {
        Zeroizing::new(blake3::derive_key(
            context,
            &Zeroizing::new([&self.secret[..], salt].concat()),
        ))
    }

    pub fn mask_seed(&self, salt: &[u8]) -> Seed {
        Seed::from_bytes(self.derive("FLAME 1 mask seed", salt).as_chunks().0[0])
    }

    pub fn ticket(&self, salt: &[u8], party: PartyId) -> String {
        to_base64(self.derive(["FLAME 1 ticket 0", "FLAME 1 ticket 1"][party.index()], salt))
    }
}
