//! MACCheck. For every opened wire a party keeps the residue ⟨φΔ⟩ − ⟨φ⟩·Δ. Honest residues sum to
//! zero, so party 0 tags its list and party 1 the negation of its own, and the gateway compares
//! the tags. The key of the tag comes from two nonces that the gateway never sees.

use subtle::ConstantTimeEq;
use zeroize::{Zeroize, Zeroizing};

use crate::PartyId;
use crate::bits::{self, AuthBit};
use crate::kernel::Cipher;
use crate::optss::Wire;
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring};
use crate::secret::{Seed, Wiped, reveal};
use crate::spdz2k::Share;

pub type Digest = [u8; 32];

/// What the dealer gives a party, for it to check its peer's coin.
pub fn commit(coin: &Seed) -> Digest {
    blake3::derive_key("FLAME 1 coin", coin.as_bytes())
}

pub fn opens(commitment: &Digest, coin: &Seed) -> bool {
    reveal(commit(coin).ct_eq(commitment))
}

/// χ: one weight per row. Whoever knows these before its scores are fixed can forge a login.
pub fn weights(coins: [&Seed; 2], rows: usize) -> Wiped<u64> {
    let [a, b] = coins.map(Seed::as_bytes);
    let seed = Seed::from_bytes(core::array::from_fn(|index| a[index] ^ b[index]));
    let cipher = Cipher::new(seed.as_bytes());
    let mut weights = Wiped::zeroed(rows);
    let mut elements = Wiped::zeroed(rows.min(BUFFERED));
    for (weights, first) in weights.chunks_mut(BUFFERED).zip((0..).step_by(BUFFERED)) {
        prg::fill_elements(&cipher, Purpose::Weights, first, &mut elements);
        for (weight, element) in weights.iter_mut().zip(elements.iter()) {
            *weight = element.0 as u64;
        }
    }
    weights
}

/// Elements handled at once. BLAKE3 is fastest on whole runs of 16 KiB.
const BUFFERED: usize = 1024;

pub struct MacCheck {
    party: PartyId,
    key_share: Ring,
    gamma_share: AuthBit,
    hasher: blake3::Hasher,
    /// The end of the record, not yet hashed.
    buffer: Wiped<[u8; RING_BYTES]>,
    buffered: usize,
}

impl MacCheck {
    pub fn new(party: PartyId, key_share: Ring, gamma_share: AuthBit) -> Self {
        let hasher = blake3::Hasher::new();
        Self { party, key_share, gamma_share, hasher, buffer: Wiped::zeroed(BUFFERED), buffered: 0 }
    }

    /// Keys the tag. This comes before anything is recorded.
    pub fn begin(&mut self, own_nonce: &Seed, peer_nonce: &Seed) {
        let mut key = Zeroizing::new([0; 32]);
        for (party, nonce) in [(self.party, own_nonce), (self.party.peer(), peer_nonce)] {
            key.as_chunks_mut().0[party.index()] = *nonce.as_bytes();
        }
        self.hasher = blake3::Hasher::new_keyed(&key);
    }

    /// Entries are hashed in order. Were they summed, two lies could cancel.
    #[inline]
    fn record(&mut self, entry: Ring) {
        self.buffer[self.buffered] = ring::to_bytes(entry);
        self.buffered += 1;
        if self.buffered == BUFFERED {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.hasher.update(self.buffer[..self.buffered].as_flattened());
        self.buffered = 0;
    }

    /// Records wires as opened. A lie in the top bits is harmless and can slip past its MAC, but
    /// this still shows it unless both parties went on with it.
    pub fn note(&mut self, opened: &[Wire]) {
        opened.iter().for_each(|&wire| self.record(wire));
    }

    /// Records wires, each with the party's share of the MAC that it should have.
    pub fn check_wires(&mut self, opened: &[Wire], shares: &[Share]) {
        self.note(opened);
        for (wire, share) in opened.iter().zip(shares) {
            self.add_residue(share.mac - self.key_share * wire);
        }
    }

    /// Records share ⊕ v·Γ_θ for each opened bit v, which is the same at two honest parties.
    pub fn check_bits(&mut self, opened: &[u8], shares: &[AuthBit]) {
        for (&bit, &share) in opened.iter().zip(shares) {
            self.record(share ^ bits::times(self.gamma_share, bit));
        }
    }

    pub fn add_residue(&mut self, residue: Ring) {
        self.record(if self.party == PartyId::Zero { residue } else { -residue });
    }

    /// For the gateway only: a peer that saw it could test guesses of φ and Γ.
    pub fn tag(&mut self) -> Digest {
        self.flush();
        self.hasher.finalize().into()
    }
}

impl Drop for MacCheck {
    fn drop(&mut self) {
        self.key_share.zeroize();
        self.gamma_share.zeroize();
        self.hasher.zeroize();
    }
}
