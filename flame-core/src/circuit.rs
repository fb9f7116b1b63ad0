//! The ways to get from a session's scores to its answer.

use subtle::ConstantTimeGreater;

use crate::candidate::Candidate;
use crate::codec::{NEWEST_WIRE_VERSION, PARTS_VERSION, Reader, WIRE_VERSION};
use crate::error::{DecodeError, Misuse, require};
use crate::gate::group::MAX_GROUP;
use crate::parts::Parts;
use crate::plan::Plan;
use crate::secret::reveal;

/// The most rows that a claim may name.
pub const MAX_SLOTS: usize = MAX_GROUP;

/// For any plan and rows that it takes, every circuit finds the same labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Circuit {
    /// Takes any labels and any k, and every release runs it. It deals about five times the
    /// material of the others, and takes a round for each doubling of the rows.
    Tournament,
    /// Does any row match? Every label is 1.
    AnyMatch,
    /// Is a claimed row the nearest match? Those have the label 1, and the rest 0.
    Claim {
        /// At least the number of claimed rows. The parties see it, so it should not depend on the
        /// claim: take the most rows that any subject has.
        slots: usize,
    },
    /// Which k rows are the nearest matches? No label is less than the one before it.
    Nearest,
}

impl Circuit {
    /// What a party must know to run it without parts.
    pub fn wire_version(self) -> u8 {
        if self == Self::Tournament { WIRE_VERSION } else { NEWEST_WIRE_VERSION }
    }

    pub(crate) fn check_plan(self, plan: &Plan) -> Result<(), Misuse> {
        if let Self::Claim { slots } = self {
            require((1..=MAX_SLOTS).contains(&slots), "number of slots")?;
        }
        if let Self::AnyMatch | Self::Claim { .. } = self {
            require(plan.label_bits == 1, "label width")?;
            require(plan.k == 1, "number of winners")?;
        }
        Ok(())
    }

    /// Only one circuit heeds floors, so no other may be given them.
    pub(crate) fn check_parts(self, plan: &Plan, parts: &Parts) -> Result<(), Misuse> {
        parts.check_plan(plan)?;
        require(self == Self::AnyMatch || plan.rows == 0 || parts.floors() == 0, "use of floors")
    }

    /// The labels fit the plan's width.
    pub(crate) fn check_labels(self, rows: &[Candidate]) -> Result<(), Misuse> {
        let mut labels = rows.iter().map(|row| row.label);
        match self {
            Self::Tournament => Ok(()),
            Self::AnyMatch => require(labels.all(|label| label == 1), "a label is not 1"),
            Self::Claim { slots } => {
                let claimed = labels.fold(0, u32::wrapping_add);
                let fits = reveal(!claimed.ct_gt(&(slots as u32)));
                require(fits, "more rows are claimed than there are slots")
            }
            Self::Nearest => require(labels.is_sorted(), "the labels descend"),
        }
    }

    /// Its kind and its slots. Version 1 has one circuit, and does not name it.
    pub(crate) fn encode(self) -> Option<[u8; 2]> {
        match self {
            Self::Tournament => None,
            Self::AnyMatch => Some([1, 0]),
            Self::Claim { slots } => Some([2, slots as u8]),
            Self::Nearest => Some([3, 0]),
        }
    }

    /// Only a packet with parts names the tournament.
    pub(crate) fn decode(
        reader: &mut Reader,
        version: u8,
        plan: &Plan,
    ) -> Result<Self, DecodeError> {
        let circuit = match reader.array()? {
            [0, 0] if version == PARTS_VERSION => Self::Tournament,
            [1, 0] => Self::AnyMatch,
            [2, slots] => Self::Claim { slots: slots.into() },
            [3, 0] => Self::Nearest,
            _ => return Err(DecodeError::Field("circuit")),
        };
        circuit.check_plan(plan).map_err(|Misuse(field)| DecodeError::Field(field))?;
        Ok(circuit)
    }
}
