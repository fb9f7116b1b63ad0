//! The gateway's last step: close the MAC check, and only then unmask.

use alloc::vec::Vec;

use zeroize::Zeroize;

use crate::probe_check::Checks;
use crate::report::Report;
use crate::row::RowSeeds;
use crate::secret::Wiped;

/// The masks of one session's outputs.
pub struct Verifier {
    pub(crate) label_bits: u32,
    pub(crate) winner_masks: Wiped<u32>,
    /// Absent where the probe is a stored row, which was checked when it was enrolled.
    pub(crate) check_masks: Option<Checks>,
    pub(crate) probe_seeds: RowSeeds,
}

#[derive(Debug)]
pub enum Verdict {
    /// The reports differ: a party deviated or its rows are damaged. Nothing was unmasked.
    IntegrityFailure,
    /// The upload was no honest template. The labels stayed masked.
    InvalidProbe,
    Valid(Verified),
}

/// A result that passed the MAC check and the probe checks. Only a [`Verifier`] can make one.
#[derive(Debug)]
pub struct Verified {
    labels: Vec<u32>,
    probe_seeds: RowSeeds,
}

impl Verified {
    /// The winners' labels, best first, up to the first that is 0.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    /// What the gateway stores to commit the probe as a row.
    pub fn probe_seeds(&self) -> &RowSeeds {
        &self.probe_seeds
    }
}

impl Verifier {
    pub fn conclude(self, reports: &[Report; 2]) -> Verdict {
        let [report, other] = reports;
        if !report.agrees_with(other) || report.winners.len() != self.winner_masks.len() {
            return Verdict::IntegrityFailure;
        }
        if self.check_masks.is_some_and(|masks| !report.checks.pass_under(masks)) {
            return Verdict::InvalidProbe;
        }
        let labels = (report.winners.iter().zip(self.winner_masks.iter()))
            .map(|(winner, mask)| winner.wrapping_sub(*mask) & ((1 << self.label_bits) - 1))
            .take_while(|&label| label != 0);
        Verdict::Valid(Verified { labels: labels.collect(), probe_seeds: self.probe_seeds.clone() })
    }
}

impl Drop for Verifier {
    fn drop(&mut self) {
        self.check_masks.zeroize();
    }
}
