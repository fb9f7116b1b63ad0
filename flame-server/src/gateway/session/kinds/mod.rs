//! The kinds of session. Each file reads from top to bottom: admission and plan, the run, and the
//! judgement, which needs only a database.

mod authenticate;
mod enroll;
mod identify;
mod verify;

use flame_core::plan::Plan;

use self::authenticate::Authentication;
use self::enroll::Enrolment;
use self::identify::Identification;
use self::verify::Verification;
use super::admission::Admission;
use super::request::Request;
use super::run::{RunningSession, UploadRun};
use crate::api::problem::Problem;
use crate::base::ids::RowId;
use crate::store::Sql;

/// A session that may open.
pub enum Admitted {
    Enroll(Enrolment),
    Verify(Verification),
    Authenticate(Authentication),
    Identify(Identification),
}

impl Admitted {
    pub fn admit(sql: &mut Sql, admission: &Admission, request: Request) -> Result<Self, Problem> {
        Ok(match request {
            Request::Enroll { subject, reference } => {
                Self::Enroll(Enrolment::admit(sql, admission, subject, reference)?)
            }
            Request::Verify { subject } => {
                Self::Verify(Verification::admit(sql, admission, subject)?)
            }
            Request::Authenticate { subject } => {
                Self::Authenticate(Authentication::admit(sql, admission, subject)?)
            }
            Request::Identify { k } => Self::Identify(Identification::admit(sql, admission, k)?),
        })
    }

    pub fn plan(&self) -> &Plan {
        match self {
            Self::Enroll(enrolment) => &enrolment.plan,
            Self::Verify(verification) => &verification.plan,
            Self::Authenticate(authentication) => &authentication.plan,
            Self::Identify(identification) => &identification.plan,
        }
    }

    /// Where the parties are to store the probe.
    pub fn pending_row(&self) -> Option<RowId> {
        match self {
            Self::Enroll(enrolment) => Some(enrolment.row),
            Self::Verify(_) | Self::Authenticate(_) | Self::Identify(_) => None,
        }
    }

    /// Takes the session to its decision.
    pub async fn run(self, mut session: RunningSession, upload: UploadRun) {
        let pending_row = self.pending_row();
        let recorded = match self {
            Self::Enroll(enrolment) => enrolment.run(&mut session, upload).await,
            Self::Verify(verification) => verification.run(&mut session, upload).await,
            Self::Authenticate(authentication) => authentication.run(&mut session, upload).await,
            Self::Identify(identification) => identification.run(&mut session, upload).await,
        };
        if recorded.is_err() {
            session.give_up(pending_row).await;
        }
    }
}
