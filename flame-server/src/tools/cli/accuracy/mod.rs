//! `flame accuracy`: the paper's table, through the protocol and in floating point.

#[cfg(target_os = "linux")]
mod address_space;
mod leave_one_out;

use std::io::Write;

use anyhow::{Context, bail, ensure};
use clap::Args;
use flame_data::accuracy::{Gallery, RANKS};
use serde::Serialize;

use super::embedding_file::{self, FileArguments, Warnings};
use crate::api::Metric;
use crate::tools::client::Client;
use crate::tools::dev::{Cluster, Options};

/// The work grows with the square of this.
const MAX_ROWS: usize = 20_000;

#[derive(Args)]
pub struct Accuracy {
    #[command(flatten)]
    files: FileArguments,
    /// Measure only this metric [default: both]
    #[arg(long)]
    metric: Option<Metric>,
    /// Keep subjects that have a single row in the gallery, as distractors
    #[arg(long)]
    keep_singles: bool,
    /// Print JSON, with shares from 0 to 1
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Table {
    rows: usize,
    dim: usize,
    queries: usize,
    results: Vec<Line>,
}

#[derive(Serialize)]
struct Line {
    metric: Metric,
    k: usize,
    secure: Shares,
    floating_point: Shares,
}

#[derive(Serialize)]
struct Shares {
    top_k: f64,
    precision: f64,
}

impl Accuracy {
    pub async fn run(self) -> anyhow::Result<()> {
        let files = self.files.files()?;
        ensure!(
            files[0].part.is_none(),
            "`flame accuracy` takes one file, and no parts: `flame calibrate` measures those"
        );
        #[cfg(target_os = "linux")]
        address_space::use_sparingly()?;
        let gallery = embedding_file::read(&files, &mut Warnings::default(), |opened| {
            Gallery::read(&mut opened[0], self.keep_singles, MAX_ROWS)
        })?;
        #[cfg(target_os = "linux")]
        address_space::check_fits(&gallery)?;
        if gallery.singles > 0 && !self.keep_singles {
            let singles = gallery.singles;
            eprintln!("Subjects with one row are left out ({singles}); --keep-singles keeps them.");
        }

        // Together the roles' files hold the templates, so even an interruption must remove them.
        let interrupted = super::serve::prepare_process()?;
        let dir = tempfile::Builder::new().prefix("flame-accuracy-").tempdir();
        let dir = dir.context("cannot create a temporary folder")?;
        let cluster = Cluster::start(dir.path(), Options::default()).await?;
        let table = tokio::select! {
            table = self.measure(&gallery, cluster.client()) => Some(table),
            () = interrupted => None,
        };
        cluster.shut_down().await;
        let Some(table) = table.transpose()? else { bail!("interrupted") };
        let text = if self.json { serde_json::to_string_pretty(&table)? } else { table.text() };
        Ok(writeln!(std::io::stdout(), "{text}")?)
    }

    async fn measure(&self, gallery: &Gallery, client: Client) -> anyhow::Result<Table> {
        let mut results = Vec::new();
        for metric in self.metric.map_or(vec![Metric::Cosine, Metric::Euclidean], |one| vec![one]) {
            let secure = leave_one_out::neighbours(&client, gallery, metric).await?;
            let floating_point =
                tokio::task::block_in_place(|| gallery.floating_point_neighbours(metric.into()));
            results.extend(RANKS.map(|k| {
                let [secure, floating_point] = [&secure, &floating_point].map(|neighbours| {
                    let score = gallery.score(neighbours, k);
                    Shares { top_k: score.top_k.rate(), precision: score.precision.rate() }
                });
                Line { metric, k, secure, floating_point }
            }));
        }
        let rows = gallery.rows.len();
        let dim = gallery.dim();
        let queries = gallery.queries.len();
        Ok(Table { rows, dim, queries, results })
    }
}

impl Table {
    fn text(&self) -> String {
        let Self { rows, dim, queries, .. } = self;
        let mut text = format!(
            "{queries} leave-one-out queries among {rows} rows of {dim} values\n\n\
             {:14}{:>18}{:>20}\nmetric       k    secure   float      secure   float",
            "", "top-k accuracy", "precision at k"
        );
        for Line { metric, k, secure, floating_point } in &self.results {
            let [a, b, c, d] =
                [secure.top_k, floating_point.top_k, secure.precision, floating_point.precision]
                    .map(|share| format!("{:.2}%", 100.0 * share));
            text += &format!("\n{:10}{k:4}{a:>10}{b:>8}{c:>12}{d:>8}", metric.name());
        }
        text
    }
}
