//! What verify and authenticate share: a named subject, whose tries are counted.

use serde_json::json;

use super::admission::Admission;
use super::attempts::{self, Bar, Try};
use super::case::Case;
use super::learning;
use super::leave::OwnBar;
use super::run::RunningSession;
use crate::api::problem::Problem;
use crate::api::{Kind, Outcome, Reason};
use crate::base::clock::DAY;
use crate::base::ids::TemplateId;
use crate::gateway::lookup::subject_not_found;
use crate::gateway::mpc::comparison::Found;
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::UploadRun;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::sessions::Decision;
use crate::store::gateway::templates::{self, GalleryEntry};
use crate::store::gateway::{audit, subjects};
use crate::store::{Sql, StoreError};

pub struct Login {
    kind: Kind,
    subject: String,
    conceal: bool,
    /// The subject's templates when the session opened. A decoy has none.
    pub templates: Vec<GalleryEntry>,
    /// How a concealed session ends that would not have opened otherwise.
    decoy: Option<Decision>,
    /// Whether the parties should store the probe, in case it is to be learned.
    pub keeps_probe: bool,
}

impl Login {
    pub fn admit(
        sql: &mut Sql,
        admission: &Admission,
        kind: Kind,
        subject: String,
        conceal: bool,
    ) -> Result<Self, Problem> {
        admission.check_visitor(sql)?;
        let Admission { collection, now, .. } = admission;
        let record = subjects::find(sql, collection.key, &subject)?;
        // Read for a decoy too, which must take as long.
        let mut templates = templates::of_subject(sql, collection.key, &subject)?;

        let decoy = match &record {
            None if conceal => Some(Decision::rejected(Reason::SubjectNotFound)),
            None => return Err(subject_not_found()),
            Some(record) => {
                match Bar::against(&record.attempts, kind, &collection.settings.limits, *now) {
                    Some(bar) if conceal => Some(bar.decision()),
                    Some(bar) => return Err(bar.problem(*now)),
                    None => None,
                }
            }
        };
        if decoy.is_some() {
            templates.clear();
        }

        // Storing takes time, so a concealed session does it whoever the subject is.
        let may_learn_today = record.is_some_and(|record| record.learned_at <= now - DAY);
        let keeps_probe = collection.settings.learn && (may_learn_today || conceal);
        Ok(Self { kind, subject, conceal, templates, decoy, keeps_probe })
    }

    pub fn template_ids(&self) -> Vec<TemplateId> {
        self.templates.iter().map(|entry| entry.id).collect()
    }

    pub async fn run(self, mut session: RunningSession, run: UploadRun) {
        let answer = session.compare(run, Some(self.own_bar())).await;
        let seeds = answer.as_ref().ok().map(|answer| answer.seeds.clone());
        let found = answer.map(|answer| answer.found);
        let decision = session.decide(move |sql, case| self.judge(sql, case, found)).await;
        learning::conclude(session, decision, seeds).await;
    }

    fn own_bar(&self) -> OwnBar {
        let kind = self.kind;
        let subject = self.subject.clone();
        // Its rows are made up, so it spends nothing.
        let is_free = kind == Kind::Verify && self.decoy.is_some();
        Box::new(move |sql, case| {
            let Some(collection) = &case.collection else { return Ok(None) };
            let record = subjects::find(sql, collection.key, &subject)?.filter(|_| !is_free);
            let limits = &collection.settings.limits;
            let bar =
                record.and_then(|record| Bar::against(&record.attempts, kind, limits, case.now));
            Ok(bar.map(Bar::decision))
        })
    }

    fn judge(
        &self,
        sql: &mut Sql,
        case: &Case,
        result: Result<Found, Failure>,
    ) -> Result<Decision, StoreError> {
        let is_invalid = matches!(result, Err(Failure::InvalidProbe));
        let mut foregone = self.decoy.clone();
        let found = match result {
            Ok(found) => found,
            Err(Failure::InvalidProbe) => Found::NoMatch,
            Err(Failure::Barred(decision)) => {
                foregone = Some(*decision);
                Found::NoMatch
            }
            // A decoy or a barred session meets no ceiling, so the visitor's budget would show it.
            Err(failure) if self.conceal && failure.reason() == Reason::PartyCeiling => {
                if let Some(collection) = &case.collection {
                    let visitor = case.lock_visitor(sql, collection)?;
                    if visitor.bar().is_none() {
                        visitor.charge(sql)?;
                    }
                }
                return Ok(failure.decision());
            }
            // No comparison ran, or none that can be believed. Charging for it would let one party
            // lock anybody out.
            Err(failure) => return Ok(failure.decision()),
        };
        let Some(collection) = &case.collection else {
            return Ok(Decision::rejected(Reason::Erased));
        };
        case.lock_for_new_device(sql)?;
        let visitor = case.lock_visitor(sql, collection)?;
        if let Some(decision) = case.access_bar(sql, collection)? {
            return Ok(decision);
        }
        if let Some(decision) = visitor.bar() {
            return Ok(decision);
        }

        let mut decision = match foregone {
            Some(decision) => decision,
            None => self.charge(sql, case, collection, found)?,
        };
        if decision.outcome() == Outcome::Accepted {
            decision.device = case.keep_device(sql)?;
            return Ok(decision);
        }
        visitor.charge(sql)?;
        // An invalid upload ends alike for every subject, so it cannot be used to find a decoy.
        Ok(if is_invalid { Failure::InvalidProbe.decision() } else { decision })
    }

