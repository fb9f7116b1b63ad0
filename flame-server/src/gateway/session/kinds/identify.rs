//! Identify: whose face is it?

use crate::api::problem::Problem;
use crate::api::{Match, Outcome, Reason};
use crate::base::ids::TemplateId;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::{Admission, count_search};
use crate::gateway::session::attempts;
use crate::gateway::session::case::Case;
use crate::gateway::session::run::RunningSession;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::sessions::Decision;
use crate::store::gateway::{subjects, templates};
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
        admission.check_visitor(sql)?;
        let comparison = admission.search(Question::Nearest { k })?;
        // With devices the claim counts it, or strangers could spend the searches of every terminal.
        if admission.collection.settings.devices.is_none() {
            count_search(sql, admission.now, &admission.collection)?;
        }
        Ok(Self { comparison })
    }

    pub async fn run(self, mut session: RunningSession, run: UploadRun) {
        let result = match session.compare(run).await {
            Ok(answer) => RunResult::Nearest(answer.matches),
            Err(failure) => RunResult::Failed(failure),
        };
        session.decide(move |sql, case| judge(sql, case, result)).await;
    }
}

fn judge(sql: &mut Sql, case: &Case, result: RunResult) -> Result<Decision, StoreError> {
    let found = match result {
        RunResult::Nearest(found) => found,
        RunResult::Failed(failure) => return Ok(failure.decision()),
    };
    let Some(collection) = &case.collection else {
        return Ok(Decision::rejected(Reason::Erased));
    };
    if let Some(decision) = case.device_or_visitor_bar(sql, collection)? {
        return Ok(decision);
    }
    let decision = name_matches(sql, collection, found)?;
    if decision.outcome == Outcome::Accepted {
        return Ok(Decision { device: case.keep_device(sql)?, ..decision });
    }
    case.charge_visitor(sql, collection)?;
    Ok(decision)
}

/// A locked subject cannot get in by its face alone either, nor be named behind another.
fn name_matches(
    sql: &mut Sql,
    collection: &Collection,
    found: Vec<TemplateId>,
) -> Result<Decision, StoreError> {
    let mut matches = Vec::new();
    let mut depends_on = Vec::new();
    for template in found {
        let subject = match templates::vouches_for(sql, collection.key, template)? {
            Some(name) => subjects::find(sql, collection.key, &name)?,
            None => None,
        };
        let Some(subject) = subject else {
            return Ok(Decision::rejected(Reason::Erased));
        };
        if !attempts::is_locked(&subject.attempts, &collection.settings.limits) {
            matches.push(Match { subject: subject.name, template: template.to_string() });
            depends_on.push(template);
        } else if matches.is_empty() {
            return Ok(Decision::rejected(Reason::SubjectLocked));
        }
    }
    if matches.is_empty() {
        return Ok(Decision::new(Outcome::Rejected));
    }
    Ok(Decision { matches, ..Decision::accepted(depends_on) })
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
