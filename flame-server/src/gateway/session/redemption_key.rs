//! What lets a relying service ask again for a result whose answer was lost.

use subtle::ConstantTimeEq;

use crate::api::problem::{Code, Problem};
use crate::gateway::caller::Caller;

/// A hash of an `Idempotency-Key` and of the API key that sent it.
#[derive(Clone, Copy)]
pub struct RedemptionKey(pub [u8; 32]);

impl RedemptionKey {
    pub fn new(caller: &Caller, header: &[u8]) -> Result<Self, Problem> {
        if !(1..=255).contains(&header.len()) || !header.iter().all(u8::is_ascii_graphic) {
            return Err(Code::InvalidRequest
                .because("Idempotency-Key must be 1 to 255 visible ASCII characters"));
        }
        let input = [caller.api_key_id.as_bytes(), b"\n", header].concat();
        Ok(Self(blake3::derive_key("FLAME 1 redemption", &input)))
    }

    pub fn matches(&self, stored: &[u8]) -> bool {
        self.0.ct_eq(stored).into()
    }
}
