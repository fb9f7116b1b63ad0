//! Public keys, given as a SubjectPublicKeyInfo.

use aws_lc_rs::signature::{self, ParsedPublicKey, VerificationAlgorithm};

use super::statement::BadProof;

/// What precedes the point in the one spelling of a P-256 key, so that equal keys have equal bytes.
const P256_PREFIX: &[u8] = b"\x30\x59\x30\x13\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\
                             \x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07\x03\x42\x00";
const P256_POINT_BYTES: usize = 65;
const ED25519_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";
const ED25519_POINT_BYTES: usize = 32;

pub struct PublicKey(ParsedPublicKey);

fn point<'a>(key: &'a [u8], prefix: &[u8], len: usize) -> Option<&'a [u8]> {
    key.strip_prefix(prefix).filter(|point| point.len() == len)
}

fn parse(algorithm: &'static dyn VerificationAlgorithm, bytes: &[u8]) -> Option<PublicKey> {
    ParsedPublicKey::new(algorithm, bytes).ok().map(PublicKey)
}

impl PublicKey {
    /// A browser's or a terminal's key, whose signatures are as WebCrypto gives them.
    pub fn of_browser(key: &[u8]) -> Result<Self, BadProof> {
        point(key, P256_PREFIX, P256_POINT_BYTES)
            .filter(|point| point[0] == 4)
            .and_then(|point| parse(&signature::ECDSA_P256_SHA256_FIXED, point))
            .ok_or_else(|| BadProof("public_key is not a P-256 SubjectPublicKeyInfo".into()))
    }

    pub fn of_passkey(key: &[u8]) -> Result<Self, BadProof> {
        let parsed = if let Some(point) = point(key, P256_PREFIX, P256_POINT_BYTES) {
            parse(&signature::ECDSA_P256_SHA256_ASN1, point)
        } else if let Some(point) = point(key, ED25519_PREFIX, ED25519_POINT_BYTES) {
            parse(&signature::ED25519, point)
        } else {
            parse(&signature::RSA_PKCS1_2048_8192_SHA256, key)
        };
        parsed.ok_or_else(|| BadProof("public_key is not an ES256, Ed25519 or RS256 key".into()))
    }

    pub fn verify(&self, message: &[u8], signature: &[u8]) -> Result<(), BadProof> {
        let verified = self.0.verify_sig(message, signature).is_ok();
        BadProof::unless(verified, "the signature is not for this token and claim_id")
    }
}
