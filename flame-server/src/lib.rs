//! The three FLAME roles and their tools. The `flame` command and the HTTP API are the stable
//! interface; this library exists for the command's own tests and benchmarks.

#![doc(hidden)]

// The layers, from the bottom up. `CONTRIBUTING.md` says what each may import.
pub mod base;

pub mod api;

pub mod net;

pub mod store;

pub mod config;

pub mod service;

pub mod party;

pub mod gateway;

pub mod tools;
