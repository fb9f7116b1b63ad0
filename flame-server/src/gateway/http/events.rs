use std::time::Duration;

use axum::Json;
use axum::extract::State;
use serde::Deserialize;
use utoipa::IntoParams;

use super::extract::{Query, Shared, page_size};
use crate::api::EventPage;
use crate::api::problem::{Code, Problem};
use crate::gateway::caller::Caller;
use crate::store::gateway::{audit, feed};
use crate::store::{Sql, StoreError};

/// How long a call waits for events that another transaction has yet to commit.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Position {
    /// The `next_after` of the page before, or an event's id. By default, the oldest event comes first.
    #[param(minimum = 0)]
    after: Option<i64>,
    /// By default 100.
    #[param(minimum = 1, maximum = 1000)]
    limit: Option<usize>,
}

/// Follow the audit log
///
/// A key that is limited to a collection gets only that collection's events. No event ever appears
/// below a `next_after` that any gateway has given.
#[utoipa::path(get, path = "/v1/events", operation_id = "listEvents", tag = "events",
    params(Position), responses((status = 200, description = "One page, oldest first", body = EventPage)))]
pub async fn list(
    State(gateway): Shared,
    caller: Caller,
    Query(position): Query<Position>,
) -> Result<Json<EventPage>, Problem> {
    let limit = page_size(position.limit)?;
    let after = position.after.unwrap_or(0);
    if after < 0 {
        return Err(Code::InvalidRequest.because("after cannot be negative"));
    }
    let Some(newest) = feed::settled(&gateway.db, PATIENCE).await? else {
        let nothing_yet =
            EventPage { events: vec![], next_after: after, has_more: true, missed: false };
        return Ok(Json(nothing_yet));
    };
    if newest > after {
        // This puts them on disk. Otherwise a crash could give their ids to other events.
        gateway.db.write(|_| Ok::<_, StoreError>(())).await?;
    }
    let read = move |sql: &mut Sql| {
        let page = feed::page(sql, after, newest, limit, caller.scope.as_deref())?;
        let was_pruned = position.after.is_some() && after < audit::last_purged(sql)?;
        Ok(Json(EventPage {
            events: page.events,
            next_after: page.reached,
            has_more: page.reached < newest,
            missed: was_pruned || after > newest,
        }))
    };
    gateway.db.read(read).await
}
