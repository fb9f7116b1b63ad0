//! The keys of the links between roles.

mod handshakes;
