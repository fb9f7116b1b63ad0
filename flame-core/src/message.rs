//! What one party sends the other in a round: version, round, session, an attachment whose length
//! the round fixes, and its shares of the wires or the bits being opened.

use alloc::vec::Vec;

use crate::codec::{Reader, WIRE_VERSION};
use crate::error::Abort;

pub const HEADER_LEN: usize = 11;

/// The place of a message. Both parties know it, and the size of everything, beforehand.
#[derive(Clone, Copy)]
pub struct Slot {
    pub session: u64,
    pub round: u16,
}

pub struct Message<'a> {
    pub attachment: &'a [u8],
    pub shares: &'a [u8],
}

impl Slot {
    /// A message up to its shares, with room for them.
    pub fn begin(self, attachment: &[u8], shares_len: usize) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(HEADER_LEN + attachment.len() + shares_len);
        bytes.push(WIRE_VERSION);
        bytes.extend(self.round.to_le_bytes());
        bytes.extend(self.session.to_le_bytes());
        bytes.extend(attachment);
        bytes
    }

    pub fn decode(
        self,
        bytes: &[u8],
        attachment_len: usize,
        shares_len: usize,
    ) -> Result<Message<'_>, Abort> {
        let mut reader = Reader::versioned(bytes, WIRE_VERSION)?;
        if (reader.u16()?, reader.u64()?) != (self.round, self.session) {
            return Err(Abort::OutOfPlace);
        }
        let attachment = reader.bytes(attachment_len)?;
        let shares = reader.bytes(shares_len)?;
        reader.finish()?;
        Ok(Message { attachment, shares })
    }
}
