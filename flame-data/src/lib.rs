//! Reads labelled embeddings and calibrates collections from them. Nothing here uses the network.

pub mod accuracy;
pub mod calibrate;
mod error;
mod read;

pub use error::{Error, Place};
pub use read::{Embeddings, ReadOptions, Row};
