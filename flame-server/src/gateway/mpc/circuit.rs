//! The one place where a run's circuit is chosen.

use flame_core::circuit::Circuit;

use super::contest::Labels;
use crate::net::link::Release;

/// The lightest circuit that finds the winners among these labels, and that parties of this release
/// know. All give the same outcomes.
pub fn choose(labels: &Labels, release: Release) -> Circuit {
    if release == Release::V0_1 {
        return Circuit::Tournament;
    }
    match *labels {
        Labels::Claimed { slots, .. } => Circuit::Claim { slots },
        Labels::Nobody => Circuit::Tournament,
        Labels::All => Circuit::AnyMatch,
        Labels::Positions => Circuit::Nearest,
    }
}
