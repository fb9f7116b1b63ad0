//! From what a run found to the session's one decision, in a single transaction.

use flame_core::row::RowSeeds;
use serde_json::json;

use super::attempts::Standing;
use super::conduct::Enrolment;
use super::{Gateway, SessionId};
use crate::api::{self, Kind, Match, Outcome, Settings, Stats};
use crate::clock::Millis;
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::sessions::{self, Decision, Terms};
use crate::store::gateway::templates::{self, NewTemplate, TemplateId};
use crate::store::gateway::{audit, rows, subjects};
use crate::store::{Result, Sql, StoreError};

#[derive(Clone)]
pub enum Finding {
    /// A valid probe, stored at both parties, that matches no other subject's template up to an id.
    Enrollable {
        seeds: RowSeeds,
        checked_through: TemplateId,
    },
    /// Verify or authenticate. On a match, the templates of which one matched.
    Claim {
        witnesses: Option<Vec<TemplateId>>,
    },
    Nearest(Vec<TemplateId>),
    Ended(Outcome, Option<&'static str>),
}

pub enum Settled {
    /// Now, or before.
    Decided,
    /// Nothing was written: the enrolment must first be compared with more rows.
    Unchecked(Box<Settings>),
}

/// Decides a session, unless it has been decided already.
pub async fn settle(
    gateway: &Gateway,
    id: SessionId,
    finding: Finding,
    stats: Option<Stats>,
    enrolment: Option<Enrolment>,
) -> Result<Settled> {
    let (clock, durable) =
        (gateway.hooks.clock.clone(), matches!(finding, Finding::Enrollable { .. }));
    let transaction = move |sql: &mut Sql| {
        let mut made = None;
        if let Some(session) = sessions::lock(sql, id)?.filter(|session| session.decision.is_none())
        {
            let judge = Judge { terms: &session.terms, now: clock.now() };
            let decision = match judge.decide(sql, finding, enrolment.as_ref())? {
                Ok(decision) => Decision { stats, at: judge.now, ..decision },
                Err(settings) => return Ok((Settled::Unchecked(settings), None)),
            };
            record(sql, id, &session.terms, &decision)?;
            made = Some((session.terms, decision));
        }
        if let Some(enrolment) = enrolment {
            rows::discard(sql, enrolment.row, 0)?;
        }
        Ok::<_, StoreError>((Settled::Decided, made))
    };
    // Any other decision reaches the disk with its redemption, before anyone learns it.
    let written = if durable {
        gateway.db.write(transaction).await
    } else {
        gateway.db.write_unsynced(transaction).await
    };
    let (settled, made) = written
        .inspect_err(|error| tracing::error!(%error, session = %id, "cannot record a decision"))?;
    if let Some((terms, decision)) = made {
        announce(gateway, id, &terms, &decision);
    }
    Ok(settled)
}

pub fn record(sql: &mut Sql, id: SessionId, terms: &Terms, decision: &Decision) -> Result<()> {
    sessions::set_decision(sql, id, decision)?;
    let event = json!({
        "event": if terms.kind == Kind::Enroll { "enrolment" } else { "outcome" },
        "session": id.to_string(),
        "key": terms.key,
        "collection": terms.collection_id,
        "kind": terms.kind,
        "subject": terms.subject.as_ref().or(decision.matches.first().map(|nearest| &nearest.subject)),
        "outcome": decision.outcome,
        "reason": decision.reason,
        "template": decision.template.map(|id| id.to_string()),
    });
    audit::record(sql, decision.at, event)
}

fn announce(gateway: &Gateway, session: SessionId, terms: &Terms, decision: &Decision) {
    let (kind, outcome, reason) =
        (terms.kind.name(), decision.outcome.name(), decision.reason.as_deref());
    gateway.outcomes.get_or_create(&[("kind", kind), ("outcome", outcome)]).inc();
    if let Some(stats) = &decision.stats {
        gateway.offline_seconds.observe(stats.offline_ms / 1000.0);
        gateway.online_seconds.observe(stats.online_ms / 1000.0);
    }
    let (collection, pair) = (&terms.collection_id, terms.pair);
    match decision.outcome {
        Outcome::IntegrityFailure => {
            gateway.integrity_failures.inc();
            tracing::error!(alarm = true, %session, collection, kind, outcome, reason, pair, "integrity failure: a party deviated or a row is damaged");
        }
        Outcome::Unavailable => {
            tracing::warn!(%session, collection, kind, outcome, reason, pair, "session failed")
        }
        _ => tracing::debug!(%session, collection, kind, outcome, reason, "session decided"),
    }
}

pub fn erased() -> Decision {
    rejected("erased")
}

fn rejected(reason: &str) -> Decision {
    Decision::new(Outcome::Rejected, Some(reason))
}

struct Judge<'a> {
    terms: &'a Terms,
    now: Millis,
}

