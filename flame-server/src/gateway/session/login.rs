//! What verify and authenticate share: a named subject, whose tries are counted.

use super::admission::Admission;
use super::attempts::{self, Standing, Try};
use super::decide::Case;
use crate::api::problem::Problem;
use crate::api::{Outcome, Reason};
use crate::base::ids::TemplateId;
use crate::gateway::lookup::subject_not_found;
use crate::gateway::mpc::failure::Failure;
use crate::store::gateway::sessions::Decision;
use crate::store::gateway::templates::{self, GalleryEntry};
use crate::store::gateway::{collections, subjects};
use crate::store::{Sql, StoreError};

pub struct Login {
    subject: String,
    /// The subject's templates when the session opened.
    pub templates: Vec<GalleryEntry>,
}

impl Login {
    pub fn admit(sql: &mut Sql, admission: &Admission, subject: String) -> Result<Self, Problem> {
        let collection = &admission.collection;
        let record =
            subjects::find(sql, collection.key, &subject)?.ok_or_else(subject_not_found)?;
        Standing::of(&record, &collection.settings.limits, admission.now).allow(admission.now)?;
        let templates = templates::of_subject(sql, collection.key, &subject)?;
        Ok(Self { subject, templates })
    }

    pub fn template_ids(&self) -> Vec<TemplateId> {
        self.templates.iter().map(|entry| entry.id).collect()
    }

    /// The face matched one of `depends_on`. The run does not say which, so all must still exist.
    pub fn matched(
        &self,
        sql: &mut Sql,
        case: &Case,
        depends_on: Vec<TemplateId>,
    ) -> Result<Decision, StoreError> {
        if !templates::all_exist(sql, case.terms.collection, &depends_on)? {
            // Charged like any miss, or sessions opened before an erasure would be free guesses.
            let refusal = self.charge(sql, case, Try::Missed)?;
            return Ok(Decision::rejected(refusal.unwrap_or(Reason::Erased)));
        }
        Ok(match self.charge(sql, case, Try::Matched)? {
            Some(refusal) => Decision::rejected(refusal),
            None => Decision::accepted(depends_on),
        })
    }

    pub fn missed(&self, sql: &mut Sql, case: &Case) -> Result<Decision, StoreError> {
        Ok(match self.charge(sql, case, Try::Missed)? {
            Some(refusal) => Decision::rejected(refusal),
            None => Decision::new(Outcome::Rejected),
        })
    }

    pub fn failed(
        &self,
        sql: &mut Sql,
        case: &Case,
        failure: &Failure,
    ) -> Result<Decision, StoreError> {
        if failure.outcome() == Outcome::InvalidSubmission {
            self.charge(sql, case, Try::Missed)?;
        }
        Ok(failure.decision())
    }

    fn charge(
        &self,
        sql: &mut Sql,
        case: &Case,
        attempt: Try,
    ) -> Result<Option<Reason>, StoreError> {
        match collections::get(sql, case.terms.collection)? {
            Some(collection) => {
                attempts::charge(sql, &collection, &self.subject, attempt, case.now)
            }
            None => Ok(Some(Reason::Erased)),
        }
    }
}
