//! A party's public routes.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};

use super::state::Party;
use crate::api::problem::{Code, Problem};
use crate::net::metrics::Scrape;
use crate::net::{http, wire};
use crate::service::report_failover;

/// Room for the longest upload. Reading one that is a little too long lets the answer reach its sender.
const MAX_BODY: usize = 16 << 10;

/// The routes, and apart from them the metrics.
pub fn routers(party: &Arc<Party>) -> (Router, Router) {
    let routes = http::for_browsers(Router::new().route("/v1/upload", post(upload)))
        .route("/readyz", get(ready));
    (
        routes.with_state(party.clone()),
        Router::new().route("/metrics", get(metrics)).with_state(party.clone()),
    )
}

async fn upload(
    State(party): State<Arc<Party>>,
    headers: HeaderMap,
    body: Body,
) -> Result<StatusCode, Problem> {
    let ticket = http::bearer(&headers)
        .ok_or_else(|| Code::Unauthorized.because("send the ticket as a bearer token"))?;
    let ticket_hash = wire::ticket_hash(ticket);
    let expected = party.table.lock().upload_len(&ticket_hash)?;
    let upload = http::read_body(body, MAX_BODY).await?;
    if upload.len() != expected {
        let found = upload.len();
        return Err(Code::WrongLength
            .because(format!("the upload has {found} bytes, but this session takes {expected}")));
    }
    let hash = blake3::keyed_hash(&ticket_hash, &upload).into();
    party.table.lock().upload(&ticket_hash, upload.to_vec().into(), hash)?;
    Ok(StatusCode::NO_CONTENT)
}

async fn ready(State(party): State<Arc<Party>>) -> Result<&'static str, Problem> {
    party.rows.db.ping().await?;
    match party.problem().or_else(|| {
        (party.callers.gateway_links() == 0).then(|| "no gateway has connected to it".into())
    }) {
        Some(problem) => {
            Err(Code::Unavailable.because(format!("the party is not ready: {problem}")))
        }
        None => Ok("ready\n"),
    }
}

async fn metrics(State(party): State<Arc<Party>>) -> Scrape {
    let cached = party.rows.cached_bytes().await;
    let mut scrape = Scrape::new(&party.budget);
    scrape.gauge(
        "peer_up",
        "Whether the link to the peer is up",
        party.peer.borrow().is_ok().into(),
    );
    scrape.gauge("gateway_links", "Gateways connected", party.callers.gateway_links());
    scrape.gauge("row_cache_bytes", "Memory held by cached rows", cached);
    scrape.0.register(
        "party_sessions",
        "Sessions, by how they ended here",
        party.sessions_ended.clone(),
    );
    scrape.0.register(
        "online_seconds",
        "From upload and material in hand to the report",
        party.online_seconds.clone(),
    );
    scrape.0.register(
        "duplicate_links",
        "Times that one key had two live links",
        party.callers.duplicates.count.clone(),
    );
    scrape.0.register(
        "links_from_wrong_source",
        "Calls by a trusted key from an address that is not its own",
        party.callers.wrong_sources.count.clone(),
    );
    scrape.0.register("ceiling_refusals", "Runs that a ceiling refused", party.meter.refusals());
    report_failover(&party.rows.db, &mut scrape).await;
    scrape
}
