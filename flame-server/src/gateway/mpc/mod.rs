//! The pairs of parties, and one computation on them.

pub mod comparison;
pub mod computation;
pub mod contest;
pub mod duplicates;
pub mod engine;
pub mod failure;
pub mod parties;
pub mod searches;
pub mod stored;
pub mod upload;

mod circuit;
mod galleries;
mod gallery;
mod mirror;
mod owners;
