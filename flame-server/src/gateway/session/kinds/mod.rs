//! The kinds of session. Each file reads from top to bottom: admission and what to compare, the run, and the
//! judgement, which needs only a database.

mod authenticate;
mod enroll;
mod identify;
mod verify;

use self::authenticate::Authentication;
use self::enroll::Enrolment;
use self::identify::Identification;
use self::verify::Verification;
use super::admission::Admission;
use super::request::Request;
use super::run::RunningSession;
use crate::api::problem::Problem;
use crate::base::ids::RowId;
use crate::gateway::mpc::comparison::Comparison;
use crate::gateway::mpc::upload::UploadRun;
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

    pub fn comparison(&self) -> &Comparison {
        match self {
            Self::Enroll(enrolment) => &enrolment.comparison,
            Self::Verify(verification) => &verification.comparison,
            Self::Authenticate(authentication) => &authentication.comparison,
            Self::Identify(identification) => &identification.comparison,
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
    pub async fn run(self, mut session: RunningSession, run: UploadRun) {
        let recorded = match self {
            Self::Enroll(enrolment) => enrolment.run(&mut session, run).await,
            Self::Verify(verification) => verification.run(&mut session, run).await,
            Self::Authenticate(authentication) => authentication.run(&mut session, run).await,
            Self::Identify(identification) => identification.run(&mut session, run).await,
        };
        if recorded.is_err() {
            session.give_up().await;
        }
    }
}
