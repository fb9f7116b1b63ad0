//! `flame rotate`. It only asks and watches: running gateways do the work, and carry on with it
//! after a crash of theirs or ours.

use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use clap::Args;
use serde_json::json;

use super::folder::Folder;
use crate::base::clock::Clock;
use crate::store::gateway::{audit, rows};
use crate::store::{Sql, StoreError};

/// Longer than an old row is ever kept for sessions under way.
const STALL: Duration = Duration::from_secs(45);

#[derive(Args)]
pub struct Rotate {
    #[command(flatten)]
    folder: Folder,
    /// Ask for the rotation, and do not wait for it
    #[arg(long)]
    no_wait: bool,
}

impl Rotate {
    pub async fn run(self) -> anyhow::Result<()> {
        let db = self.folder.gateway()?.open_existing_db().await?;
        let now = Clock::default().now();
        let begin = move |sql: &mut Sql| {
            let mut below = rows::rotation(sql)?.below;
            let resumed = below != 0;
            if !resumed {
                below = rows::begin_rotation(sql, now)?;
                audit::record(sql, now, json!({"event": "rotation_started"}))?;
            }
            Ok::<_, StoreError>((below, resumed, rows::count_below(sql, below)?))
        };
        let (below, resumed, total) = db.write(begin).await?;
        eprintln!(
            "{} {total} rows.",
            if resumed { "Resuming the rotation under way, with" } else { "Rotating" }
        );
        if self.no_wait {
            return Ok(());
        }

        let bar = super::progress::progress_bar(total as u64, "rows");
        let mut last_seen = (total, 0);
        let mut last_change = Instant::now();
        let skipped = loop {
            let look = move |sql: &mut Sql| {
                Ok::<_, StoreError>((
                    rows::rotation(sql)?,
                    rows::count_below(sql, below)?,
                    rows::erasures_below(sql, below)?,
                ))
            };
            let asked = Instant::now();
            let (state, left, to_erase) = db.read(look).await?;
            bar.set_position((total - left).max(0) as u64);
            if state.below != below && to_erase == 0 {
                break state.skipped;
            }
            if (left, to_erase) != last_seen {
                last_seen = (left, to_erase);
                last_change = Instant::now();
            } else if last_change.elapsed() > STALL {
                bar.abandon();
                bail!(
                    "no progress: a gateway and both parties must be running (see `flame doctor`). The rotation goes on once they are"
                );
            }
            // Counting millions of rows takes a while, and must not crowd out the work itself.
            tokio::time::sleep(Duration::from_millis(200).max(10 * asked.elapsed())).await;
        };
        bar.finish_and_clear();
        ensure!(
            skipped == 0,
            "{skipped} rows could not be re-masked, and the rest were; `flame doctor` names them"
        );
        println!(
            "Re-masked {total} rows, and erased the old ones. Take new backups of all three roles: the old ones no longer fit."
        );
        Ok(())
    }
}
