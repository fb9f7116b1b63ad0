//! Verify: is the face within the threshold of one of the subject's templates?

use crate::api::Kind;
use crate::api::problem::Problem;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::gateway::session::admission::Admission;
use crate::gateway::session::login::Login;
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
}
