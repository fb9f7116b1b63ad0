//! The gateway's tables. A transaction takes its locks in this order: session, collection, subject.

pub mod audit;
pub mod collections;
pub mod keys;
pub mod rows;
pub mod sessions;
pub mod subjects;
pub mod templates;
