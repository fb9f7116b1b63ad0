//! Authenticate: as verify, and is that template also the nearest in the whole collection?

use flame_core::plan::Plan;

use crate::api::problem::Problem;
use crate::base::ids::TemplateId;
use crate::gateway::mpc::contest::{self, Labels};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::session::admission::Admission;
use crate::gateway::session::decide::Case;
use crate::gateway::session::login::Login;
use crate::gateway::session::run::{Gallery, RunningSession, UploadRun};
use crate::store::gateway::sessions::Decision;
use crate::store::{Sql, StoreError};

pub struct Authentication {
    pub plan: Plan,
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
        let collection = &admission.collection;
        let plan = contest::plan(
            &collection.settings,
            collection.settings.threshold,
            collection.templates,
        )?;
        admission.check_size(&plan)?;
        Ok(Self { plan, login })
    }

    pub async fn run(
        self,
        session: &mut RunningSession,
        upload: UploadRun,
    ) -> Result<(), StoreError> {
        let labels = Labels::Claimed(self.login.template_ids());
        let result =
            match session.compare(upload, self.plan, Gallery::WholeCollection, labels).await {
                Ok(compared) if compared.verified.labels().is_empty() => RunResult::Missed,
                Ok(compared) => RunResult::Nearest { depends_on: compared.labelled },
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
