//! The ids that several layers share.

use std::fmt;
use std::str::FromStr;

use super::clock::Millis;
use super::random;

/// A collection's number in the database.
pub type CollectionKey = i64;

/// Within a collection, later enrolments have greater ids.
pub type TemplateId = i64;

/// Names one masking of one template. Rotation gives a template a new row, so this is its epoch too.
pub type RowId = i64;

/// Names one session or request on a link.
pub type Channel = u64;

/// Six bytes of time, then ten random ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SessionId(pub [u8; 16]);

impl SessionId {
    pub fn new(now: Millis) -> Self {
        Self::at(now, random::bytes())
    }

    /// Below the id of every session opened from `time` on.
    pub fn first_at(time: Millis) -> Self {
        Self::at(time, [0; 16])
    }

    fn at(time: Millis, mut bytes: [u8; 16]) -> Self {
        bytes[..6].copy_from_slice(&time.to_be_bytes()[2..]);
        Self(bytes)
    }
}

impl fmt::Display for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ses_{}", hex::encode(self.0))
    }
}

impl FromStr for SessionId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        hex::FromHex::from_hex(text.strip_prefix("ses_").ok_or(())?).map(Self).map_err(drop)
    }
}
