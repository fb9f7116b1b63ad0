//! Keeping an accepted face as a further template. It happens after the decision, so that the
//! login does not wait for it.

use std::sync::Arc;

use flame_core::row::RowSeeds;
use serde_json::json;

use super::run::{RunningSession, discard_row};
use super::unique::{self, CatchUp, Commit, NewFace};
use super::{device, revocation};
use crate::api::{
    DeviceKind, MAX_LEARNED_TEMPLATES, MAX_TEMPLATES_PER_SUBJECT, Outcome, UsedDevice,
};
use crate::base::clock::{DAY, Millis};
use crate::base::ids::{RowId, TemplateId};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::stored;
use crate::gateway::state::Gateway;
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::sessions::{Decision, Terms};
use crate::store::gateway::templates::{self, GalleryEntry, NewTemplate};
use crate::store::gateway::{audit, learned, rows, subjects};
use crate::store::{Sql, StoreError};

/// Where others enrol faster than it can catch up, a face is simply not learned today.
const MAX_SEARCHES: usize = 5;

/// A probe that the parties have stored, from a login that the subject's own device has passed.
struct Lesson {
    terms: Terms,
    subject: String,
    device: UsedDevice,
    row: RowId,
    seeds: RowSeeds,
    /// The login matched one of these.
    matched: Vec<TemplateId>,
}

struct Enrolled {
    collection: Collection,
    templates: Vec<GalleryEntry>,
}

/// Learns the probe of a login if it qualifies, and otherwise has the parties erase it.
pub async fn conclude(
    session: RunningSession,
    decision: Option<Decision>,
    seeds: Option<RowSeeds>,
) {
    let Some(row) = session.pending_row else { return };
    let gateway = session.gateway().clone();
    let terms = session.terms.clone();
    // This lets the result be redeemed.
    drop(session);
    if let (Some(decision), Some(seeds)) = (decision, seeds)
        && let Some(lesson) = Lesson::of(terms, decision, row, seeds)
        && let Err(failure) = Box::pin(Arc::new(lesson).learn(&gateway)).await
    {
        tracing::warn!(reason = failure.reason().name(), "a face was not learned");
    }
    discard_row(&gateway, row).await;
}

impl Lesson {
    fn of(terms: Terms, decision: Decision, row: RowId, seeds: RowSeeds) -> Option<Self> {
        if decision.outcome() != Outcome::Accepted {
            return None;
        }
        // At a terminal, or on a device that is only now being added, anyone may hold up a photo.
        let device = decision
            .device
            .filter(|device| device.kind != DeviceKind::Terminal && !terms.options.add_device)?;
        let subject = terms.subject.clone()?;
        Some(Self { terms, subject, device, row, seeds, matched: decision.depends_on })
    }

    async fn learn(self: Arc<Self>, gateway: &Gateway) -> Result<(), Failure> {
        let now = gateway.now();
        let lesson = self.clone();
        let Some(enrolled) = gateway.db.read(move |sql| lesson.enrolled_if_due(sql, now)).await?
        else {
            return Ok(());
        };
        // Only an enrolled template can vouch for a face, so no chain of faces leads away from it.
        let vouchers: Vec<_> = enrolled.templates.iter().map(|entry| entry.id).collect();
        let vouched = self.matched.iter().all(|id| vouchers.contains(id))
            || stored::matches_any(
                gateway.engine(),
                &enrolled.collection,
                self.row,
                &self.seeds,
                enrolled.templates,
            )
            .await?;
        if !vouched {
            return Ok(());
        }

        // Taken before the search, which could otherwise be asked about many faces in a day.
        let lesson = self.clone();
        let take_turn = move |sql: &mut Sql| {
            learned::take_turn(sql, now, lesson.terms.collection, &lesson.subject)
        };
        if !gateway.db.write_unsynced(take_turn).await? {
            return Ok(());
        }

        let face = NewFace {
            collection: self.terms.collection,
            subject: &self.subject,
            row: self.row,
            seeds: &self.seeds,
        };
        let commit = |checked_through| {
            let now = gateway.now();
            let lesson = self.clone();
            let vouchers = vouchers.clone();
            gateway.db.write(move |sql| lesson.commit(sql, now, &vouchers, checked_through))
        };
        let catch_up = CatchUp::GiveUpAfter { searches: MAX_SEARCHES };
        unique::commit_or_search(gateway, face, catch_up, commit).await.map(drop)
    }

    fn enrolled_if_due(&self, sql: &mut Sql, now: Millis) -> Result<Option<Enrolled>, StoreError> {
        let key = self.terms.collection;
        let subject = subjects::find(sql, key, &self.subject)?;
        if subject.is_none_or(|subject| subject.learned_at > now - DAY) {
            return Ok(None);
        }
        let learned = learned::ids_of(sql, key, &self.subject)?;
        let mut templates = templates::of_subject(sql, key, &self.subject)?;
        templates.retain(|entry| !learned.contains(&entry.id));
        Ok(collections::get(sql, key)?.map(|collection| Enrolled { collection, templates }))
    }

    fn commit(
        &self,
        sql: &mut Sql,
        now: Millis,
        vouchers: &[TemplateId],
        checked_through: TemplateId,
    ) -> Result<Commit, StoreError> {
        let key = self.terms.collection;
        let subject = &self.subject;
        let Some(collection) = collections::lock(sql, key)? else { return Ok(Commit::Over) };
        let still_qualifies = collection.settings.learn
            && subjects::lock(sql, key, subject)?.is_some()
            && !revocation::subject_is_revoked(sql, &self.terms)?
            && device::stands(sql, &self.terms, &self.device)?
            && templates::all_belong_to(sql, key, subject, vouchers)?;
        if !still_qualifies {
            return Ok(Commit::Over);
        }
        if collection.settings.unique
            && templates::others_after(sql, key, subject, checked_through)?
        {
            return Ok(Commit::SearchFirst);
        }

        let learned = learned::ids_of(sql, key, subject)?;
        let replaced = learned.first().copied().filter(|_| learned.len() >= MAX_LEARNED_TEMPLATES);
        let is_full = templates::ids_of(sql, key, subject)?.len() >= MAX_TEMPLATES_PER_SUBJECT;
        if (is_full && replaced.is_none()) || !rows::take_pending(sql, self.row)? {
            return Ok(Commit::Over);
        }
        if let Some(oldest) = replaced {
            learned::retire(sql, now, key, subject, oldest)?;
        }
        let new = NewTemplate {
            collection: key,
            subject,
            reference: None,
            row: self.row,
            seeds: &self.seeds,
        };
        let template = learned::insert(sql, now, new, &self.device.id)?;
        let event = json!({
            "event": "template_learned",
            "collection": collection.id,
            "subject": subject,
            "device": self.device.id,
            "template": template.to_string(),
            "replaces": replaced.map(|id| id.to_string()),
        });
        audit::record(sql, now, event)?;
        Ok(Commit::Over)
    }
}