    /// Counts the try, if the subject may have one now.
    fn charge(
        &self,
        sql: &mut Sql,
        case: &Case,
        collection: &Collection,
        found: Found,
    ) -> Result<Decision, StoreError> {
        let limits = &collection.settings.limits;
        let Some(subject) = subjects::lock(sql, collection.key, &self.subject)? else {
            return Ok(Decision::rejected(Reason::Erased));
        };
        if let Some(bar) = Bar::against(&subject.attempts, self.kind, limits, case.now) {
            return Ok(bar.decision());
        }

        let (attempt, mut decision) = match found {
            Found::Match(proof, ids)
                if templates::all_belong_to(sql, collection.key, &self.subject, &ids)? =>
            {
                (Try::Matched, Decision::accepted(proof, ids))
            }
            // Charged like any miss, or sessions opened before an erasure would be free guesses.
            Found::Match(..) => (Try::Missed, Decision::rejected(Reason::Erased)),
            Found::NoMatch => (Try::Missed, Decision::no_match()),
            Found::NearerSubject => (Try::NearerSubject, Decision::rejected(Reason::NearerSubject)),
        };
        let after = attempts::after(subject.attempts, attempt, limits, case.now);
        if after != subject.attempts {
            subjects::set_attempts(sql, collection.key, &self.subject, after)?;
        }

        if attempt == Try::NearerSubject && attempts::is_authenticate_locked(&after, limits) {
            decision.locks_authenticate = true;
            let event = json!({"event": "authenticate_locked", "collection": collection.id, "subject": self.subject});
            audit::record(sql, case.now, event)?;
        }
        Ok(decision)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gateway::session::testing::{Court, in_court, match_of};
    use crate::net::wire::Fault;
    use crate::store::gateway::visitors::Visitor;

    fn admit(court: &mut Court, kind: Kind) -> Login {
        let admission = court.admission();
        Login::admit(court.sql, &admission, kind, "ada".into(), false).unwrap()
    }

    fn judge(court: &mut Court, login: &Login, result: Result<Found, Failure>) -> Decision {
        login.judge(court.sql, &court.case, result).unwrap()
    }

    #[test]
    fn a_match_counts_only_while_the_subject_may_try() {
        in_court(json!({"limits": {"lock_after": 1}}), |court| {
            let template = court.enrol("ada");
            let login = admit(court, Kind::Verify);
            let matched = || Ok(match_of(&[template]));

            judge(court, &login, Err(Failure::Unavailable(Reason::PartySilent)));
            judge(court, &login, Err(Failure::Party(Fault::UploadsDiffer)));
            assert_eq!(judge(court, &login, matched()).outcome(), Outcome::Accepted);
            judge(court, &login, Err(Failure::InvalidProbe));
            assert_eq!(judge(court, &login, matched()).reason.unwrap(), "subject_locked");
        });
    }

    #[test]
    fn a_ceiling_costs_a_concealed_sessions_visitor_a_miss_and_its_subject_nothing() {
        in_court(json!({"limits": {"miss_budget": 1}}), |court| {
            let template = court.enrol("ada");
            let login = Login { conceal: true, ..admit(court, Kind::Verify) };
            let matched = || Ok(match_of(&[template]));
            let visitor = Visitor::named(court.case.terms.collection, "eve");

            court.case.terms.options.visitor = Some(visitor);
            judge(court, &login, Err(Failure::Party(Fault::Ceiling)));
            assert_eq!(judge(court, &login, matched()).reason.unwrap(), "too_many_attempts");
            court.case.terms.options.visitor = None;
            assert_eq!(judge(court, &login, matched()).outcome(), Outcome::Accepted);
        });
    }

    #[test]
    fn a_match_with_an_erased_template_is_rejected() {
        in_court(json!({}), |court| {
            let template = court.enrol("ada");
            let login = admit(court, Kind::Verify);
            court.erase("ada");
            court.enrol("ada");
            assert_eq!(judge(court, &login, Ok(match_of(&[template]))).reason.unwrap(), "erased");
        });
    }

    #[test]
    fn the_third_nearer_subject_locks_authenticate_alone_whatever_succeeds_between() {
        in_court(json!({}), |court| {
            let template = court.enrol("ada");
            let authenticate = admit(court, Kind::Authenticate);
            let matched = || Ok(match_of(&[template]));
            for count in 1..=3 {
                assert_eq!(judge(court, &authenticate, matched()).outcome(), Outcome::Accepted);
                let decision = judge(court, &authenticate, Ok(Found::NearerSubject));
                assert_eq!(decision.reason.unwrap(), "nearer_subject");
                assert_eq!(decision.locks_authenticate, count == 3);
            }
            for found in [matched(), Ok(Found::NearerSubject), Ok(Found::NoMatch)] {
                assert_eq!(judge(court, &authenticate, found).reason.unwrap(), "subject_locked");
            }
            let verify = admit(court, Kind::Verify);
            assert_eq!(judge(court, &verify, matched()).outcome(), Outcome::Accepted);
        });
    }
}
