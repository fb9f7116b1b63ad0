//! The MAC check's pass over a gallery.

use bytemuck::{cast_slice, cast_slice_mut};

use super::portable;
use super::prefetch::prefetch;
use super::shapes::{GROUP, LIMB_BITS, LIMBS, Line};
use super::unit::Unit;
use crate::ring::{Ring, ring};
use crate::secret::Wiped;

/// Σ χ_i·row_i, column by column, over at most [`WeightedSum::CAPACITY`] rows.
pub struct WeightedSum {
    limbs: [Wiped<Line>; LIMBS],
    columns: usize,
    rows: usize,
    unit: Unit,
}

impl WeightedSum {
    pub const CAPACITY: usize = 1 << (64 - 32 - LIMB_BITS);

    pub fn new(columns: usize) -> Self {
        Self::on(Unit::fastest(), columns)
    }

    pub fn on(unit: Unit, columns: usize) -> Self {
        Self {
            limbs: core::array::from_fn(|_| Wiped::zeroed(columns.div_ceil(8))),
            columns,
            rows: 0,
            unit,
        }
    }

    /// Adds one to [`GROUP`] rows, as many as there are weights; `row` gives each.
    pub fn add<'a>(&mut self, weights: &[u64], row: impl Fn(usize) -> &'a [u32]) {
        let rows = core::array::from_fn(|index| row(index.min(weights.len() - 1)));
        self.add_group(weights, rows, rows);
    }

    /// The same, while the `upcoming` rows are fetched from memory. Rows with no weight are ignored.
    pub fn add_group(&mut self, weights: &[u64], rows: [&[u32]; GROUP], upcoming: [&[u32]; GROUP]) {
        self.rows += weights.len();
        assert!(weights.len() <= GROUP && self.rows <= Self::CAPACITY);
        let weights = core::array::from_fn(|index| weights.get(index).copied().unwrap_or(0));
        let sums = self.limbs.each_mut().map(|limb| &mut cast_slice_mut(limb)[..self.columns]);
        #[cfg(target_arch = "x86_64")]
        if let Unit::Ifma(ifma) = self.unit {
            return ifma.accumulate(sums, rows, weights, upcoming);
        }
        upcoming.into_iter().for_each(prefetch);
        match self.unit {
            #[cfg(target_arch = "x86_64")]
            Unit::Avx2(avx2) => avx2.accumulate(sums, rows, limbs_of(weights)),
            _ => portable::accumulate(sums, rows, limbs_of(weights)),
        }
    }

    /// Adds the exact column sums to `totals`.
    pub fn add_to(&self, totals: &mut [Ring]) {
        for (limb, sums) in self.limbs.iter().enumerate() {
            for (total, &sum) in totals.iter_mut().zip(&cast_slice::<_, u64>(sums)[..self.columns])
            {
                *total += ring(sum) << (limb * LIMB_BITS);
            }
        }
    }
}

fn limbs_of(weights: [u64; GROUP]) -> [[u32; GROUP]; LIMBS] {
    core::array::from_fn(|limb| {
        weights.map(|weight| (weight >> (limb * LIMB_BITS)) as u32 & ((1 << LIMB_BITS) - 1))
    })
}
