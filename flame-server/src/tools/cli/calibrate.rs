//! `flame calibrate`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use flame_data::Embeddings;
use flame_data::calibrate::{Options, Settings, calibrate_by_group, calibrate_with_min_norm};
use serde::Serialize;

use super::embedding_file::{EmbeddingFile, Warnings};
use crate::api::Metric;

#[derive(Args)]
pub struct Calibrate {
    #[command(flatten)]
    file: EmbeddingFile,
    /// The column, JSON key or array that holds each row's group. The rates then hold within each
    #[arg(long, value_name = "NAME")]
    group_column: Option<String>,
    /// How embeddings are compared
    #[arg(long, default_value = "cosine")]
    metric: Metric,
    /// How often one stranger may match one template, as 1/10000, 0.0001 or 0.01%
    #[arg(long, default_value = "1/10000", value_parser = rate, value_name = "RATE")]
    false_match_rate: f64,
    /// How many templates a search runs against
    #[arg(long, default_value_t = 1000, value_parser = value_parser!(u64).range(1..), value_name = "N")]
    gallery_size: u64,
    /// How often a stranger's search may match anybody
    #[arg(long, default_value = "1/100", value_parser = rate, value_name = "RATE")]
    search_false_match_rate: f64,
    /// Do not subtract the mean face
    #[arg(long)]
    no_center: bool,
    /// The least length after centring, in place of the fitted one
    #[arg(long, value_name = "LENGTH")]
    min_norm: Option<f64>,
    /// Draw both error rates against the threshold, and each group's false matches
    #[arg(long, value_parser = svg_path, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The collection's id
    #[arg(long, default_value = "faces", value_parser = collection_id)]
    id: String,
    /// A larger file is sampled down to this: whole subjects, and up to 32 rows of each
    #[arg(long, default_value_t = 20_000, value_name = "N")]
    max_rows: usize,
    /// Decides who is sampled and who is held out
    #[arg(long, default_value_t = 0, value_name = "N")]
    seed: u64,
}

#[derive(Serialize)]
struct NewCollection<'a> {
    id: &'a str,
    #[serde(flatten)]
    settings: &'a Settings,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    directions: &'a [Vec<f64>],
}

impl Calibrate {
    pub fn run(self) -> anyhow::Result<()> {
        let options = Options {
            metric: self.metric.into(),
            false_match_rate: self.false_match_rate,
            gallery_size: self.gallery_size,
            search_false_match_rate: self.search_false_match_rate,
            center: !self.no_center,
            max_rows: self.max_rows,
            seed: self.seed,
        };
        let groups = self.group_column.as_ref().map(|name| self.open_groups(name)).transpose()?;
        let calibration = self.file.read(&mut Warnings::default(), |embeddings| match groups {
            Some(mut groups) => {
                calibrate_by_group(embeddings, &mut groups, &options, self.min_norm)
            }
            None => calibrate_with_min_norm(embeddings, &options, self.min_norm),
        })?;
        // The report comes last, so that on a terminal the long center does not push it away.
        let body = NewCollection {
            id: &self.id,
            settings: &calibration.settings,
            directions: &calibration.directions,
        };
        writeln!(std::io::stdout(), "{}", serde_json::to_string_pretty(&body)?)
            .context("cannot write the settings")?;
        eprint!("{calibration}");
        for warning in calibration.warnings() {
            eprintln!("\nwarning: {warning}");
        }
        self.plot.iter().try_for_each(|path| {
            std::fs::write(path, calibration.plot())
                .with_context(|| format!("cannot write {}", path.display()))
        })
    }

    fn open_groups(&self, column: &str) -> anyhow::Result<Embeddings> {
        for path in [&self.file.path].into_iter().chain(&self.file.labels) {
            ensure!(
                path.is_file() || !path.exists(),
                "with --group-column, {} is read twice, so it must be a file and not a pipe",
                path.display()
            );
        }
        self.file.open_by(Some(column.to_owned())).context("cannot read the groups")
    }
}

fn rate(text: &str) -> Result<f64, &'static str> {
    let number = |text: &str| text.trim().parse::<f64>().ok();
    let rate = match (text.strip_suffix('%'), text.split_once('/')) {
        (Some(percent), _) => number(percent).map(|percent| percent / 100.0),
        (_, Some((some, of))) => number(some).zip(number(of)).map(|(some, of)| some / of),
        _ => number(text),
    };
    rate.filter(|rate| 0.0 < *rate && *rate < 1.0)
        .ok_or("write a rate between 0 and 1, as 1/10000, 0.0001 or 0.01%")
}

/// A slip such as `--plot faces.csv` must not overwrite the data.
fn svg_path(text: &str) -> Result<PathBuf, &'static str> {
    let is_svg = text.to_lowercase().ends_with(".svg");
    is_svg.then(|| text.into()).ok_or("the plot is SVG, so its name must end in .svg")
}

fn collection_id(text: &str) -> Result<String, &'static str> {
    crate::api::is_collection_id(text)
        .then(|| text.to_owned())
        .ok_or("use 1 to 64 letters, digits, '_', '.' or '-', and begin with a letter or digit")
}
