//! Enroll: keep the face as a template of the subject.

use flame_core::row::RowSeeds;

use crate::api::problem::{Code, Problem};
use crate::api::{MAX_TEMPLATES_PER_SUBJECT, Outcome, Reason};
use crate::base::ids::{RowId, TemplateId};
use crate::gateway::mpc::comparison::{Answer, Comparison, Question};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::UploadRun;
use crate::gateway::session::admission::{Admission, count_search};
use crate::gateway::session::announce::announce;
use crate::gateway::session::case::Case;
use crate::gateway::session::run::{RunningSession, discard_row};
use crate::gateway::session::unique::{self, CatchUp, Commit, Ending, NewFace};
use crate::gateway::session::{decide, moving};
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::rows;
use crate::store::gateway::sessions::{ClaimedDevice, Decision};
use crate::store::gateway::templates::{self, NewTemplate};
use crate::store::{Sql, StoreError};

#[derive(Clone)]
pub struct Enrolment {
    pub comparison: Comparison,
    /// Pending until the judgement makes it a template's.
    pub row: RowId,
    subject: String,
    reference: Option<String>,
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

    pub async fn run(self, mut session: RunningSession, run: UploadRun) {
        let answer = session.compare(run, None).await;
        // Boxed, so that the many sessions that wait for an upload do not each hold room for it.
        Box::pin(session.keeping_alive(self.decide(&session, answer))).await;
    }

    async fn decide(self, session: &RunningSession, answer: Result<Answer, Failure>) {
        let ending = match answer {
            Ok(answer) => self.keep(session, &answer.seeds).await,
            Err(failure) => Err(failure),
        };
        match ending {
            Ok(Ending::Over) => {}
            Ok(Ending::Duplicate) => refuse(session, self.row, duplicate).await,
            Err(failure) => {
                refuse(session, self.row, move |sql, _, _| self.failed(sql, &failure)).await
            }
        }
    }

    async fn keep(&self, session: &RunningSession, seeds: &RowSeeds) -> Result<Ending, Failure> {
        let collection = session.terms.collection;
        let face = NewFace { collection, subject: &self.subject, row: self.row, seeds };
        let commit = |checked_through| self.try_to_commit(session, seeds.clone(), checked_through);
        let ending = unique::commit_or_search(session.gateway(), face, CatchUp::InTurns, commit);
        ending.await.inspect_err(|failure| session.log(failure))
    }

    /// As [`decide::decide`], but the judge may ask for a search first, and a template reaches the
    /// disk at once.
    async fn try_to_commit(
        &self,
        session: &RunningSession,
        seeds: RowSeeds,
        checked_through: TemplateId,
    ) -> Result<Commit, StoreError> {
        let gateway = session.gateway();
        let id = session.id();
        let stats = session.stats.clone();
        let clock = gateway.hooks.clock.clone();
        let enrolment = self.clone();
        let transaction = move |sql: &mut Sql| {
            let mut recorded = None;
            if let Some(case) = Case::lock_undecided(sql, id, &clock)? {
                let Some(mut decision) = enrolment.judge(sql, &case, &seeds, checked_through)?
                else {
                    return Ok((Commit::SearchFirst, None));
                };
                decide::record(sql, &case, &mut decision, stats)?;
                recorded = Some((case, decision));
            }
            rows::discard(sql, enrolment.row, 0)?;
            Ok::<_, StoreError>((Commit::Over, recorded))
        };
        let (commit, recorded) = gateway.db.write(transaction).await?;
        if let Some((case, decision)) = recorded {
            announce(&gateway.metrics, &case, &decision);
        }
        Ok(commit)
    }

    /// Nothing, while other subjects have templates that the probe has yet to meet.
    fn judge(
        &self,
        sql: &mut Sql,
        case: &Case,
        seeds: &RowSeeds,
        checked_through: TemplateId,
    ) -> Result<Option<Decision>, StoreError> {
        let Some(collection) = collections::lock(sql, case.terms.collection)? else {
            return Ok(Some(Decision::rejected(Reason::Erased)));
        };
        // Only in a unique collection does an enrolment say anything of other faces.
        let unique = collection.settings.unique;
        let visitor_bar = if unique { case.lock_visitor(sql, &collection)?.bar() } else { None };
        if moving::is_overtaken(sql, &case.terms)? {
            return Ok(Some(Decision::rejected(Reason::AlreadyEnrolled)));
        }
        if let Some(decision) = case.access_bar(sql, &collection)?.or(visitor_bar) {
            return Ok(Some(decision));
        }
        if let Some(decision) = self.already_enrolled_or_full(sql, case)? {
            return Ok(Some(decision));
        }
        if unique && templates::others_after(sql, collection.key, &self.subject, checked_through)? {
            return Ok(None);
        }
        self.commit(sql, case, seeds).map(Some)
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
        let mut decision = Decision::enrolled(template);
        // In the same transaction, so that no crash leaves a template without its device.
        decision.device = case.keep_device(sql)?;
        Ok(decision)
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

/// Decides an enrolment that keeps nothing, and has the parties erase its row.
async fn refuse(
    session: &RunningSession,
    row: RowId,
    judge: impl FnOnce(&mut Sql, &Case, &Collection) -> Result<Decision, StoreError> + Send + 'static,
) {
    let judge = move |sql: &mut Sql, case: &Case| {
        let decision = match collections::lock(sql, case.terms.collection)? {
            Some(collection) => judge(sql, case, &collection)?,
            None => Decision::rejected(Reason::Erased),
        };
        rows::discard(sql, row, 0)?;
        Ok(decision)
    };
    if session.decide(judge).await.is_none() {
        discard_row(session.gateway(), row).await;
    }
}

fn duplicate(sql: &mut Sql, case: &Case, collection: &Collection) -> Result<Decision, StoreError> {
    let visitor = case.lock_visitor(sql, collection)?;
    if let Some(decision) = case.access_bar(sql, collection)? {
        return Ok(decision);
    }
    if collection.settings.unique
        && let Some(decision) = visitor.bar()
    {
        return Ok(decision);
    }
    visitor.charge(sql)?;
    Ok(Decision::duplicate())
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
        enrolment.judge(court.sql, &court.case, &seeds(), checked_through).unwrap()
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
            assert_eq!(judge(court, &enrolment, second).unwrap().outcome(), Outcome::Enrolled);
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
