//! Small parts that every layer uses.

pub mod base64;
pub mod budget;
pub mod clock;
pub mod compute;
pub mod crypto;
pub mod files;
pub mod ids;
pub mod memory;
pub mod pem;
pub mod random;
pub mod role;
pub mod tasks;
