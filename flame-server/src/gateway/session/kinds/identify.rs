//! Identify: whose face is it?

use flame_core::verdict::Matched;

use crate::api::problem::Problem;
use crate::api::{Match, Outcome, Reason};
use crate::base::ids::TemplateId;
use crate::gateway::mpc::comparison::{Comparison, Found, Question};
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
        let answer = session.compare(run, Some(Box::new(|_, _| Ok(None)))).await;
        let found = answer.map(|answer| answer.found);
        session.decide(move |sql, case| judge(sql, case, found)).await;
    }
}

fn judge(
    sql: &mut Sql,
    case: &Case,
    result: Result<Found, Failure>,
) -> Result<Decision, StoreError> {
    let found = match result {
        Ok(found) => found,
        Err(failure) => return Ok(failure.decision()),
    };
    let Some(collection) = &case.collection else {
        return Ok(Decision::rejected(Reason::Erased));
    };
    let visitor = case.lock_visitor(sql, collection)?;
    if let Some(decision) = case.access_bar(sql, collection)? {
        return Ok(decision);
    }
    if let Some(decision) = visitor.bar() {
        return Ok(decision);
    }
    let mut decision = match found {
        Found::Match(proof, templates) => name_matches(sql, collection, proof, templates)?,
        Found::NoMatch | Found::NearerSubject => Decision::no_match(),
    };
    if decision.outcome() == Outcome::Accepted {
        decision.device = case.keep_device(sql)?;
    } else {
        visitor.charge(sql)?;
    }
    Ok(decision)
}

/// A locked subject cannot get in by its face alone either, nor be named behind another.
fn name_matches(
    sql: &mut Sql,
    collection: &Collection,
    proof: Matched,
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
        return Ok(Decision::no_match());
    }
    let mut decision = Decision::accepted(proof, depends_on);
    decision.matches = matches;
    Ok(decision)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::gateway::session::testing::{in_court, match_of};

    #[test]
    fn matches_are_named_in_order_while_they_all_exist() {
        in_court(json!({}), |court| {
            let found = [court.enrol("bob"), court.enrol("ada")];
            let decision = judge(court.sql, &court.case, Ok(match_of(&found))).unwrap();
            let names: Vec<_> = decision.matches.iter().map(|found| &*found.subject).collect();
            assert_eq!((decision.outcome(), names), (Outcome::Accepted, vec!["bob", "ada"]));

            court.erase("ada");
            let decision = judge(court.sql, &court.case, Ok(match_of(&found))).unwrap();
            assert_eq!(decision.reason.unwrap(), Reason::Erased.name());
        });
    }
}
