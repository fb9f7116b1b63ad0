//! `flame audit`.

use std::io::{BufWriter, ErrorKind, Write};
use std::time::Duration;

use anyhow::Context;
use clap::Args;

use super::folder::Folder;
use crate::store::gateway::feed;

/// Longer than PostgreSQL lets a frozen gateway keep its transaction.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Args)]
pub struct Audit {
    #[command(flatten)]
    folder: Folder,
    /// Begin after the event with this id
    #[arg(long, default_value_t = 0, value_name = "ID")]
    after: i64,
}

impl Audit {
    pub async fn run(self) -> anyhow::Result<()> {
        let db = self.folder.gateway()?.open_existing_db().await?;
        let mut after = self.after;
        let newest = feed::settled(&db, PATIENCE).await?;
        let newest = newest.context("a transaction that writes to the audit log does not end")?;
        while after < newest {
            let page = db.read(move |sql| feed::page(sql, after, newest, 1000, None)).await?;
            after = page.reached;
            let mut out = BufWriter::new(std::io::stdout());
            let mut lines = page.events.into_iter().map(serde_json::Value::Object);
            match lines.try_for_each(|event| writeln!(out, "{event}")).and_then(|()| out.flush()) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
                written => written?,
            }
        }
        Ok(())
    }
}
