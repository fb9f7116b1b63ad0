//! The FLAME protocol, with no I/O and no clock. `docs/security/protocol.md` describes it.
//!
//! A session has four steps:
//!
//! 1. The gateway calls [`dealer::deal_circuit`] and sends each party its packet.
//! 2. The browser turns an embedding into an upload with [`template`].
//! 3. Each [`party::Party`] exchanges messages with its peer until it has a [`report::Report`].
//! 4. The gateway's [`verdict::Verifier`] closes the MAC check and reads the result.
//!
//! | in the paper | module |
//! |---|---|
//! | OptSS wires | `optss` |
//! | SPDZ2k shares and MACs | `spdz2k` |
//! | DCF | `dcf` |
//! | SecIP | `sec_ip` |
//! | SecCMP | `sec_cmp` |
//! | MACCheck | `mac_check` |
//! | initialisation | `lift`, [`row`] |
//! | top-1 and top-k | [`circuit`], built from `gate` and `tree` |
//! | several biometrics, its future work | [`parts`], `fusion` |

#![no_std]

extern crate alloc;

pub mod circuit;
pub mod dealer;
pub mod material;
pub mod parts;
pub mod party;
pub mod plaintext;
pub mod plan;
pub mod report;
pub mod row;
pub mod template;
pub mod verdict;

// Reachable so that tests and benchmarks can drive one gate alone; not a stable interface.
#[doc(hidden)]
pub mod dcf;
#[doc(hidden)]
pub mod kernel;
#[doc(hidden)]
pub mod message;
#[doc(hidden)]
pub mod ring;
#[doc(hidden)]
pub mod sec_cmp;
#[doc(hidden)]
pub mod sec_ip;
#[doc(hidden)]
pub mod top_k;
#[doc(hidden)]
pub mod tree;

mod bits;
mod branchless;
mod candidate;
mod codec;
mod dims;
mod directions;
mod error;
mod fusion;
mod gate;
mod layout;
mod lift;
mod mac_check;
mod named;
mod optss;
mod parallel;
mod prg;
mod probe_check;
mod scale;
mod schedule;
mod secret;
mod spdz2k;

pub use codec::{NEWEST_WIRE_VERSION, PARTS_VERSION, UPLOAD_VERSION, WIRE_VERSION};
pub use error::{Abort, DecodeError, Misuse};
pub use secret::{Seed, Wiped, wipe};

/// Which of the two computing parties: θ in the paper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PartyId {
    Zero = 0,
    One = 1,
}

impl PartyId {
    pub const BOTH: [PartyId; 2] = [PartyId::Zero, PartyId::One];

    pub fn index(self) -> usize {
        self as usize
    }

    pub fn peer(self) -> PartyId {
        Self::BOTH[1 - self.index()]
    }
}
