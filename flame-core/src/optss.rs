//! OptSS wires. Both parties know Δ = x + λ for a wire x, and only the dealer knows the mask λ.
//!
//! Sums and public multiples of wires are local, so the same code serves the parties, who apply it
//! to each Δ, and the dealer, who applies it to each λ.

use crate::ring::{self, RING_BYTES, Ring};
use crate::secret::Wiped;

/// Δ at a party, λ at the dealer.
pub type Wire = Ring;

/// Turns both parties' shares of z + λ into wires. Only values are opened, never MACs.
pub fn open(own: &[Ring], peer: &[[u8; RING_BYTES]]) -> Wiped<Wire> {
    own.iter().zip(peer).map(|(own, peer)| own + ring::from_bytes(peer)).collect()
}
