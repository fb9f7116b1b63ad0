//! OptSS wires. Both parties know Δ = x + λ for a wire x, and only the dealer knows the mask λ.
//!
//! Sums and public multiples of wires are local, so the same code serves the parties, who apply it
//! to each Δ, and the dealer, who applies it to each λ.

use crate::ring::{self, Ring};

/// Δ at a party, λ at the dealer.
pub type Wire = Ring;

/// Turns a party's shares of z + λ into wires, given its peer's. MACs are never opened.
pub fn open(shares: &mut [Ring], peer: &[u8]) {
    for (share, peer) in shares.iter_mut().zip(peer.as_chunks().0) {
        *share += ring::from_bytes(peer);
    }
}
