//! Authenticate: as verify, and is that template also the nearest in the whole collection?

use crate::api::Kind;
use crate::api::problem::Problem;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::gateway::session::admission::Admission;
use crate::gateway::session::login::Login;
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
}
