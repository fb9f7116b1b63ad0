//! Why a run gave no verified result.

use crate::api::{Outcome, Reason};
use crate::base::ids::TemplateId;
use crate::base::role::Role;
use crate::net::wire::Fault;
use crate::store::StoreError;
use crate::store::gateway::sessions::Decision;

#[derive(Clone, Debug)]
pub enum Failure {
    /// By a party's own word.
    Party(Fault),
    Unavailable(Reason),
    Integrity(Reason),
    InvalidProbe,
    /// Templates that exist, but whose rows or seeds this role lacks or cannot read.
    Unusable(Role, Vec<TemplateId>),
}

impl Failure {
    pub fn outcome(&self) -> Outcome {
        match self {
            Failure::Party(Fault::PeerMisbehaved) => Outcome::IntegrityFailure,
            Failure::Party(Fault::UploadsDiffer) => Outcome::InvalidSubmission,
            Failure::Party(Fault::Expired) => Outcome::Expired,
            Failure::Party(
                Fault::Overloaded
                | Fault::ShuttingDown
                | Fault::Storage
                | Fault::PeerLost
                | Fault::PeerSilent
                | Fault::Cancelled
                | Fault::BadRequest
                | Fault::Ceiling,
            )
            | Failure::Unavailable(_) => Outcome::Unavailable,
            Failure::Integrity(_) | Failure::Unusable(..) => Outcome::IntegrityFailure,
            Failure::InvalidProbe => Outcome::InvalidSubmission,
        }
    }

    pub fn reason(&self) -> Reason {
        match *self {
            Failure::Party(fault) => fault.reason(),
            Failure::Unavailable(reason) | Failure::Integrity(reason) => reason,
            Failure::InvalidProbe => Reason::ProbeCheck,
            Failure::Unusable(..) => Reason::RowMissing,
        }
    }

    pub fn decision(&self) -> Decision {
        Decision::because(self.outcome(), self.reason())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the database failed");
        Failure::Unavailable(Reason::GatewayStorage)
    }
}
