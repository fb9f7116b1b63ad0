//! `flame audit`.

use std::io::{BufWriter, ErrorKind, Write};

use clap::Args;

use super::folder::Folder;
use crate::store::gateway::audit;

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
        loop {
            let events = db.read(move |sql| audit::list(sql, after, 1000)).await?;
            let Some(last) = events.last().and_then(|event| event["id"].as_i64()) else {
                return Ok(());
            };
            after = last;
            let mut out = BufWriter::new(std::io::stdout());
            let mut lines = events.into_iter().map(serde_json::Value::Object);
            match lines.try_for_each(|event| writeln!(out, "{event}")).and_then(|()| out.flush()) {
                Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(()),
                written => written?,
            }
        }
    }
}
