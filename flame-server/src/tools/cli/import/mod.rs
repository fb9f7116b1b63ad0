//! `flame import`: enrols a plaintext gallery, sharing each template here as a browser would.

mod census;
mod doubts;
mod enrol;
mod fate;
mod forecast;
mod inputs;
mod rows;
mod turns;

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::embedding_file::{FileArguments, Warnings};
use super::progress::Progress;
use crate::api::{Collection, MAX_TEMPLATES_PER_SUBJECT};
use crate::config::environment::secret;
use crate::tools::client::Client;
use enrol::Enroller;
use fate::Tally;
use forecast::Forecast;
use rows::{Candidate, Checked, Source};
use turns::Turns;

const CONCURRENCY: u16 = 64;

#[derive(Args)]
#[command(after_help = "The API key is read from FLAME_API_KEY. After an interruption, run the \
                        same command with the same key: no row is enrolled twice.")]
pub struct Import {
    #[command(flatten)]
    files: FileArguments,
    /// The id of the collection to enrol in, which must exist
    #[arg(long, value_name = "ID")]
    collection: String,
    /// The gateway
    #[arg(long, env = "FLAME_URL", default_value = "http://127.0.0.1:8470")]
    url: String,
    /// Say what the import would do, and enrol nothing
    #[arg(long)]
    dry_run: bool,
    /// Leave out the embeddings that the collection cannot take, and enrol the rest
    #[arg(long)]
    skip_invalid: bool,
    /// Enrol nothing if there is any warning, about the file or the collection
    #[arg(long)]
    strict: bool,
    /// How many rows are enrolled at once [default: 64, or 1 in a unique collection]
    #[arg(long, value_parser = value_parser!(u16).range(1..=256), value_name = "N")]
    concurrency: Option<u16>,
    /// How long an outage may last before the import stops
    #[arg(long, default_value = "2m", value_parser = humantime::parse_duration, value_name = "TIME")]
    retry_for: Duration,
}

impl Import {
    pub async fn run(self) -> anyhow::Result<()> {
        let files = self.files.files()?;
        let api_key = secret("FLAME_API_KEY")?.context("set FLAME_API_KEY to an API key")?;
        let client = Client::new(&self.url, &api_key)?;
        let mut warnings = Warnings::default();
        if client.url.scheme() == "http" && !crate::config::is_loopback(&client.url) {
            warnings.give("over plain HTTP, the network can read the key and the templates.");
            self.check_strictly(&warnings)?;
        }
        let collection = client.collection(&self.collection).await.with_context(|| {
            format!("cannot read the collection {:?} at {}", self.collection, self.url)
        })?;
        for warning in &collection.warnings {
            warnings.give(format!("the collection {:?}: {warning}", collection.id));
        }
        for notice in &collection.notices {
            eprintln!("notice: the collection {:?}: {notice}", collection.id);
        }
        let import_secret = secret("FLAME_IMPORT_SECRET")?.unwrap_or(api_key);
        let source = Source::new(&files, &collection, &import_secret)?;
        let checked = tokio::task::block_in_place(|| {
            source.check(&collection, self.skip_invalid, &mut warnings)
        })?;
        self.check_strictly(&warnings)?;
        if self.dry_run {
            return self.predict(&client, &collection, &source, checked).await;
        }
        let Checked { valid, invalid } = checked;

        // A unique collection takes one enrolment at a time anyway. In order, the earlier row wins.
        let concurrency =
            self.concurrency.unwrap_or(if collection.unique { 1 } else { CONCURRENCY });
        let mut tally = Tally::default();
        let finished = self.enrol_all(client, source, valid, concurrency.into(), &mut tally).await;
        let Tally { enrolled, present, refused } = tally;
        writeln!(
            std::io::stdout(),
            "{enrolled} enrolled, {present} already there, {refused} refused, {invalid} skipped"
        )?;
        finished.context("the import stopped, and the same command resumes it")?;
        ensure!(refused == 0, "the gateway refused the rows listed above; the rest are enrolled");
        Ok(())
    }

    fn check_strictly(&self, warnings: &Warnings) -> anyhow::Result<()> {
        ensure!(
            !self.strict || !warnings.were_given(),
            "--strict makes the warnings above fatal, so nothing was enrolled"
        );
        Ok(())
    }

    async fn predict(
        &self,
        client: &Client,
        collection: &Collection,
        source: &Source,
        Checked { valid, invalid }: Checked,
    ) -> anyhow::Result<()> {
        let forecast = Forecast::new(client, collection).await?;
        let Tally { enrolled, present, refused } = forecast.run(source, valid).await?;
        let rest = match present + refused {
            0 => String::new(),
            _ => format!("{present} already there, {refused} refused, "),
        };
        writeln!(std::io::stdout(), "{enrolled} ready to enrol, {rest}{invalid} skipped")?;
        ensure!(refused == 0, "the import would refuse the rows listed above, and enrol the rest");
        Ok(())
    }

    async fn enrol_all(
        &self,
        client: Client,
        source: Source,
        total: u64,
        concurrency: usize,
        tally: &mut Tally,
    ) -> anyhow::Result<()> {
        let mut progress = Progress::new(total, "rows");
        let say = progress.printer();
        let enroller = &Enroller::new(client, &self.collection, self.retry_for, progress.printer());
        let enrol = async |row: Candidate| (enroller.enrol(&row).await, row);
        let file = source.path();
        let mut rows = source.stream(concurrency);
        let mut running = FuturesUnordered::new();
        let mut turns = Turns::default();
        // Enough to keep as many subjects going when the file is sorted by subject.
        let most_waiting = concurrency * MAX_TEMPLATES_PER_SUBJECT;
        loop {
            let has_room = running.len() < concurrency && turns.waiting < most_waiting;
            tokio::select! {
                Some(row) = rows.recv(), if has_room => running.extend(turns.admit(row?).map(&enrol)),
                Some((fate, row)) = running.next() => {
                    let fate = fate.with_context(|| format!("{}, {}", file.display(), row.place))?;
                    tally.count(fate, &row, file).into_iter().for_each(&say);
                    running.extend(turns.after(&row).map(&enrol));
                    progress.advance();
                }
                else => break,
            }
        }
        ensure!(tally.total() == total, "the file changed during the import");
        Ok(())
    }
}
