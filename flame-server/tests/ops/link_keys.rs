//! The keys of the links between roles, and what happens when one is stolen.

pub mod handshakes;

mod key_files;
pub mod theft;