impl Judge<'_> {
    fn subject(&self) -> &str {
        self.terms.subject.as_deref().unwrap_or_default()
    }

    /// Gives the collection's settings instead, if an enrolment is not fully checked.
    fn decide(
        &self,
        sql: &mut Sql,
        finding: Finding,
        enrolment: Option<&Enrolment>,
    ) -> Result<Result<Decision, Box<Settings>>> {
        let claims = matches!(self.terms.kind, Kind::Verify | Kind::Authenticate);
        let find = if enrolment.is_some() { collections::lock } else { collections::get };
        Ok(Ok(match (finding, find(sql, self.terms.collection)?, enrolment) {
            (Finding::Ended(outcome @ Outcome::InvalidSubmission, reason), Some(collection), _)
                if claims =>
            {
                self.charge(sql, &collection, false)?;
                Decision::new(outcome, reason)
            }
            // A deletion stops the enrolments under way, and that is no outage.
            (Finding::Ended(Outcome::Unavailable, _), _, Some(enrolment))
                if !rows::take_pending(sql, enrolment.row)? =>
            {
                erased()
            }
            (Finding::Ended(outcome, reason), ..) => Decision::new(outcome, reason),
            (Finding::Claim { witnesses }, Some(collection), _) => {
                self.claim(sql, &collection, witnesses)?
            }
            (Finding::Nearest(ids), Some(collection), _) => self.identify(sql, &collection, ids)?,
            (Finding::Enrollable { seeds, checked_through }, Some(collection), Some(enrolment)) => {
                if let Some(decision) = self.without_storing(sql, enrolment)? {
                    decision
                } else if collection.settings.unique
                    && templates::others_after(
                        sql,
                        collection.key,
                        self.subject(),
                        checked_through,
                    )?
                {
                    return Ok(Err(Box::new(collection.settings)));
                } else {
                    self.enrol(sql, enrolment, &seeds)?
                }
            }
            _ => erased(),
        }))
    }

    /// Counts a try. If the subject may not try now, returns why, and counts nothing.
    fn charge(
        &self,
        sql: &mut Sql,
        collection: &Collection,
        succeeded: bool,
    ) -> Result<Option<&'static str>> {
        let Some(subject) = subjects::lock(sql, collection.key, self.subject())? else {
            return Ok(Some("erased"));
        };
        let refusal = Standing::of(&subject, &collection.settings.limits, self.now).reason();
        let failures = if succeeded { 0 } else { subject.failures + 1 };
        if refusal.is_none() && failures != subject.failures {
            subjects::set_failures(sql, self.now, collection.key, &subject.name, failures)?;
        }
        Ok(refusal)
    }

    fn claim(
        &self,
        sql: &mut Sql,
        collection: &Collection,
        witnesses: Option<Vec<TemplateId>>,
    ) -> Result<Decision> {
        let Some(witnesses) = witnesses else {
            return Ok(Decision::new(Outcome::Rejected, self.charge(sql, collection, false)?));
        };
        if !templates::all_exist(sql, collection.key, &witnesses)? {
            // Charged like any miss, or sessions opened before an erasure would be free guesses.
            return Ok(rejected(self.charge(sql, collection, false)?.unwrap_or("erased")));
        }
        Ok(match self.charge(sql, collection, true)? {
            Some(refusal) => rejected(refusal),
            None => Decision { witnesses, ..Decision::new(Outcome::Accepted, None) },
        })
    }

    fn identify(
        &self,
        sql: &mut Sql,
        collection: &Collection,
        witnesses: Vec<TemplateId>,
    ) -> Result<Decision> {
        let mut matches = Vec::new();
        for &id in &witnesses {
            let Some(subject) = templates::owner(sql, collection.key, id)? else {
                return Ok(erased());
            };
            matches.push(Match { subject, template: id.to_string() });
        }
        let Some(nearest) = matches.first() else {
            return Ok(Decision::new(Outcome::Rejected, None));
        };
        // A locked subject cannot get in by its face alone either.
        let nearest = subjects::find(sql, collection.key, &nearest.subject)?;
        Ok(
            match nearest
                .map(|subject| Standing::of(&subject, &collection.settings.limits, self.now))
            {
                None => erased(),
                Some(Standing::Locked) => rejected("subject_locked"),
                Some(_) => {
                    Decision { matches, witnesses, ..Decision::new(Outcome::Accepted, None) }
                }
            },
        )
    }

    /// The decision, where enrolments that committed since this one opened leave nothing to store.
    fn without_storing(&self, sql: &mut Sql, enrolment: &Enrolment) -> Result<Option<Decision>> {
        let (collection, subject) = (self.terms.collection, self.subject());
        if let Some(reference) = &enrolment.reference
            && let template @ Some(_) =
                templates::with_reference(sql, collection, subject, reference)?
        {
            return Ok(Some(Decision { template, ..Decision::new(Outcome::Enrolled, None) }));
        }
        let full =
            templates::ids_of(sql, collection, subject)?.len() >= api::MAX_TEMPLATES_PER_SUBJECT;
        Ok(full.then(|| rejected("template_limit")))
    }

    fn enrol(&self, sql: &mut Sql, enrolment: &Enrolment, seeds: &RowSeeds) -> Result<Decision> {
        if !rows::take_pending(sql, enrolment.row)? {
            return Ok(erased());
        }
        let (collection, subject, reference) =
            (self.terms.collection, self.subject(), enrolment.reference.as_deref());
        let template = templates::insert(
            sql,
            self.now,
            NewTemplate { collection, subject, reference, row: enrolment.row, seeds },
        )?;
        Ok(Decision { template: Some(template), ..Decision::new(Outcome::Enrolled, None) })
    }
}
