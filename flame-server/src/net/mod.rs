//! Plumbing that the gateway and the parties share.

mod activity;
pub mod certificate;
pub mod flow;
pub mod frame;
pub mod http;
pub mod key_file;
pub mod link;
pub mod metrics;
pub mod ports;
pub mod source;
pub mod tls;
pub mod wire;
