//! Bad input, a misbehaving peer and misuse of the interface are three different errors.

/// Bytes that are not what they should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    #[error("format version {0} is not known to this release")]
    Version(u8),
    #[error("the data ends early")]
    Truncated,
    #[error("the data has trailing bytes")]
    Trailing,
    #[error("the {0} is out of range")]
    Field(&'static str),
}

/// Why a party stopped a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Abort {
    #[error("the two parties received different uploads")]
    UploadsDiffer,
    #[error("the peer's message is malformed: {0}")]
    Malformed(#[from] DecodeError),
    #[error("the peer's message belongs to another session or round")]
    OutOfPlace,
    #[error("the peer's coin is not the one that was dealt")]
    WrongCoin,
}

/// Arguments that do not fit together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Misuse(pub(crate) &'static str);

pub(crate) fn require(holds: bool, otherwise: &'static str) -> Result<(), Misuse> {
    if holds { Ok(()) } else { Err(Misuse(otherwise)) }
}
