//! What a party tells the gateway at the end of a session.

use alloc::vec::Vec;
use core::fmt;

use subtle::ConstantTimeEq;

use crate::codec::{Reader, WIRE_VERSION, start_for_parts};
use crate::error::DecodeError;
use crate::mac_check::Digest;
use crate::plan::MAX_K;
use crate::probe_check::Checks;

/// The MAC check's tag, and the circuit's outputs and the probe's checks, still masked.
pub struct Report {
    pub(crate) tag: Digest,
    /// One for each part.
    pub(crate) checks: Vec<Checks>,
    pub(crate) outputs: Vec<u32>,
}

impl Report {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        start_for_parts(&mut bytes, WIRE_VERSION, self.checks.len());
        bytes.extend(self.tag);
        for checks in &self.checks {
            bytes.extend(checks.extension.to_le_bytes());
            bytes.push(checks.band);
        }
        bytes.push(self.outputs.len() as u8);
        bytes.extend(self.outputs.iter().flat_map(|output| output.to_le_bytes()));
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let (mut reader, parts) = Reader::for_parts(bytes, WIRE_VERSION)?;
        let tag = reader.array()?;
        let mut checks = Vec::with_capacity(parts);
        for _ in 0..parts {
            checks.push(Checks { extension: reader.u64()?, band: reader.u8()? });
        }
        let count = usize::from(reader.u8()?);
        if count > MAX_K {
            return Err(DecodeError::Field("number of winners"));
        }
        let outputs = reader.items(count)?.iter().map(|&word| u32::from_le_bytes(word)).collect();
        reader.finish().map(|()| Self { tag, checks, outputs })
    }

    pub(crate) fn agrees_with(&self, other: &Report) -> bool {
        self.encode().ct_eq(&other.encode()).into()
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Report(..)")
    }
}
