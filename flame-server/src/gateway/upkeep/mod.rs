//! Looking after the stored rows: erasure, rotation, and the doctor's checks.

pub mod chores;
pub mod doctor;
pub mod erasure;

mod collapsed;
mod fit;
mod links;
mod rotation;
mod vouching;
