//! The gateway's tables. A transaction takes its locks in this order: session, collection, visitor,
//! subject, device.

pub mod audit;
pub mod collections;
pub mod devices;
pub mod feed;
pub mod gallery;
pub mod keys;
pub mod learned;
pub mod misses;
pub mod removals;
pub mod rows;
pub mod sessions;
pub mod subjects;
pub mod templates;
pub mod terminals;
pub mod visitors;
