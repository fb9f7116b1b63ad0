//! What the dealer knows of a row.

use crate::row::RowSeeds;

/// A row in a session. Among equal scores the higher label wins; 0 is also nobody's label.
#[derive(Clone, Debug)]
pub struct Candidate {
    pub seeds: RowSeeds,
    pub label: u32,
}
