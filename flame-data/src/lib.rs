//! Reads labelled embeddings and calibrates collections from them. Nothing here uses the network.

pub mod accuracy;
pub mod calibrate;
mod distance;
mod error;
pub mod overlap;
mod read;

pub use distance::blend;
pub use error::{Error, Place};
pub use read::{Embeddings, ReadOptions, Row};
