//! Why a run gave no verified result.

use crate::api::{Outcome, Reason};
use crate::base::clock::{Clock, DAY, Millis};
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
    /// We cancelled the run, since this is the decision whatever the face.
    Barred(Box<Decision>),
    /// Templates that exist, but whose rows or seeds this role lacks or cannot read.
    Unusable(Role, Vec<TemplateId>),
}

impl Failure {
    pub fn decision(&self) -> Decision {
        let reason = self.reason();
        match self {
            Failure::Barred(decision) => (**decision).clone(),
            Failure::Party(Fault::CeilingFor { seconds }) => {
                let mut decision = Decision::unavailable(reason);
                let wait = DAY.min(1000 * Millis::from(*seconds));
                decision.retry_at = Some(Clock::default().now() + wait);
                decision
            }
            Failure::Party(Fault::PeerMisbehaved)
            | Failure::Integrity(_)
            | Failure::Unusable(..) => Decision::integrity_failure(reason),
            Failure::Party(Fault::UploadsDiffer) | Failure::InvalidProbe => {
                Decision::invalid_submission(reason)
            }
            Failure::Party(Fault::Expired) => Decision::expired(Some(reason)),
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
            | Failure::Unavailable(_) => Decision::unavailable(reason),
        }
    }

    pub fn reason(&self) -> Reason {
        match *self {
            Failure::Party(fault) => fault.reason(),
            Failure::Unavailable(reason) | Failure::Integrity(reason) => reason,
            Failure::InvalidProbe => Reason::ProbeCheck,
            Failure::Barred(_) => Reason::Cancelled,
            Failure::Unusable(..) => Reason::RowMissing,
        }
    }

    pub fn outcome(&self) -> Outcome {
        self.decision().outcome()
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the database failed");
        Failure::Unavailable(Reason::GatewayStorage)
    }
}
