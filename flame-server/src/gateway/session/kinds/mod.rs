//! The kinds of session. Each file reads from top to bottom: admission and what to compare, the run, and the
//! judgement, which needs only a database. Verify and authenticate share the last two, in `login`.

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
use crate::gateway::settings::parts::refused_with_floors;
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
        if admission.collection.settings.has_floors() {
            match request {
                Request::Authenticate { .. } => return Err(refused_with_floors("authenticate")),
                Request::Identify { .. } => return Err(refused_with_floors("identify")),
                Request::Enroll { .. } | Request::Verify { .. } => {}
            }
        }
        Ok(match request {
            Request::Enroll { subject, reference } => {
                Self::Enroll(Enrolment::admit(sql, admission, subject, reference)?)
            }
            Request::Verify { subject, conceal } => {
                Self::Verify(Verification::admit(sql, admission, subject, conceal)?)
            }
            Request::Authenticate { subject, conceal } => {
                Self::Authenticate(Authentication::admit(sql, admission, subject, conceal)?)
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

    pub fn enrolment_row(&self) -> Option<RowId> {
        match self {
            Self::Enroll(enrolment) => Some(enrolment.row),
            Self::Verify(_) | Self::Authenticate(_) | Self::Identify(_) => None,
        }
    }

    /// Whether the probe is to be stored, in case it is learned.
    pub fn may_learn(&self) -> bool {
        match self {
            Self::Verify(verification) => verification.login.keeps_probe,
            // Learning shows the parties whose rows are whose, which `authenticate` must not.
            Self::Authenticate(_) | Self::Enroll(_) | Self::Identify(_) => false,
        }
    }

    /// Takes the session to its decision.
    pub async fn run(self, session: RunningSession, run: UploadRun) {
        match self {
            Self::Enroll(enrolment) => enrolment.run(session, run).await,
            Self::Verify(verification) => verification.login.run(session, run).await,
            Self::Authenticate(authentication) => authentication.login.run(session, run).await,
            Self::Identify(identification) => identification.run(session, run).await,
        }
    }
}
