//! A session between its opening and its decision, in the gateway that holds its masks.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use super::case::Case;
use super::decide;
use crate::api::{Reason, Stats};
use crate::base::budget::Reservation;
use crate::base::clock::millis;
use crate::base::ids::{RowId, SessionId};
use crate::gateway::hooks::Milestone;
use crate::gateway::mpc::comparison::Answer;
use crate::gateway::mpc::failure::Failure;
use crate::gateway::mpc::upload::{Answered, UploadRun};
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
}

impl RunningSession {
    pub fn new(registration: Registration, terms: Terms, pending_row: Option<RowId>) -> Self {
        Self { registration, terms, pending_row, stats: None }
    }

    pub fn id(&self) -> SessionId {
        self.registration.id
    }

    pub fn gateway(&self) -> &Arc<Gateway> {
        &self.registration.gateway
    }

    /// Deals, waits for the browser's upload and the parties' reports, and checks them.
    pub async fn compare(&mut self, run: UploadRun) -> Result<Answer, Failure> {
        let answered = tokio::select! {
            answered = self.deal_and_wait(run) => answered,
            failure = self.abandoned_at_shutdown() => Err(failure),
            () = self.registration.decided.cancelled() => Err(Failure::Unavailable(Reason::Cancelled)),
        };
        let answer = answered.and_then(|answered| {
            self.stats = answered.stats;
            answered.answer
        });
        answer.inspect_err(|failure| self.log(failure))
    }

    async fn deal_and_wait(&self, run: UploadRun) -> Result<Answered, Failure> {
        let dealt = run.deal(self.gateway().engine()).await?;
        self.reached(Milestone::Ready);
        let answered = dealt.answer().await;
        self.reached(Milestone::Verdict);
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
