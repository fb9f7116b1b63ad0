//! Enroll: keep the face as a template of the subject.

use flame_core::row::RowSeeds;

use crate::api::problem::{Code, Problem};
use crate::api::{MAX_TEMPLATES_PER_SUBJECT, Outcome, Reason, Settings};
use crate::base::ids::{RowId, TemplateId};
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::gateway::mpc::duplicates::{self, DuplicateSearch, Searched};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::{Admission, count_search};
use crate::gateway::session::case::Case;
use crate::gateway::session::decide::{Durability, Judgement, Settled};
use crate::gateway::session::run::RunningSession;
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::rows;
use crate::store::gateway::sessions::{ClaimedDevice, Decision};
use crate::store::gateway::templates::{self, NewTemplate};
use crate::store::{Sql, StoreError};

/// Below every template's id.
const NOTHING: TemplateId = 0;

#[derive(Clone)]
pub struct Enrolment {
    pub comparison: Comparison,
    /// Pending until the judgement makes it a template's.
    pub row: RowId,
    subject: String,
    reference: Option<String>,
}

#[derive(Clone)]
enum RunResult {
    /// Both parties store a valid probe. It matches no other subject's template up to an id.
    Stored {
        seeds: RowSeeds,
        checked_through: TemplateId,
    },
    Duplicate,
    Failed(Failure),
}

/// Other subjects have templates that the probe has yet to meet.
struct NeedsDuplicateSearch {
    settings: Settings,
    seeds: RowSeeds,
    checked_through: TemplateId,
}

impl Enrolment {
    pub fn admit(
        sql: &mut Sql,
        admission: &Admission,
        subject: String,
        reference: Option<String>,
    ) -> Result<Self, Problem> {
        let collection = &admission.collection;
        if let Some(reference) = &reference
            && templates::with_reference(sql, collection.key, &subject, reference)?.is_some()
        {
            return Err(
                Code::AlreadyEnrolled.because("the subject has a template with this reference")
            );
        }
        if templates::ids_of(sql, collection.key, &subject)?.len() >= MAX_TEMPLATES_PER_SUBJECT {
            return Err(Code::TemplateLimit.because(format!(
                "the subject has {MAX_TEMPLATES_PER_SUBJECT} templates; delete one first"
            )));
        }

        // The run only checks the probe, and has the parties store it.
        let comparison = Comparison::new(collection, Question::IsValid)?;
        if collection.settings.unique {
            admission.check_visitor(sql)?;
            count_search(sql, admission.now, collection)?;
        }

        let row = admission.add_pending_row(sql, &subject)?;
        Ok(Self { comparison, row, subject, reference })
    }

    /// In a unique collection, an enrolment commits only once it has been compared with every other
    /// subject's row, including those that arrive meanwhile by way of other gateways.
    pub async fn run(self, mut session: RunningSession, run: UploadRun) {
        let result = match session.compare(run).await {
            Ok(answer) => RunResult::Stored { seeds: answer.seeds, checked_through: NOTHING },
            Err(failure) => RunResult::Failed(failure),
        };

        // Boxed, so that the many sessions that wait for an upload do not each hold room for it.
        Box::pin(session.keeping_alive(self.decide(&session, result))).await;
    }

    async fn decide(&self, session: &RunningSession, mut result: RunResult) {
        // First searches run side by side. Catching up takes turns, each held until the decision,
        // so that this gateway's enrolments do not keep outdating each other's search.
        let mut turn = None;
        let mut has_searched = false;
        loop {
            let need = match self.try_to_decide(session, result).await {
                Ok(Settled::NotYet(need)) => need,
                Ok(Settled::Now(_) | Settled::Before) => return,
                Err(error) => {
                    // If this cannot be written either, redemption finds the session dead.
                    let _ = self.try_to_decide(session, RunResult::Failed(error.into())).await;
                    return;
                }
            };
            if has_searched && turn.is_none() {
                turn = Some(session.gateway().enrolment_turns.wait(session.terms.collection).await);
            }
            result = self.search_for_duplicates(session, need).await;
            has_searched = true;
        }
    }

    async fn try_to_decide(
        &self,
        session: &RunningSession,
        result: RunResult,
    ) -> Result<Settled<NeedsDuplicateSearch>, StoreError> {
        let durability = match result {
            RunResult::Stored { .. } => Durability::Now,
            RunResult::Duplicate | RunResult::Failed(_) => Durability::WithRedemption,
        };
        let enrolment = self.clone();
        session.try_to_decide(durability, move |sql, case| enrolment.judge(sql, case, result)).await
    }

    fn judge(
        &self,
        sql: &mut Sql,
        case: &Case,
        result: RunResult,
    ) -> Result<Judgement<NeedsDuplicateSearch>, StoreError> {
        let Some(collection) = collections::lock(sql, case.terms.collection)? else {
            return Ok(Decision::rejected(Reason::Erased).into());
        };
        let (seeds, checked_through) = match result {
            RunResult::Stored { seeds, checked_through } => (seeds, checked_through),
            RunResult::Duplicate => return Ok(duplicate(sql, case, &collection)?.into()),
            RunResult::Failed(failure) => return Ok(self.failed(sql, &failure)?.into()),
        };
        if let Some(decision) = bar(sql, case, &collection)? {
            return Ok(decision.into());
        }
        if let Some(decision) = self.already_enrolled_or_full(sql, case)? {
            return Ok(decision.into());
        }
        let settings = collection.settings;
        if settings.unique
            && templates::others_after(sql, collection.key, &self.subject, checked_through)?
        {
            return Ok(Judgement::NotYet(NeedsDuplicateSearch {
                settings,
                seeds,
                checked_through,
            }));
        }
        Ok(self.commit(sql, case, &seeds)?.into())
    }

