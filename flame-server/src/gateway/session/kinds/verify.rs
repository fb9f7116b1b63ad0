//! Verify: is the face within the threshold of one of the subject's templates?

use crate::api::problem::Problem;
use crate::base::ids::TemplateId;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::Admission;
use crate::gateway::session::decide::Case;
use crate::gateway::session::login::Login;
use crate::gateway::session::run::RunningSession;
use crate::store::gateway::sessions::Decision;
use crate::store::{Sql, StoreError};

pub struct Verification {
    pub comparison: Comparison,
    login: Login,
}

enum RunResult {
    Matched { depends_on: Vec<TemplateId> },
    Missed,
    Failed(Failure),
}

impl Verification {
    pub fn admit(sql: &mut Sql, admission: &Admission, subject: String) -> Result<Self, Problem> {
        let login = Login::admit(sql, admission, subject)?;
        let question = Question::MatchesAny(login.templates.clone());
        let comparison = Comparison::new(&admission.collection, question)?;
        Ok(Self { comparison, login })
    }

    pub async fn run(self, session: &mut RunningSession, run: UploadRun) -> Result<(), StoreError> {
        let result = match session.compare(run).await {
            Ok(answer) if answer.matches.is_empty() => RunResult::Missed,
            Ok(answer) => RunResult::Matched { depends_on: answer.matches },
            Err(failure) => RunResult::Failed(failure),
        };
        session.decide_at_once(move |sql, case| self.judge(sql, case, result)).await
    }

    fn judge(&self, sql: &mut Sql, case: &Case, result: RunResult) -> Result<Decision, StoreError> {
        match result {
            RunResult::Matched { depends_on } => self.login.matched(sql, case, depends_on),
            RunResult::Missed => self.login.missed(sql, case),
            RunResult::Failed(failure) => self.login.failed(sql, case, &failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::api::{Outcome, Reason};
    use crate::gateway::session::testing::{Court, in_court};

    fn admit(court: &mut Court) -> Verification {
        let admission = court.admission();
        Verification::admit(court.sql, &admission, "ada".into()).unwrap()
    }

    #[test]
    fn a_match_counts_only_while_the_subject_may_try() {
        in_court(json!({"limits": {"lock_after": 1}}), |court| {
            let template = court.enrol("ada");
            let verification = admit(court);
            let mut judge = |result| verification.judge(court.sql, &court.case, result).unwrap();
            let matched = || RunResult::Matched { depends_on: vec![template] };

            let outage = Failure::Unavailable(Reason::PartySilent);
            assert_eq!(judge(RunResult::Failed(outage)).outcome, Outcome::Unavailable);
            assert_eq!(judge(matched()).outcome, Outcome::Accepted);
            assert_eq!(judge(RunResult::Missed).outcome, Outcome::Rejected);
            assert_eq!(judge(matched()).reason.unwrap(), Reason::SubjectLocked.name());
        });
    }

    #[test]
    fn a_match_with_an_erased_template_is_rejected() {
        in_court(json!({}), |court| {
            let template = court.enrol("ada");
            let verification = admit(court);
            court.erase("ada");
            court.enrol("ada");
            let matched = RunResult::Matched { depends_on: vec![template] };
            let decision = verification.judge(court.sql, &court.case, matched).unwrap();
            assert_eq!(decision.reason.unwrap(), Reason::Erased.name());
        });
    }
}
