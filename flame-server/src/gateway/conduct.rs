//! A session from its opening to its decision, in the gateway that holds its masks.

use std::sync::Arc;

use flame_core::Seed;
use flame_core::plan::{MAX_ROWS, Plan};
use flame_core::row::RowSeeds;
use flame_core::verdict::Verified;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::computation::{self, Computation, Contest, Failure, Labels, Probe};
use super::decide::{self, Finding, Settled};
use super::{Gateway, Milestone, SessionId};
use crate::api::{Kind, Outcome, Settings, Stats};
use crate::budget::Reservation;
use crate::net::wire::{Progress, RowId};
use crate::store::gateway::sessions::Terms;
use crate::store::gateway::templates::{self, Entry, TemplateId};
use crate::store::{Sql, StoreError};

/// Marks a session as conducted here. Dropping it wakes whoever waits to redeem.
pub struct Live {
    gateway: Arc<Gateway>,
    id: SessionId,
    _place: Reservation,
}

impl Live {
    pub fn register(gateway: &Arc<Gateway>, id: SessionId, place: Reservation) -> Self {
        gateway.live.lock().insert(id, CancellationToken::new());
        Self { gateway: gateway.clone(), id, _place: place }
    }

    fn reached(&self, milestone: Milestone) {
        if let Some(observer) = &self.gateway.hooks.observer {
            observer(self.id, milestone);
        }
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        if let Some(decided) = self.gateway.live.lock().remove(&self.id) {
            decided.cancel();
        }
    }
}

#[derive(Clone)]
pub struct Enrolment {
    pub row: RowId,
    pub reference: Option<String>,
}

pub struct Conducted {
    pub live: Live,
    pub terms: Terms,
    pub plan: Plan,
    pub claimed: Vec<Entry>,
    pub enrolment: Option<Enrolment>,
    pub opened: Instant,
}

impl Conducted {
    pub async fn conduct(self, mut computation: Computation, mask_seed: Seed, memory: Reservation) {
        let (channel, mut stats) = (computation.channel, None);
        let finding = tokio::select! {
            finding = self.compute(&mut computation, mask_seed, memory, &mut stats) => finding,
            failure = self.abandoned_at_shutdown(channel) => Err(failure),
        };
        drop(computation);
        let finding = finding.unwrap_or_else(|failure| self.failed(&failure));
        if self.settle(finding, stats).await.is_err() {
            // If this cannot be written either, redemption finds the session dead, and says the same.
            let _ = self
                .settle(Finding::Ended(Outcome::Unavailable, Some("gateway_storage")), None)
                .await;
        }
    }

    async fn compute(
        &self,
        computation: &mut Computation,
        mask_seed: Seed,
        memory: Reservation,
        stats: &mut Option<Stats>,
    ) -> Result<Finding, Failure> {
        let (gateway, collection) = (&self.live.gateway, self.terms.collection);
        let gallery = match self.terms.kind {
            Kind::Enroll | Kind::Verify => self.claimed.clone(),
            _ => gateway.db.read(move |sql| templates::after(sql, collection, 0, MAX_ROWS)).await?,
        };
        let claimed: Vec<_> = self.claimed.iter().map(|entry| entry.id).collect();
        let labels = if self.terms.kind == Kind::Identify {
            Labels::Positions
        } else {
            Labels::Claimed(claimed.clone())
        };
        let mut contest = Contest {
            collection,
            plan: self.plan,
            probe: Probe::Upload(mask_seed),
            gallery: gallery.into(),
            labels,
        };
        let prepared = computation.prepare(&gateway.db, &mut contest, self.opened).await?;
        self.live.reached(Milestone::Ready);
        // While the user faces the camera, only the ids that a label can name are kept.
        let named: Vec<_> = contest
            .gallery
            .iter()
            .map(|entry| entry.id)
            .filter(|id| claimed.is_empty() || claimed.contains(id))
            .collect();
        drop((contest, memory));

        let verified;
        (verified, *stats) = computation.conclude(prepared).await;
        self.live.reached(Milestone::Verdict);
        Ok(self.interpret(&verified?, named))
    }

    fn interpret(&self, verified: &Verified, named: Vec<TemplateId>) -> Finding {
        match (&self.enrolment, self.terms.kind) {
            (Some(_), _) => {
                Finding::Enrollable { seeds: verified.probe_seeds().clone(), checked_through: 0 }
            }
            (_, Kind::Identify) => Finding::Nearest(
                verified
                    .labels()
                    .iter()
                    .filter_map(|&label| named.get(label as usize - 1).copied())
                    .collect(),
            ),
            // The label says only that one of them matched, so all are witnesses.
            _ if verified.labels().is_empty() => Finding::Claim { witnesses: None },
            _ => Finding::Claim { witnesses: Some(named) },
        }
    }

