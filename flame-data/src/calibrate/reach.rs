//! How near an impostor comes, who may send their face at any length that the collection allows.
//!
//! Under the Euclidean metric a short probe is near every template. Under cosine all have one length.

use flame_core::template::{Metric, Space};

/// The lengths that the parties accept, in quantised units.
#[derive(Clone, Copy)]
pub struct Reach {
    shortest: f64,
    longest: f64,
}

impl Reach {
    /// Nothing, where the length gains an impostor nothing.
    pub fn new(space: &Space, metric: Metric) -> Option<Self> {
        let band = space.band();
        let reach = Self { shortest: (band.lo as f64).sqrt(), longest: (band.hi as f64).sqrt() };
        (metric == Metric::Euclidean).then_some(reach)
    }

    /// The squared distance at the probe's best length. All three arguments are squared too.
    pub fn least_distance(self, distance: u64, probe_norm: u64, row_norm: u64) -> u64 {
        let product = (probe_norm as f64 + row_norm as f64 - distance as f64) / 2.0;
        let along_probe = product / (probe_norm as f64).sqrt();
        let length = along_probe.clamp(self.shortest, self.longest);
        (length * length - 2.0 * length * along_probe + row_norm as f64) as u64
    }
}
