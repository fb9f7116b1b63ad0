//! The gateway's last step: close the MAC check, and only then unmask.

use alloc::vec::Vec;

use zeroize::Zeroize;

use crate::probe_check::Checks;
use crate::report::Report;
use crate::row::RowSeeds;
use crate::secret::Wiped;

/// What a session's outputs mean.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    /// The winners' labels, best first.
    Labels,
    /// Two bits: the claimed subject is the nearest match; it is a match.
    ///
    /// If `any_named` is 0 they are about a row that nobody claimed, and their masks were not kept.
    Claim { any_named: u32 },
}

/// The masks of one session's outputs.
pub struct Verifier {
    pub(crate) reading: Reading,
    pub(crate) label_bits: u32,
    pub(crate) output_masks: Wiped<u32>,
    pub(crate) parts: usize,
    /// One for each part. Empty where the probe is a stored row, which was checked at enrolment.
    pub(crate) check_masks: Vec<Checks>,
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
    nearer_rival: bool,
    probe_seeds: RowSeeds,
}

/// Shows that a [`Verified`] result has a winner. Nothing else can make one, so code that lets
/// someone in can ask for it.
#[derive(Debug)]
pub struct Matched(());

impl Verified {
    /// Absent if no labelled row won.
    pub fn matched(&self) -> Option<Matched> {
        (!self.labels.is_empty()).then_some(Matched(()))
    }

    /// The winners' labels, best first, up to the first that is 0.
    pub fn labels(&self) -> &[u32] {
        &self.labels
    }

    /// Whether a claim failed only because a row of another subject is nearer. No circuit but
    /// `Circuit::Claim` can tell.
    pub fn nearer_rival(&self) -> bool {
        self.nearer_rival
    }

    /// What the gateway stores to commit the probe as a row.
    pub fn probe_seeds(&self) -> &RowSeeds {
        &self.probe_seeds
    }
}

impl Verifier {
    pub fn conclude(self, reports: &[Report; 2]) -> Verdict {
        let [report, other] = reports;
        let shape = (report.checks.len(), report.outputs.len());
        if !report.agrees_with(other) || shape != (self.parts, self.output_masks.len()) {
            return Verdict::IntegrityFailure;
        }
        let mut checks = report.checks.iter().zip(&self.check_masks);
        if !checks.all(|(checks, &masks)| checks.pass_under(masks)) {
            return Verdict::InvalidProbe;
        }
        let unmask = |at: usize| {
            report.outputs[at].wrapping_sub(self.output_masks[at]) & ((1 << self.label_bits) - 1)
        };
        let (winners, claim_matches) = match self.reading {
            Reading::Labels => (report.outputs.len(), false),
            Reading::Claim { any_named: 0 } => (0, false),
            Reading::Claim { .. } => (1, unmask(1) == 1),
        };
        let labels: Vec<_> = (0..winners).map(unmask).take_while(|&label| label != 0).collect();
        Verdict::Valid(Verified {
            nearer_rival: claim_matches && labels.is_empty(),
            labels,
            probe_seeds: self.probe_seeds.clone(),
        })
    }
}

impl Drop for Verifier {
    fn drop(&mut self) {
        self.check_masks.zeroize();
    }
}
