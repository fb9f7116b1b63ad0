//! SPDZ2k: additive shares of a value and of its MAC, φ times the value.

use core::ops::{Add, AddAssign, Mul, Sub};

use bytemuck::{Pod, Zeroable};

use crate::PartyId;
use crate::ring::{Ring, ring};

/// One party's ⟨x⟩ and ⟨φx⟩.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Share {
    pub value: Ring,
    pub mac: Ring,
}

impl Share {
    /// The party's share of the constant 1; times any public value, its share of that value.
    pub fn one(party: PartyId, key_share: Ring) -> Self {
        Self { value: ring(party as u8), mac: key_share }
    }
}

/// What the dealer splits to give the parties a [`Share`] of `value`.
pub fn authenticate(key: Ring, value: Ring) -> [Ring; 2] {
    [value, key * value]
}

impl AddAssign for Share {
    fn add_assign(&mut self, other: Share) {
        *self = *self + other;
    }
}

impl From<[Ring; 2]> for Share {
    fn from([value, mac]: [Ring; 2]) -> Self {
        Self { value, mac }
    }
}

impl Add for Share {
    type Output = Share;

    fn add(self, other: Share) -> Share {
        Share { value: self.value + other.value, mac: self.mac + other.mac }
    }
}

impl Sub for Share {
    type Output = Share;

    fn sub(self, other: Share) -> Share {
        Share { value: self.value - other.value, mac: self.mac - other.mac }
    }
}

impl Mul<Ring> for Share {
    type Output = Share;

    fn mul(self, public: Ring) -> Share {
        Share { value: self.value * public, mac: self.mac * public }
    }
}
