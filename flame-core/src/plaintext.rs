//! The matcher in the clear: the oracle that tests and measurements hold the protocol to. No role
//! calls it, since no role has a template.

use alloc::vec::Vec;
use core::cmp::Reverse;

use crate::parts::Parts;
use crate::template::{Template, squared_distance};

/// The labels that a session reads: those of the `k` nearest rows within `threshold`, the higher
/// label first among equals, up to the first label that is 0.
pub fn nearest<'a>(
    probe: &Template,
    rows: impl IntoIterator<Item = (&'a Template, u32)>,
    threshold: u64,
    k: usize,
) -> Vec<u32> {
    let mut matches: Vec<_> = (rows.into_iter())
        .map(|(row, label)| (probe.squared_distance(row), Reverse(label)))
        .filter(|&(distance, _)| distance <= threshold)
        .collect();
    matches.sort_unstable();
    matches
        .iter()
        .take(k)
        .map(|&(_, Reverse(label))| label)
        .take_while(|&label| label != 0)
        .collect()
}

/// Σ weight·‖d − t‖² over the parts, which is what a plan's threshold bounds.
pub fn weighted_distance(parts: &Parts, probe: &Template, row: &Template) -> u64 {
    let distance = |at| squared_distance(probe.part(at), row.part(at));
    parts.each().iter().enumerate().map(|(at, part)| u64::from(part.weight) * distance(at)).sum()
}

/// Whether a row with parts is within `threshold`, and reaches every floor.
pub fn parts_match(parts: &Parts, probe: &Template, row: &Template, threshold: u64) -> bool {
    let distance = |at| squared_distance(probe.part(at), row.part(at));
    let mut floors = parts.each().iter().map(|part| part.floor).enumerate();
    weighted_distance(parts, probe, row) <= threshold
        && floors.all(|(at, floor)| floor.is_none_or(|floor| distance(at) <= floor))
}
