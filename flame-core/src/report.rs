//! What a party tells the gateway at the end of a session.

use alloc::vec::Vec;
use core::fmt;

use subtle::ConstantTimeEq;

use crate::codec::{Reader, WIRE_VERSION};
use crate::error::DecodeError;
use crate::mac_check::Digest;
use crate::plan::MAX_K;
use crate::probe_check::Checks;

/// The MAC check's tag, and the circuit's outputs and the probe's checks, still masked.
pub struct Report {
    pub(crate) tag: Digest,
    pub(crate) checks: Checks,
    pub(crate) outputs: Vec<u32>,
}

impl Report {
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = alloc::vec![WIRE_VERSION];
        bytes.extend(self.tag);
        bytes.extend(self.checks.extension.to_le_bytes());
        bytes.extend([self.checks.band, self.outputs.len() as u8]);
        bytes.extend(self.outputs.iter().flat_map(|output| output.to_le_bytes()));
        bytes
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::versioned(bytes, WIRE_VERSION)?;
        let tag = reader.array()?;
        let checks = Checks { extension: reader.u64()?, band: reader.u8()? };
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
