//! MACCheck. For every opened wire a party keeps the residue ⟨φΔ⟩ − ⟨φ⟩·Δ. Honest residues sum to
//! zero, so party 0 tags its list and party 1 the negation of its own, and the gateway compares
//! the tags. The key of the tag comes from two nonces that the gateway never sees.

use alloc::vec::Vec;

use subtle::ConstantTimeEq;
use zeroize::{Zeroize, Zeroizing};

use crate::PartyId;
use crate::optss::Wire;
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring};
use crate::secret::{Seed, Wiped, wipe};

pub type Digest = [u8; 32];

/// What the dealer gives a party, for it to check its peer's coin.
pub fn commit(coin: &Seed) -> Digest {
    blake3::derive_key("FLAME 1 coin", coin.as_bytes())
}

pub fn opens(commitment: &Digest, coin: &Seed) -> bool {
    commit(coin).ct_eq(commitment).into()
}

/// χ: one weight per row. Whoever knows these before its scores are fixed can forge a login.
pub fn weights(coins: [&Seed; 2], rows: usize) -> Wiped<u64> {
    let [a, b] = coins.map(Seed::as_bytes);
    let seed = Seed::from_bytes(core::array::from_fn(|index| a[index] ^ b[index]));
    let elements = prg::elements(&seed, Purpose::Weights, rows);
    elements.iter().map(|element| element.0 as u64).collect()
}

pub struct MacCheck {
    party: PartyId,
    key_share: Ring,
    record: Vec<[u8; RING_BYTES]>,
}

impl MacCheck {
    /// `openings` counts all wires of the session, so that the record never moves in memory.
    pub fn new(party: PartyId, key_share: Ring, openings: usize) -> Self {
        Self { party, key_share, record: Vec::with_capacity(2 * openings + 1) }
    }

    /// Records wires as opened. A lie in the top bits is harmless and can slip past its MAC, but
    /// this still shows it unless both parties went on with it.
    pub fn note(&mut self, opened: &[Wire]) {
        self.record.extend(opened.iter().map(|&wire| ring::to_bytes(wire)));
    }

    /// Records wires, each with the party's share of the MAC that it should have.
    pub fn check(&mut self, opened: &[Wire], macs: &[Ring]) {
        self.note(opened);
        for (wire, mac) in opened.iter().zip(macs) {
            self.add_residue(mac - self.key_share * wire);
        }
    }

    pub fn add_residue(&mut self, residue: Ring) {
        let signed = if self.party == PartyId::Zero { residue } else { -residue };
        self.record.push(ring::to_bytes(signed));
    }

    /// For the gateway only: a peer that saw it could test guesses of φ.
    pub fn tag(&self, own_nonce: &Seed, peer_nonce: &Seed) -> Digest {
        let mut key = Zeroizing::new([0; 32]);
        for (party, nonce) in [(self.party, own_nonce), (self.party.peer(), peer_nonce)] {
            key.as_chunks_mut().0[party.index()] = *nonce.as_bytes();
        }
        blake3::keyed_hash(&key, self.record.as_flattened()).into()
    }
}

impl Drop for MacCheck {
    fn drop(&mut self) {
        self.key_share.zeroize();
        wipe(&mut self.record);
    }
}
