//! The commands, the benchmarks, `flame dev`, and the client that they share.

pub mod bench;
pub mod cli;
pub mod client;
pub mod dev;
