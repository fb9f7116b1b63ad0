//! Authenticate: as verify, and is that template also the nearest in the whole collection?

use crate::api::Kind;
use crate::api::problem::Problem;
use crate::gateway::mpc::comparison::{Answer, Comparison, Question};
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::Admission;
use crate::gateway::session::login::{Found, Login};
use crate::gateway::session::run::RunningSession;
use crate::store::Sql;

pub struct Authentication {
    pub comparison: Comparison,
    pub login: Login,
}

impl Authentication {
    pub fn admit(
        sql: &mut Sql,
        admission: &Admission,
        subject: String,
        conceal: bool,
    ) -> Result<Self, Problem> {
        let login = Login::admit(sql, admission, Kind::Authenticate, subject, conceal)?;
        let comparison = admission.search(Question::IsNearest(login.template_ids()))?;
        Ok(Self { comparison, login })
    }

    pub async fn run(self, session: RunningSession, run: UploadRun) {
        self.login.run(session, run, judge).await;
    }
}

fn judge(answer: Answer) -> Found {
    if answer.nearer_subject {
        // Asked often enough, this answer would give the other subject's template away.
        Found::NearerSubject
    } else if answer.matches.is_empty() {
        Found::NoMatch
    } else {
        Found::Match(answer.matches)
    }
}
