//! Verify: is the face within the threshold of one of the subject's templates?

use crate::api::Kind;
use crate::api::problem::Problem;
use crate::gateway::mpc::comparison::{Answer, Comparison, Question};
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::Admission;
use crate::gateway::session::login::{Found, Login};
use crate::gateway::session::run::RunningSession;
use crate::store::Sql;

pub struct Verification {
    pub comparison: Comparison,
    pub login: Login,
}

impl Verification {
    pub fn admit(
        sql: &mut Sql,
        admission: &Admission,
        subject: String,
        conceal: bool,
    ) -> Result<Self, Problem> {
        let login = Login::admit(sql, admission, Kind::Verify, subject, conceal)?;
        let templates = login.templates.clone();
        let question = if conceal {
            Question::MatchesAnyConcealed(templates)
        } else {
            Question::MatchesAny(templates)
        };
        let comparison = Comparison::new(&admission.collection, question)?;
        Ok(Self { comparison, login })
    }

    pub async fn run(self, session: RunningSession, run: UploadRun) {
        self.login.run(session, run, judge).await;
    }
}

fn judge(answer: Answer) -> Found {
    if answer.matches.is_empty() { Found::NoMatch } else { Found::Match(answer.matches) }
}
