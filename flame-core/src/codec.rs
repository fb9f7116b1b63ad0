//! Strict reading of the binary formats. All numbers are little-endian.
//!
//! It is our own because the protocol fixes every byte, and keys are read in place, where a
//! serialisation library would leave copies that nobody wipes.

use alloc::vec::Vec;

use crate::error::DecodeError;
use crate::secret::Seed;

/// The format of a browser's upload. Deployed pages refuse any other, so it outlives many releases.
pub const UPLOAD_VERSION: u8 = 1;

/// The format of material, peer messages and reports, which only the three roles see. Every
/// release knows it.
pub const WIRE_VERSION: u8 = 1;

/// The newest format of material without parts. From version 2 a packet names its circuit.
pub const NEWEST_WIRE_VERSION: u8 = 2;

/// The format of material, reports and rows that have parts. It is the first of a series of its
/// own, so that the formats without parts can count on.
pub const PARTS_VERSION: u8 = 129;

pub const MAX_PARTS: usize = 4;

/// Begins a row or a report: `version` without parts, and else theirs and how many there are.
pub fn start_for_parts(bytes: &mut Vec<u8>, version: u8, count: usize) {
    if count == 1 { bytes.push(version) } else { bytes.extend([PARTS_VERSION, count as u8]) }
}

pub struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Starts on bytes that must begin with `version`.
    pub fn versioned(bytes: &'a [u8], version: u8) -> Result<Self, DecodeError> {
        let mut reader = Self(bytes);
        match reader.u8()? {
            found if found == version => Ok(reader),
            found => Err(DecodeError::Version(found)),
        }
    }

    /// Starts on what [`start_for_parts`] began, and gives the number of parts too.
    pub fn for_parts(bytes: &'a [u8], version: u8) -> Result<(Self, usize), DecodeError> {
        match bytes {
            [PARTS_VERSION, rest @ ..] => {
                let mut reader = Self(rest);
                reader.count_of_parts().map(|count| (reader, count))
            }
            _ => Ok((Self::versioned(bytes, version)?, 1)),
        }
    }

    pub fn count_of_parts(&mut self) -> Result<usize, DecodeError> {
        match self.u8()?.into() {
            count @ 2..=MAX_PARTS => Ok(count),
            _ => Err(DecodeError::Field("number of parts")),
        }
    }

    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..len).ok_or(DecodeError::Truncated)
    }

    /// `count` items of `N` bytes each.
    pub fn items<const N: usize>(&mut self, count: usize) -> Result<&'a [[u8; N]], DecodeError> {
        Ok(self.bytes(count.checked_mul(N).ok_or(DecodeError::Truncated)?)?.as_chunks().0)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        Ok(self.items(1)?[0])
    }

    pub fn u8(&mut self) -> Result<u8, DecodeError> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, DecodeError> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, DecodeError> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, DecodeError> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn seed(&mut self) -> Result<Seed, DecodeError> {
        self.array().map(Seed::from_bytes)
    }

    pub fn finish(self) -> Result<(), DecodeError> {
        if self.0.is_empty() { Ok(()) } else { Err(DecodeError::Trailing) }
    }
}
