//! From each part's scores to a circuit's inputs. It is linear, so it needs no messages.
//!
//! With parts, SecIP gives a bare score for each part and row. The shift and the label come only
//! after the weights. A label is then hidden in the mask alone, from which the dealer subtracts it.

use alloc::vec::Vec;

use crate::optss::Wire;
use crate::parts::Parts;
use crate::ring::ring;
use crate::secret::Wiped;

/// Masked values at a party, and their masks at the dealer.
pub struct Fusion<'a> {
    pub parts: &'a Parts,
    /// Each part's y.
    pub extensions: &'a [Wire],
    /// Part by part, and within a part row by row.
    pub scores: &'a [Wire],
}

impl Fusion<'_> {
    fn row_count(&self) -> usize {
        self.scores.len() / self.extensions.len()
    }

    fn score(&self, part: usize, row: usize) -> Wire {
        self.scores[part * self.row_count() + row]
    }

    fn weighted(&self, wire: impl Fn(usize) -> Wire) -> Wire {
        let parts = self.parts.each().iter().enumerate();
        parts.map(|(at, part)| ring(part.weight) * wire(at)).sum()
    }

    /// Σ weight·y.
    pub fn extension(&self) -> Wire {
        self.weighted(|part| self.extensions[part])
    }

    /// 2^shift·Σ weight·score, for each row.
    pub fn rows(&self, shift: usize) -> Wiped<Wire> {
        let fused = |row| self.weighted(|part| self.score(part, row)) << shift;
        (0..self.row_count()).map(fused).collect()
    }

    /// For each row and each floor, a wire that is at least 0 if the part reaches the floor.
    /// `public` turns a public number into a wire: itself at a party, and zero at the dealer.
    pub fn margins(&self, public: impl Fn(u64) -> Wire) -> Wiped<Wire> {
        let mut margins = Vec::with_capacity(self.row_count() * self.parts.floors());
        for row in 0..self.row_count() {
            for (at, part) in self.parts.each().iter().enumerate() {
                let margin = |floor| self.score(at, row) - self.extensions[at] + public(floor);
                margins.extend(part.floor.map(margin));
            }
        }
        margins.into()
    }
}
