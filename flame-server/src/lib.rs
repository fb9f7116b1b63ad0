//! The three FLAME roles and their tools. The `flame` command and the HTTP API are the stable
//! interface; this library exists for the command's own tests and benchmarks.

#![doc(hidden)]

pub mod api;
pub mod bench;
pub mod cli;
pub mod client;
pub mod clock;
pub mod config;
pub mod dev;
pub mod gateway;
pub mod net;
pub mod party;
pub mod store;

mod budget;
mod compute;
mod files;
mod memory;
mod random;
mod service;

pub use service::Service;
