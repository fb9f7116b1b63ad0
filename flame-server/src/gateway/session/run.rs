//! A session between its opening and its decision, in the gateway that holds its masks.

use std::sync::Arc;

use flame_core::Seed;
use flame_core::plan::{MAX_ROWS, Plan};
use flame_core::verdict::Verified;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::decide::{self, Case, Durability, Judgement, Settlement};
use crate::api::{Outcome, Reason, Stats};
use crate::base::budget::Reservation;
use crate::base::ids::{RowId, SessionId, TemplateId};
use crate::gateway::hooks::Milestone;
use crate::gateway::mpc::computation::Computation;
use crate::gateway::mpc::contest::{Contest, Labels, Probe};
use crate::gateway::mpc::failure::Failure;
use crate::gateway::state::Gateway;
use crate::net::wire::Progress;
use crate::store::gateway::sessions::{Decision, Terms};
use crate::store::gateway::templates::{self, GalleryEntry};
use crate::store::{Sql, StoreError};

/// Marks a session as running here. Dropping it wakes whoever waits to redeem.
pub struct Registration {
    gateway: Arc<Gateway>,
    id: SessionId,
    _place: Reservation,
}

impl Registration {
    pub fn new(gateway: &Arc<Gateway>, id: SessionId, place: Reservation) -> Self {
        gateway.running.lock().insert(id, CancellationToken::new());
        Self { gateway: gateway.clone(), id, _place: place }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        if let Some(decided) = self.gateway.running.lock().remove(&self.id) {
            decided.cancel();
        }
    }
}

/// A computation that both parties have opened, and that waits for its material and the upload.
pub struct UploadRun {
    pub computation: Computation,
    pub mask_seed: Seed,
    pub memory: Reservation,
    pub opened: Instant,
}

/// The templates that an upload is compared with.
pub enum Gallery {
    These(Vec<GalleryEntry>),
    WholeCollection,
}

/// A run that has passed the MAC check.
pub struct Compared {
    pub verified: Verified,
    /// The templates that a label can name, in order of enrolment.
    pub labelled: Vec<TemplateId>,
}

pub struct RunningSession {
    registration: Registration,
    pub terms: Terms,
    stats: Option<Stats>,
}

impl RunningSession {
    pub fn new(registration: Registration, terms: Terms) -> Self {
        Self { registration, terms, stats: None }
    }

    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.registration.gateway
    }

    /// Deals, waits for the browser's upload and the parties' reports, and checks them.
    pub async fn compare(
        &mut self,
        upload: UploadRun,
        plan: Plan,
        gallery: Gallery,
        labels: Labels,
    ) -> Result<Compared, Failure> {
        let mut stats = None;
        let compared = tokio::select! {
            compared = self.compute(upload, plan, gallery, labels, &mut stats) => compared,
            failure = self.abandoned_at_shutdown() => Err(failure),
        };
        self.stats = stats;
        compared.inspect_err(|failure| self.log(failure))
    }

    async fn compute(
        &self,
        upload: UploadRun,
        plan: Plan,
        gallery: Gallery,
        labels: Labels,
        stats: &mut Option<Stats>,
    ) -> Result<Compared, Failure> {
        let UploadRun { mut computation, mask_seed, memory, opened } = upload;
        let db = &self.gateway().db;
        let collection = self.terms.collection;
        let gallery = match gallery {
            Gallery::These(entries) => entries,
            Gallery::WholeCollection => {
                db.read(move |sql| templates::after(sql, collection, 0, MAX_ROWS)).await?
            }
        };
        let probe = Probe::Upload(mask_seed);
        let mut contest = Contest { collection, plan, probe, gallery: gallery.into(), labels };
        let prepared = computation.prepare(db, &mut contest, opened).await?;
        self.reached(Milestone::Ready);

        // While the user faces the camera, only the ids that a label can name are kept.
        let labelled = contest.labelled();
        drop(contest);
        drop(memory);

        let concluded = computation.conclude(prepared).await;
        *stats = concluded.stats;
        self.reached(Milestone::Verdict);
        Ok(Compared { verified: concluded.verdict?, labelled })
    }

    /// At shutdown, a session that has no upload yet is given up. One under way may finish.
    async fn abandoned_at_shutdown(&self) -> Failure {
        let gateway = self.gateway();
        gateway.tasks.draining.cancelled().await;
        if let Some(pair) = gateway.parties.numbered(self.terms.pair)
            && Box::pin(pair.progress(self.terms.channel)).await == Progress::UnderWay
        {
            std::future::pending::<()>().await;
        }
        Failure::Unavailable(Reason::GatewayShuttingDown)
    }

    fn reached(&self, milestone: Milestone) {
        if let Some(observer) = &self.gateway().hooks.observer {
            observer(self.registration.id, milestone);
        }
    }

    pub fn log(&self, failure: &Failure) {
        if let Failure::Unusable(role, templates) = failure {
            let collection = &self.terms.collection_id;
            let count = templates.len();
            let templates = &templates[..count.min(20)];
            tracing::error!(%role, collection, count, ?templates, "rows are missing or unreadable; run `flame doctor`");
        }
    }

    /// Records what `judge` decides. Gives back what it needs first, if it cannot decide yet.
    pub async fn decide<Need: Send + 'static>(
        &self,
        durability: Durability,
        pending_row: Option<RowId>,
        judge: impl FnOnce(&mut Sql, &Case) -> Result<Judgement<Need>, StoreError> + Send + 'static,
    ) -> Result<Option<Need>, StoreError> {
        let session = self.registration.id;
        let settlement = Settlement { session, durability, stats: self.stats.clone(), pending_row };
        decide::settle(self.gateway(), settlement, judge).await
    }

    /// For a judge that always decides.
    pub async fn decide_at_once(
        &self,
        judge: impl FnOnce(&mut Sql, &Case) -> Result<Decision, StoreError> + Send + 'static,
    ) -> Result<(), StoreError> {
        let judge = |sql: &mut Sql, case: &Case| judge(sql, case).map(Judgement::<()>::Decided);
        self.decide(Durability::WithRedemption, None, judge).await.map(drop)
    }

    /// Ends a session whose decision could not be written. If this cannot be written either,
    /// redemption finds the session dead, and says the same.
    pub async fn give_up(&self, pending_row: Option<RowId>) {
        let decision = Decision::because(Outcome::Unavailable, Reason::GatewayStorage);
        let _ = decide::end(self.gateway(), self.registration.id, decision, pending_row).await;
    }
}
