//! Reading and checking what a device sends with a claim. Nothing here knows whose device it is.

pub mod key;
pub mod passkey;
pub mod statement;
