//! A session between its opening and its decision, in the gateway that holds its masks.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedMutexGuard;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::case::Case;
use super::decide;
use super::leave::{self, OwnBar};
use crate::api::{Reason, Stats};
use crate::base::budget::Reservation;
use crate::base::clock::millis;
use crate::base::ids::{RowId, SessionId};
use crate::gateway::hooks::Milestone;
use crate::gateway::mpc::comparison::Answer;
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::{Answered, DealtRun, UploadRun};
use crate::gateway::state::Gateway;
use crate::net::wire::Progress;
use crate::store::gateway::rows;
use crate::store::gateway::sessions::{self, Decision, Terms};
use crate::store::{Sql, StoreError};

const HEARTBEAT: Duration = Duration::from_secs(2);
/// How long after a heartbeat other gateways wait for the session, and its row stays pending.
const LEASE: Duration = Duration::from_secs(20);

/// Marks a session as running here. Dropping it wakes whoever waits to redeem.
pub struct Registration {
    gateway: Arc<Gateway>,
    id: SessionId,
    /// Cancelled early if the session is.
    decided: CancellationToken,
    _place: Reservation,
}

impl Registration {
    pub fn new(gateway: &Arc<Gateway>, id: SessionId, place: Reservation) -> Self {
        let decided = CancellationToken::new();
        gateway.running.lock().insert(id, decided.clone());
        Self { gateway: gateway.clone(), id, decided, _place: place }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        if let Some(decided) = self.gateway.running.lock().remove(&self.id) {
            decided.cancel();
        }
    }
}

pub struct RunningSession {
    registration: Registration,
    pub terms: Terms,
    /// Where the parties store the probe.
    pub pending_row: Option<RowId>,
    pub stats: Option<Stats>,
    /// Held until the session is decided, so that the next run meets any bar that this one brings.
    turn: Option<OwnedMutexGuard<()>>,
}

impl RunningSession {
    pub fn new(registration: Registration, terms: Terms, pending_row: Option<RowId>) -> Self {
        Self { registration, terms, pending_row, stats: None, turn: None }
    }

    pub fn id(&self) -> SessionId {
        self.registration.id
    }

    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.registration.gateway
    }

    /// Deals, waits for the browser's upload and the parties' reports, and checks them. A run that
    /// compares rows has an `own_bar`.
    pub async fn compare(
        &mut self,
        run: UploadRun,
        own_bar: Option<OwnBar>,
    ) -> Result<Answer, Failure> {
        let mut turn = None;
        let answered = tokio::select! {
            answered = self.deal_and_wait(run, own_bar, &mut turn) => answered,
            failure = self.abandoned_at_shutdown() => Err(failure),
            () = self.registration.decided.cancelled() => Err(Failure::Unavailable(Reason::Cancelled)),
        };
        self.turn = turn;
        let answer = answered.and_then(|answered| {
            self.stats = answered.stats;
            answered.answer
        });
        answer.inspect_err(|failure| self.log(failure))
    }

    async fn deal_and_wait(
        &self,
        run: UploadRun,
        own_bar: Option<OwnBar>,
        turn: &mut Option<OwnedMutexGuard<()>>,
    ) -> Result<Answered, Failure> {
        if own_bar.is_some() {
            run.require_leave();
        }
        let mut dealt = run.deal(self.gateway().engine()).await?;
        self.reached(Milestone::Ready);
        let answered = match own_bar {
            Some(own_bar) if dealt.wants_leave().await? => {
                *turn = leave::wait_for_turn(self.gateway(), &self.terms).await;
                Box::pin(self.answer_unless_barred(dealt, own_bar)).await?
            }
            Some(_) | None => dealt.answer().await,
        };
        self.reached(Milestone::Verdict);
        Ok(answered)
    }

    async fn answer_unless_barred(
        &self,
        dealt: DealtRun,
        own_bar: OwnBar,
    ) -> Result<Answered, Failure> {
        let gateway = self.gateway();
        let kind = (self.terms.collection, self.terms.kind.name());
        if let Err(barred) = leave::check(gateway, self.id(), own_bar).await {
            drop(dealt);
            // An early answer would show that a concealed session's subject exists.
            let usual = gateway.run_times.lock().get(&kind).copied();
            tokio::time::sleep(usual.unwrap_or_default()).await;
            return Err(barred);
        }
        let started = Instant::now();
        dealt.give_leave();
        let answered = dealt.answer().await;
        if answered.stats.is_some() {
            gateway.run_times.lock().insert(kind, started.elapsed());
        }
        Ok(answered)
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

    /// Does `work`, which may outlast the parties' memory of the session and its row's time to commit.
    pub async fn keeping_alive<T>(&self, work: impl Future<Output = T>) -> T {
        tokio::select! {
        done = work => done,
        never = self.beat() => match never {},
        }
    }

    async fn beat(&self) -> Infallible {
        let id = self.registration.id;
        let row = self.pending_row;
        loop {
            tokio::time::sleep(HEARTBEAT).await;
            let until = self.gateway().now() + millis(LEASE);
            let renew = move |sql: &mut Sql| {
                sessions::set_alive(sql, id, until)?;
                row.map_or(Ok(()), |row| rows::keep_pending(sql, row, until))
            };
            // If these stop, the session ends as if its gateway had.
            let _ = self.gateway().db.write_unsynced(renew).await;
        }
    }

    /// Records what `judge` decides, and returns it unless another decision stands.
    pub async fn decide(
        &self,
        judge: impl FnOnce(&mut Sql, &Case) -> Result<Decision, StoreError> + Send + 'static,
    ) -> Option<Decision> {
        match decide::decide(self.gateway(), self.id(), self.stats.clone(), judge).await {
            Ok(decision) => decision,
            Err(_) => {
                // If this cannot be written either, redemption finds the session dead, and says the same.
                let outage = Decision::unavailable(Reason::GatewayStorage);
                let _ = decide::end(self.gateway(), self.id(), outage).await;
                None
            }
        }
    }
}

/// Has the parties erase a probe, unless it has become a template's.
pub async fn discard_row(gateway: &Gateway, row: RowId) {
    // If this is lost, the pending row expires.
    let _ = gateway.db.write_unsynced(move |sql| rows::discard(sql, row, 0)).await;
}
