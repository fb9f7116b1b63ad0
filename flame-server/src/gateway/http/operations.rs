//! Routes for operators.

use axum::extract::State;

use super::extract::Shared;
use crate::api::problem::{Code, Problem};
use crate::net::metrics::Scrape;
use crate::service::report_failover;
use crate::store::gateway::rows;

/// Ask whether sessions can run
///
/// Answers 200 once the database and both parties of some pair are reachable.
#[utoipa::path(get, path = "/readyz", operation_id = "ready", tag = "operations", security(()),
    responses((status = 200, description = "Ready", body = String, content_type = "text/plain")))]
pub async fn ready(State(gateway): Shared) -> Result<&'static str, Problem> {
    gateway.db.ping().await?;
    gateway
        .parties
        .problem()
        .map_or(Ok("ready\n"), |problem| Err(Code::Unavailable.because(problem)))
}

pub async fn metrics(State(gateway): Shared) -> Scrape {
    let mut scrape = Scrape::new(&gateway.budget);
    let ready = gateway.parties.pairs.iter().filter(|pair| pair.problem().is_none()).count();
    scrape.gauge("pairs_ready", "Pairs of parties that can take sessions", ready);
    if let Ok(outstanding) = gateway.db.read(|sql| rows::erasures_below(sql, i64::MAX)).await {
        scrape.gauge(
            "erasures_outstanding",
            "Rows that a party has yet to erase",
            outstanding as usize,
        );
    }
    report_failover(&gateway.db, &mut scrape).await;
    scrape.0.register(
        "party_downgrades",
        "Times that a party went back to release 0.1",
        gateway.parties.downgrades.clone(),
    );
    gateway.metrics.register(&mut scrape.0);
    scrape
}
