#![no_std]
#![allow(dead_code)]
extern crate alloc;
mod prg;
mod ring;
mod secret;
pub mod template;
pub use secret::{Seed, Wiped, wipe};
