//! `flame calibrate`.

mod parts;

use std::fmt::Display;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::{Args, value_parser};
use flame_data::Embeddings;
use flame_data::calibrate::{
    Options, Settings, calibrate_by_group, calibrate_with_min_norm, fusion,
};
use serde::Serialize;

use super::embedding_file::{self, EmbeddingFile, FileArguments, Warnings};
use crate::api::Metric;
use parts::PartPreset;

const FLOOR_RATE: f64 = 0.01;

#[derive(Args)]
pub struct Calibrate {
    #[command(flatten)]
    files: FileArguments,
    /// The column, JSON key or array that holds each row's group. The rates then hold within each.
    /// With parts, it is read from the first file, or its labels
    #[arg(long, value_name = "NAME")]
    group_column: Option<String>,
    /// How embeddings are compared
    #[arg(long, default_value = "cosine")]
    metric: Metric,
    /// How often one stranger may match one template, as 1/10000, 0.0001 or 0.01%
    #[arg(long, default_value = "1/10000", value_parser = rate, value_name = "RATE")]
    false_match_rate: f64,
    /// With parts: how often a stranger may reach one part's floor [default: 1/100]
    #[arg(long, value_parser = rate, value_name = "RATE")]
    floor_rate: Option<f64>,
    /// Keep a preset's center for this part, and fit only its weight and floor
    #[arg(long, value_parser = PartPreset::parse, value_name = "PART=PRESET")]
    preset: Vec<PartPreset>,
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
        let files = self.files.files()?;
        match files[0].part {
            None => self.calibrate_one(&files, &options),
            Some(_) => self.calibrate_parts(&files, &options),
        }
    }

    fn calibrate_one(&self, files: &[EmbeddingFile], options: &Options) -> anyhow::Result<()> {
        ensure!(
            self.floor_rate.is_none() && self.preset.is_empty(),
            "--floor-rate and --preset are for parts: give PART=FILE for each"
        );
        let groups = self.open_groups(&files[0])?;
        let calibration =
            embedding_file::read(files, &mut Warnings::default(), |opened| match groups {
                Some(mut groups) => {
                    calibrate_by_group(&mut opened[0], &mut groups, options, self.min_norm)
                }
                None => calibrate_with_min_norm(&mut opened[0], options, self.min_norm),
            })?;
        let body = NewCollection {
            id: &self.id,
            settings: &calibration.settings,
            directions: &calibration.directions,
        };
        print(&serde_json::to_string_pretty(&body)?, &calibration, &calibration.warnings())?;
        self.plot.iter().try_for_each(|path| {
            std::fs::write(path, calibration.plot())
                .with_context(|| format!("cannot write {}", path.display()))
        })
    }

    fn calibrate_parts(&self, files: &[EmbeddingFile], options: &Options) -> anyhow::Result<()> {
        ensure!(
            self.min_norm.is_none() && self.plot.is_none(),
            "--min-norm and --plot are for one file, and not for parts"
        );
        let parts = parts::of(files, &self.preset)?;
        let mut groups = self.open_groups(&files[0])?;
        let floor_rate = self.floor_rate.unwrap_or(FLOOR_RATE);
        let fusion = embedding_file::read(files, &mut Warnings::default(), |opened| {
            fusion::calibrate(&parts, opened, groups.as_mut(), options, floor_rate)
        })?;
        print(&parts::request(&self.id, &fusion, &self.preset)?, &fusion, &fusion.warnings())
    }

    fn open_groups(&self, file: &EmbeddingFile) -> anyhow::Result<Option<Embeddings>> {
        let Some(column) = &self.group_column else { return Ok(None) };
        file.check_can_be_read_twice().context("with --group-column")?;
        file.open_by(Some(column.clone())).map(Some).context("cannot read the groups")
    }
}

/// The report comes last, so that on a terminal the long center does not push it away.
fn print(settings: &str, report: &dyn Display, warnings: &[String]) -> anyhow::Result<()> {
    writeln!(std::io::stdout(), "{settings}").context("cannot write the settings")?;
    eprint!("{report}");
    warnings.iter().for_each(|warning| eprintln!("\nwarning: {warning}"));
    Ok(())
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
