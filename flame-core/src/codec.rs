//! Strict reading of the binary formats. All numbers are little-endian.
//!
//! It is our own because the protocol fixes every byte, and keys are read in place, where a
//! serialisation library would leave copies that nobody wipes.

use crate::error::DecodeError;
use crate::secret::Seed;

/// The format of a browser's upload. Deployed pages refuse any other, so it outlives many releases.
pub const UPLOAD_VERSION: u8 = 1;

/// The format of material, peer messages and reports, which only the three roles see. Every
/// release knows it.
pub const WIRE_VERSION: u8 = 1;

/// The newest format of material. From version 2 a packet names its circuit.
pub const NEWEST_WIRE_VERSION: u8 = 2;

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
