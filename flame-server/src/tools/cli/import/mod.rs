//! `flame import`: enrols a plaintext gallery, sharing each template here as a browser would.

mod enrol;
mod rows;

use std::collections::HashSet;
use std::io::Write;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;

use super::embedding_file::EmbeddingFile;
use super::progress::Progress;
use crate::config::environment::secret;
use crate::tools::client::Client;
use enrol::{Enroller, Fate};
use rows::{Candidate, Source};

const CONCURRENCY: u16 = 64;

#[derive(Args)]
#[command(after_help = "The API key is read from FLAME_API_KEY. After an interruption, run the \
                        same command with the same key: no row is enrolled twice.")]
pub struct Import {
    #[command(flatten)]
    file: EmbeddingFile,
    /// The id of the collection to enrol in, which must exist
    #[arg(long, value_name = "ID")]
    collection: String,
    /// The gateway
    #[arg(long, env = "FLAME_URL", default_value = "http://127.0.0.1:8470")]
    url: String,
    /// Check the file against the collection, and enrol nothing
    #[arg(long)]
    dry_run: bool,
    /// Leave out the embeddings that the collection cannot take, and enrol the rest
    #[arg(long)]
    skip_invalid: bool,
    /// How many rows are enrolled at once [default: 64, or 1 in a unique collection]
    #[arg(long, value_parser = value_parser!(u16).range(1..=256), value_name = "N")]
    concurrency: Option<u16>,
    /// How long an outage may last before the import stops
    #[arg(long, default_value = "2m", value_parser = humantime::parse_duration, value_name = "TIME")]
    retry_for: Duration,
}

#[derive(Default)]
struct Tally {
    enrolled: u64,
    present: u64,
    refused: u64,
}

impl Import {
    pub async fn run(self) -> anyhow::Result<()> {
        let api_key = secret("FLAME_API_KEY")?.context("set FLAME_API_KEY to an API key")?;
        let client = Client::new(&self.url, &api_key)?;
        if client.url.scheme() == "http" && !crate::config::is_loopback(&client.url) {
            eprintln!("warning: over plain HTTP, the network can read the key and the templates.");
        }
        let collection = client.collection(&self.collection).await.with_context(|| {
            format!("cannot read the collection {:?} at {}", self.collection, self.url)
        })?;
        let import_secret = secret("FLAME_IMPORT_SECRET")?.unwrap_or(api_key);
        let source = Source::new(self.file.clone(), &collection, &import_secret)?;
        let (valid, invalid) = tokio::task::block_in_place(|| source.check(self.skip_invalid))?;
        if self.dry_run {
            return Ok(writeln!(std::io::stdout(), "{valid} ready to enrol, {invalid} skipped")?);
        }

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
        let mut candidates = source.stream(concurrency);
        let mut running = FuturesUnordered::new();
        let mut references = HashSet::new();
        loop {
            tokio::select! {
                Some(candidate) = candidates.recv(), if running.len() < concurrency => {
                    let candidate: Candidate = candidate?;
                    // Two copies of a row, sent together, are stored once but both called enrolled.
                    if references.insert(candidate.reference.clone()) {
                        running.push(async move { (enroller.enrol(&candidate).await, candidate) });
                    } else {
                        tally.present += 1;
                        progress.advance();
                    }
                }
                Some((fate, candidate)) = running.next() => {
                    let Candidate { place, subject, reference, .. } = candidate;
                    let row = || format!("{}, {place}", self.file.path.display());
                    references.remove(&reference);
                    match fate.with_context(row)? {
                        Fate::Enrolled => tally.enrolled += 1,
                        Fate::AlreadyThere => tally.present += 1,
                        Fate::Refused(cause) => {
                            tally.refused += 1;
                            say(format!("{}: {subject:?} is refused: {cause}", row()));
                        }
                    }
                    progress.advance();
                }
                else => break,
            }
        }
        let seen = tally.enrolled + tally.present + tally.refused;
        ensure!(seen == total, "the file changed during the import");
        Ok(())
    }
}
