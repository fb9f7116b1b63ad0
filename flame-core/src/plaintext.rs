//! The matcher in the clear: the oracle that tests and measurements hold the protocol to. No role
//! calls it, since no role has a template.

use alloc::vec::Vec;
use core::cmp::Reverse;

use crate::template::Template;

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
