//! The named subject's rows. A party can time the dealing, so each pass over the rows takes the
//! same steps whichever are named, and however many.

use crate::candidate::Candidate;
use crate::optss::Wire;
use crate::ring::{Ring, ZERO, spread};
use crate::secret::Wiped;

/// Fills the spare slots. No row may have this id.
const NO_ID: i64 = i64::MIN;

/// The ids of the named subject's rows, from which a gateway labels all its rows.
#[derive(Debug)]
pub struct NamedIds(Wiped<i64>);

impl NamedIds {
    pub fn new(ids: &[i64], slots: usize) -> Self {
        Self((0..slots.max(ids.len())).map(|slot| *ids.get(slot).unwrap_or(&NO_ID)).collect())
    }

    /// 1 if the row is named, else 0.
    pub fn label(&self, id: i64) -> u32 {
        self.0.iter().fold(0, |label, &named| label | u32::from(named == id))
    }

    /// For each id that was given, in order, 1 if it is among `rows` and else 0. Zeros may follow.
    pub fn found_among(&self, rows: impl IntoIterator<Item = i64>) -> Wiped<u8> {
        let mut found = Wiped::zeroed(self.0.len());
        for id in rows {
            for (found, &named) in found.iter_mut().zip(self.0.iter()) {
                *found |= u8::from(named == id);
            }
        }
        found
    }
}

/// Where the rows with the label 1 lie.
#[derive(Default)]
pub(crate) struct NamedRows {
    /// One for each slot. Spare slots repeat the first. If no row is named, all are 0.
    pub positions: Wiped<u64>,
    /// 1 if any row is named, else 0.
    pub any: u32,
}

impl NamedRows {
    /// Every label is 0 or 1, and there is at least one slot.
    pub fn find(rows: &[Candidate], slots: usize) -> Self {
        // A slot's position is the number of rows that pass before the slot is filled.
        let mut positions = Wiped::<u64>::zeroed(slots);
        let mut filled = 0u32;
        for row in rows {
            filled = filled.wrapping_add(row.label);
            for (position, slot) in positions.iter_mut().zip(0..) {
                *position = position.wrapping_add(u64::from(filled <= slot));
            }
        }
        let is_filled = |slot: u32| spread(u64::from(filled > slot)).0 as u64;
        let first = positions[0] & is_filled(0);
        for (position, slot) in positions.iter_mut().zip(0..) {
            *position = first ^ ((first ^ *position) & is_filled(slot));
        }
        Self { positions, any: is_filled(0) as u32 & 1 }
    }
}

/// `wires[position]`, found by reading them all.
pub(crate) fn wire_at(wires: &[Wire], position: u64) -> Wire {
    let pick =
        |found: Ring, (wire, at): (&Wire, u64)| found | wire & spread((at == position).into());
    wires.iter().zip(0..).fold(ZERO, pick)
}
