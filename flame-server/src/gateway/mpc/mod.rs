//! The pairs of parties, and one computation on them.

pub mod computation;
pub mod contest;
pub mod duplicates;
pub mod engine;
pub mod failure;
pub mod parties;
