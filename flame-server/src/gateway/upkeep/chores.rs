//! What a gateway does by itself: finish erasures and rotations, and clear out old records. All of
//! it resumes from the database, and is safe for several gateways to do at once.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use flame_core::PartyId;

use super::erasure::erase_at;
use super::{rotation, vouching};
use crate::base::clock::{DAY, millis};
use crate::gateway::state::Gateway;
use crate::store::gateway::{audit, learned, removals, rows, sessions, visitors};
use crate::store::{Result, Sql, StoreError};

/// How long a session's record outlasts its expiry.
const SESSION_RECORD_TIME: Duration = Duration::from_secs(900);

pub fn start(gateway: &Arc<Gateway>, dir: &Path) {
    let soon = Duration::from_millis(500);
    for party in PartyId::BOTH {
        repeat(
            gateway,
            "erasure",
            soon,
            move |gateway| async move { erase_at(&gateway, party).await },
        );
    }
    repeat(gateway, "rotation", soon, |gateway| async move { rotation::advance(&gateway).await });
    let dir = dir.to_owned();
    repeat(gateway, "vouching", soon, move |gateway| {
        let dir = dir.clone();
        async move {
            vouching::answer(dir, &gateway.parties).await;
            Ok(())
        }
    });
    repeat(gateway, "tidying galleries", Duration::from_secs(1), |gateway| async move {
        gateway.searches.galleries.tidy(&gateway.db).await
    });
    repeat(gateway, "clearing out", Duration::from_secs(5), |gateway| async move {
        clear_out(&gateway).await
    });
}

fn repeat<F: Future<Output = Result<()>> + Send>(
    gateway: &Arc<Gateway>,
    chore: &'static str,
    pause: Duration,
    work: impl Fn(Arc<Gateway>) -> F + Send + 'static,
) {
    let tasks = &gateway.tasks;
    let gateway = gateway.clone();
    tasks.spawn_background(async move {
        let mut failing = false;
        loop {
            let result = work(gateway.clone()).await;
            if let (Err(error), false) = (&result, failing) {
                tracing::error!(chore, %error, "a chore failed, and will be tried again");
            }
            failing = result.is_err();
            tokio::time::sleep(pause).await;
        }
    });
}

async fn clear_out(gateway: &Gateway) -> Result<()> {
    let now = gateway.now();
    let sessions_before = now - millis(gateway.session_ttl() + SESSION_RECORD_TIME);
    let audit_before = now - DAY * i64::from(gateway.limits.audit_days);
    // On disk before a party erases anything, or a crash could bring back a pending row that is gone.
    gateway.db.write(move |sql| rows::abandon_expired(sql, now)).await?;
    let purge = move |sql: &mut Sql| {
        let sessions = sessions::purge(sql, sessions_before)?;
        let events = audit::purge(sql, audit_before)?;
        let visitors = visitors::purge(sql, now)?;
        Ok::<_, StoreError>(sessions + events + visitors)
    };
    gateway.db.write_unsynced(move |sql| learned::purge_retired(sql, sessions_before)).await?;
    while gateway.db.write_unsynced(purge).await? > 0 {}
    // Only now are the sessions gone that these bar.
    gateway.db.write_unsynced(move |sql| removals::purge(sql, sessions_before)).await?;
    Ok(())
}
