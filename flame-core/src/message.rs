//! What one party sends the other in a round: version, round, session, an attachment whose length
//! the round fixes, and one share per wire being opened.

use alloc::vec::Vec;

use crate::codec::{Reader, WIRE_VERSION};
use crate::error::Abort;
use crate::ring::{self, RING_BYTES, Ring};

pub const HEADER_LEN: usize = 11;

/// The place of a message. Both parties know it, and the size of everything, beforehand.
#[derive(Clone, Copy)]
pub struct Slot {
    pub session: u64,
    pub round: u16,
}

pub struct Message<'a> {
    pub attachment: &'a [u8],
    pub shares: &'a [[u8; RING_BYTES]],
}

impl Slot {
    pub fn encode(self, attachment: &[u8], shares: &[Ring]) -> Vec<u8> {
        let mut bytes =
            Vec::with_capacity(HEADER_LEN + attachment.len() + shares.len() * RING_BYTES);
        bytes.push(WIRE_VERSION);
        bytes.extend(self.round.to_le_bytes());
        bytes.extend(self.session.to_le_bytes());
        bytes.extend(attachment);
        shares.iter().for_each(|&share| bytes.extend(ring::to_bytes(share)));
        bytes
    }

    pub fn decode(
        self,
        bytes: &[u8],
        attachment: usize,
        shares: usize,
    ) -> Result<Message<'_>, Abort> {
        let mut reader = Reader::versioned(bytes, WIRE_VERSION)?;
        if (reader.u16()?, reader.u64()?) != (self.round, self.session) {
            return Err(Abort::OutOfPlace);
        }
        let message =
            Message { attachment: reader.bytes(attachment)?, shares: reader.items(shares)? };
        reader.finish()?;
        Ok(message)
    }
}
