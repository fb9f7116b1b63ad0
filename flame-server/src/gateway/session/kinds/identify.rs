//! Identify: whose face is it?

use crate::api::problem::Problem;
use crate::api::{Match, Outcome, Reason};
use crate::base::ids::TemplateId;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::Admission;
use crate::gateway::session::attempts::Standing;
use crate::gateway::session::decide::Case;
use crate::gateway::session::run::RunningSession;
use crate::store::gateway::sessions::Decision;
use crate::store::gateway::{collections, subjects, templates};
use crate::store::{Sql, StoreError};

pub struct Identification {
    pub comparison: Comparison,
}

enum RunResult {
    /// The templates within the threshold, nearest first.
    Nearest(Vec<TemplateId>),
    Failed(Failure),
}

impl Identification {
    pub fn admit(sql: &mut Sql, admission: &Admission, k: usize) -> Result<Self, Problem> {
        let comparison = admission.search(Question::Nearest { k })?;
        admission.count_search(sql)?;
        Ok(Self { comparison })
    }

    pub async fn run(self, session: &mut RunningSession, run: UploadRun) -> Result<(), StoreError> {
        let result = match session.compare(run).await {
            Ok(answer) => RunResult::Nearest(answer.matches),
            Err(failure) => RunResult::Failed(failure),
        };
        session.decide_at_once(move |sql, case| judge(sql, case, result)).await
    }
}

fn judge(sql: &mut Sql, case: &Case, result: RunResult) -> Result<Decision, StoreError> {
    let found = match result {
        RunResult::Nearest(found) => found,
        RunResult::Failed(failure) => return Ok(failure.decision()),
    };
    let Some(collection) = collections::get(sql, case.terms.collection)? else {
        return Ok(Decision::rejected(Reason::Erased));
    };
    let mut matches = Vec::new();
    for &template in &found {
        let Some(subject) = templates::owner(sql, collection.key, template)? else {
            return Ok(Decision::rejected(Reason::Erased));
        };
        matches.push(Match { subject, template: template.to_string() });
    }
    let Some(nearest) = matches.first() else {
        return Ok(Decision::new(Outcome::Rejected));
    };
    let Some(nearest) = subjects::find(sql, collection.key, &nearest.subject)? else {
        return Ok(Decision::rejected(Reason::Erased));
    };
    // A locked subject cannot get in by its face alone either.
    if Standing::of(&nearest, &collection.settings.limits, case.now) == Standing::Locked {
        return Ok(Decision::rejected(Reason::SubjectLocked));
    }
    Ok(Decision { matches, ..Decision::accepted(found) })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::gateway::session::testing::in_court;

    #[test]
    fn matches_are_named_in_order_while_they_all_exist() {
        in_court(json!({}), |court| {
            let found = vec![court.enrol("bob"), court.enrol("ada")];
            let decision =
                judge(court.sql, &court.case, RunResult::Nearest(found.clone())).unwrap();
            let names: Vec<_> = decision.matches.iter().map(|found| &*found.subject).collect();
            assert_eq!((decision.outcome, names), (Outcome::Accepted, vec!["bob", "ada"]));

            court.erase("ada");
            let decision = judge(court.sql, &court.case, RunResult::Nearest(found)).unwrap();
            assert_eq!(decision.reason.unwrap(), Reason::Erased.name());
        });
    }
}