    async fn search_for_duplicates(
        &self,
        session: &RunningSession,
        need: NeedsDuplicateSearch,
    ) -> RunResult {
        let NeedsDuplicateSearch { settings, seeds, checked_through } = need;
        let search = DuplicateSearch {
            collection: session.terms.collection,
            settings: &settings,
            subject: &self.subject,
            row: self.row,
            seeds: &seeds,
            after: checked_through,
        };
        match duplicates::search(session.gateway().engine(), search).await {
            Ok(Searched::NoneThrough(checked_through)) => {
                RunResult::Stored { seeds, checked_through }
            }
            Ok(Searched::Duplicate) => RunResult::Duplicate,
            Err(failure) => {
                session.log(&failure);
                RunResult::Failed(failure)
            }
        }
    }

    fn failed(&self, sql: &mut Sql, failure: &Failure) -> Result<Decision, StoreError> {
        // A deletion stops the enrolments under way, and that is no outage.
        if failure.outcome() == Outcome::Unavailable && !rows::take_pending(sql, self.row)? {
            return Ok(Decision::rejected(Reason::Erased));
        }
        Ok(failure.decision())
    }

    /// The decision, where enrolments that committed since this one opened leave nothing to store.
    fn already_enrolled_or_full(
        &self,
        sql: &mut Sql,
        case: &Case,
    ) -> Result<Option<Decision>, StoreError> {
        let collection = case.terms.collection;
        if let Some(reference) = &self.reference
            && let Some(template) =
                templates::with_reference(sql, collection, &self.subject, reference)?
        {
            return Ok(Some(if may_be_stranger(sql, case)? {
                Decision::rejected(Reason::AlreadyEnrolled)
            } else {
                Decision::enrolled(template)
            }));
        }
        if templates::ids_of(sql, collection, &self.subject)?.len() >= MAX_TEMPLATES_PER_SUBJECT {
            return Ok(Some(Decision::rejected(Reason::TemplateLimit)));
        }
        Ok(None)
    }

    fn commit(&self, sql: &mut Sql, case: &Case, seeds: &RowSeeds) -> Result<Decision, StoreError> {
        if !rows::take_pending(sql, self.row)? {
            return Ok(Decision::rejected(Reason::Erased));
        }
        let template = NewTemplate {
            collection: case.terms.collection,
            subject: &self.subject,
            reference: self.reference.as_deref(),
            row: self.row,
            seeds,
        };
        let template = templates::insert(sql, case.now, template)?;
        // In the same transaction, so that no crash leaves a template without its device.
        Ok(Decision { device: case.keep_device(sql)?, ..Decision::enrolled(template) })
    }
}

/// Whether the loser of a race for a reference lacks the device with which the winner enrolled.
fn may_be_stranger(sql: &mut Sql, case: &Case) -> Result<bool, StoreError> {
    let devices = case.terms.devices();
    match &case.device {
        Some(ClaimedDevice::Known(_)) => Ok(false),
        Some(ClaimedDevice::New(new)) => Ok(devices.find(sql, &new.credential)?.is_none()),
        None => devices.any(sql),
    }
}

/// Only in a unique collection does an enrolment say anything of other faces.
fn bar(
    sql: &mut Sql,
    case: &Case,
    collection: &Collection,
) -> Result<Option<Decision>, StoreError> {
    if collection.settings.unique {
        case.device_or_visitor_bar(sql, collection)
    } else {
        case.device_bar(sql, collection)
    }
}

fn duplicate(sql: &mut Sql, case: &Case, collection: &Collection) -> Result<Decision, StoreError> {
    if let Some(decision) = bar(sql, case, collection)? {
        return Ok(decision);
    }
    case.charge_visitor(sql, collection)?;
    Ok(Decision::new(Outcome::Duplicate))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::gateway::session::testing::{Court, in_court, seeds};

    fn admit(court: &mut Court, subject: &str) -> Enrolment {
        let admission = court.admission();
        Enrolment::admit(court.sql, &admission, subject.into(), None).unwrap()
    }

    fn judge(
        court: &mut Court,
        enrolment: &Enrolment,
        checked_through: TemplateId,
    ) -> Option<Decision> {
        let result = RunResult::Stored { seeds: seeds(), checked_through };
        match enrolment.judge(court.sql, &court.case, result).unwrap() {
            Judgement::Decided(decision) => Some(*decision),
            Judgement::NotYet(_) => None,
        }
    }

    #[test]
    fn a_unique_enrolment_commits_only_when_it_has_met_every_other_subject() {
        in_court(json!({"unique": true}), |court| {
            let enrolment = admit(court, "ada");
            let first = court.enrol("bob");
            assert!(judge(court, &enrolment, 0).is_none());
            let second = court.enrol("cy");
            assert!(judge(court, &enrolment, first).is_none());
            court.enrol("ada");
            assert_eq!(judge(court, &enrolment, second).unwrap().outcome, Outcome::Enrolled);
        });
    }

    #[test]
    fn erasing_the_subject_stops_its_enrolment() {
        in_court(json!({}), |court| {
            let enrolment = admit(court, "ada");
            court.erase("ada");
            assert_eq!(judge(court, &enrolment, 0).unwrap().reason.unwrap(), Reason::Erased.name());
        });
    }
}
