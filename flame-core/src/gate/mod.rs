//! The gates. Each value here is one round of a circuit: what it needs, how the dealer makes that,
//! and how a party uses it.

pub mod compare;
pub mod group;
pub mod layer;
pub mod merge;
pub mod quantify;
pub mod select;
pub mod tournament;
