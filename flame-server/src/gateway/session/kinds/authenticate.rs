//! Authenticate: as verify, and is that template also the nearest in the whole collection?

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

pub struct Authentication {
    pub comparison: Comparison,
    login: Login,
}

enum RunResult {
    Nearest { depends_on: Vec<TemplateId> },
    Missed,
    Failed(Failure),
}

impl Authentication {
    pub fn admit(sql: &mut Sql, admission: &Admission, subject: String) -> Result<Self, Problem> {
        let login = Login::admit(sql, admission, subject)?;
        let comparison = admission.search(Question::IsNearest(login.template_ids()))?;
        Ok(Self { comparison, login })
    }

    pub async fn run(self, session: &mut RunningSession, run: UploadRun) -> Result<(), StoreError> {
        let result = match session.compare(run).await {
            Ok(answer) if answer.matches.is_empty() => RunResult::Missed,
            Ok(answer) => RunResult::Nearest { depends_on: answer.matches },
            Err(failure) => RunResult::Failed(failure),
        };
        session.decide_at_once(move |sql, case| self.judge(sql, case, result)).await
    }

    fn judge(&self, sql: &mut Sql, case: &Case, result: RunResult) -> Result<Decision, StoreError> {
        match result {
            RunResult::Nearest { depends_on } => self.login.matched(sql, case, depends_on),
            RunResult::Missed => self.login.missed(sql, case),
            RunResult::Failed(failure) => self.login.failed(sql, case, &failure),
        }
    }
}