    /// At shutdown, a session that has no upload yet is given up. One under way may finish.
    async fn abandoned_at_shutdown(&self, channel: u64) -> Failure {
        let gateway = &self.live.gateway;
        gateway.tasks.draining.cancelled().await;
        if let Some(pair) = gateway.parties.numbered(self.terms.pair)
            && Box::pin(pair.progress(channel)).await == Progress::UnderWay
        {
            std::future::pending::<()>().await;
        }
        Failure::Unavailable("gateway_shutting_down")
    }

    fn failed(&self, failure: &Failure) -> Finding {
        if let Failure::Unusable(role, templates) = failure {
            let (collection, count) = (&self.terms.collection_id, templates.len());
            let templates = &templates[..count.min(20)];
            tracing::error!(%role, collection, count, ?templates, "rows are missing or unreadable; run `flame doctor`");
        }
        let (outcome, reason) = failure.outcome();
        Finding::Ended(outcome, Some(reason))
    }

    /// Records the decision. In a unique collection, an enrolment commits only once it has been
    /// compared with every other subject's row, including those that arrive meanwhile by way of
    /// other gateways.
    async fn settle(&self, mut finding: Finding, stats: Option<Stats>) -> Result<(), StoreError> {
        let gateway = &self.live.gateway;
        let mut turn = None;
        loop {
            let settled = decide::settle(
                gateway,
                self.live.id,
                finding.clone(),
                stats.clone(),
                self.enrolment.clone(),
            );
            let (
                Settled::Unchecked(settings),
                Finding::Enrollable { seeds, checked_through },
                Some(enrolment),
            ) = (settled.await?, finding, &self.enrolment)
            else {
                return Ok(());
            };
            if turn.is_none() {
                turn = Some(self.enrolment_turn().lock_owned().await);
            }
            let checking =
                Box::pin(self.deduplicate(&settings, enrolment.row, seeds, checked_through));
            finding = checking.await.unwrap_or_else(|failure| self.failed(&failure));
        }
    }

    fn enrolment_turn(&self) -> Arc<tokio::sync::Mutex<()>> {
        let mut turns = self.live.gateway.enrolment_turns.lock();
        turns.retain(|_, turn| turn.strong_count() > 0);
        let turn =
            turns.get(&self.terms.collection).and_then(|turn| turn.upgrade()).unwrap_or_default();
        turns.insert(self.terms.collection, Arc::downgrade(&turn));
        turn
    }

    /// Runs the pending row against the other subjects' templates enrolled since `after`.
    async fn deduplicate(
        &self,
        settings: &Settings,
        row: RowId,
        seeds: RowSeeds,
        after: TemplateId,
    ) -> Result<Finding, Failure> {
        let (gateway, collection) = (&self.live.gateway, self.terms.collection);
        let (subject, limit) =
            (self.terms.subject.clone().unwrap_or_default(), gateway.limits.search_rows);
        let others = move |sql: &mut Sql| {
            let mut entries = templates::after(sql, collection, after, limit)?;
            let (last, own) = (
                entries.last().map_or(after, |entry| entry.id),
                templates::ids_of(sql, collection, &subject)?,
            );
            entries.retain(|entry| !own.contains(&entry.id));
            Ok::<_, StoreError>((entries, last))
        };
        let (gallery, checked_through) = gateway.db.read(others).await?;
        let plan = computation::plan(settings, settings.search_threshold(), gallery.len())?;
        let memory = gateway.budget.reserve(0, flame_core::material::packet_len_at_most(&plan));
        let _memory = memory.ok_or(Failure::Unavailable("gateway_overloaded"))?;
        let pair = gateway
            .parties
            .ready()
            .first()
            .copied()
            .ok_or(Failure::Unavailable("party_link_lost"))?;
        let probe = Probe::Stored(row, seeds.clone());
        let contest =
            Contest { collection, plan, probe, gallery: gallery.into(), labels: Labels::All };
        Ok(match computation::run_stored(&gateway.db, pair, contest).await?.labels() {
            [] => Finding::Enrollable { seeds, checked_through },
            _ => Finding::Ended(Outcome::Duplicate, None),
        })
    }
}
