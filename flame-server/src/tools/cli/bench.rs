//! `flame bench`.

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use clap::builder::RangedU64ValueParser as Within;
use clap::{ArgAction, Args};
use serde_json::json;

use crate::tools::bench::{self, Figure, Figures, Settings, Suite};

#[derive(Args)]
pub struct Bench {
    /// What to measure [default: all but the slow ones]
    suites: Vec<Suite>,
    /// Print one JSON document instead of a table
    #[arg(long)]
    json: bool,
    /// Templates in the gallery
    #[arg(long, default_value_t = 1240, value_parser = Within::<usize>::new().range(1..=200_000))]
    rows: usize,
    /// Their dimension. In fewer than 32, random people would resemble each other
    #[arg(long, default_value_t = 512, value_parser = Within::<usize>::new().range(32..=4096))]
    dim: usize,
    /// Samples of a quick measurement; slow ones take fewer
    #[arg(long, default_value_t = 200, value_parser = Within::<usize>::new().range(1..=100_000))]
    runs: usize,
    /// The most rows in the `gallery` and `micro` suites
    #[arg(long, default_value_t = 100_000, value_parser = Within::<usize>::new().range(1..=200_000))]
    max_rows: usize,
    /// Subjects in the `subjects` and `searches` suites
    #[arg(long, default_value_t = 1_000_000, value_parser = Within::<usize>::new().range(1..=100_000_000))]
    subjects: usize,
    /// Templates in the `duplicates` suite
    #[arg(long, default_value_t = 2_000_000, value_parser = Within::<usize>::new().range(1..=100_000_000))]
    unique_rows: usize,
    /// Three empty PostgreSQL databases, on which the `duplicates` suite runs two pairs of parties.
    /// It leaves them filled [default: one pair, on SQLite]
    #[arg(long, num_args = 3, action = ArgAction::Set, value_name = "URL")]
    postgres: Option<Vec<String>>,
    /// Another release's `flame`, to measure before each suite and show beside this one
    #[arg(long, value_name = "PROGRAM")]
    beside: Option<PathBuf>,
    /// Where to put the databases while measuring [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
}

impl Bench {
    pub async fn run(self) -> anyhow::Result<()> {
        let Self { suites, json, rows, dim, runs, subjects, unique_rows, beside, .. } = self;
        let settings = Settings {
            rows,
            dim,
            runs,
            largest_gallery: self.max_rows,
            subjects,
            unique_rows,
            postgres: self.postgres.and_then(|urls| urls.try_into().ok()),
            beside,
            scratch: self.scratch.unwrap_or_else(std::env::temp_dir),
        };
        let has_beside = settings.beside.is_some();
        let suites = if suites.is_empty() { &Suite::QUICK[..] } else { &suites };
        if cfg!(debug_assertions) {
            eprintln!("This is a debug build, so its times mean little.");
        }
        let stop = super::serve::prepare_process()?;
        let machine = machine();
        if !json {
            println!("{machine}; gallery {rows} x {dim}");
        }
        let all = Rc::new(RefCell::new(Vec::<Figure>::new()));
        let kept = all.clone();
        let mut figures = Figures::new(move |figure| {
            let mut all = kept.borrow_mut();
            if !json {
                let first_of_suite = all.last().is_none_or(|last| last.suite != figure.suite);
                print_row(&figure, first_of_suite, has_beside);
            }
            all.push(figure);
        });
        let measure = async {
            for &suite in suites {
                bench::run(suite, &settings, &mut figures).await?;
                tokio::task::yield_now().await;
            }
            anyhow::Ok(())
        };
        // Leaving this way removes the databases, and stops the roles' processes.
        tokio::select! {
            biased;
            () = stop => anyhow::bail!("interrupted"),
            measured = measure => measured?,
        }
        if json {
            let version = env!("CARGO_PKG_VERSION");
            let figures = &*all.borrow();
            let document = json!({"version": version, "machine": machine, "rows": rows, "dim": dim, "figures": figures});
            println!("{document:#}");
        }
        Ok(())
    }
}

fn machine() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{}, {cores} cores", model.map_or(std::env::consts::ARCH, |(_, model)| model))
}

fn print_row(figure: &Figure, first_of_suite: bool, has_beside: bool) {
    let row = |[name, median, unit, p99, passes, samples, beside]: [&str; 7]| {
        let beside = if has_beside { format!(" {beside:>9}") } else { String::new() };
        println!("{name:<54} {median:>9} {unit:<6} {p99:>9} {passes:>8} {samples:>7}{beside}");
    };
    if first_of_suite {
        println!();
        let suite = format!("{:?}", figure.suite).to_lowercase();
        row([&suite, "median", "", "p99", "passes", "samples", "beside"]);
    }
    let [median, p99, passes, beside] =
        [Some(figure.median), figure.p99, figure.passes, figure.beside]
            .map(|value| value.map_or_else(String::new, rounded));
    row([
        &format!("  {}", figure.name),
        &median,
        figure.unit,
        &p99,
        &passes,
        &figure.samples.to_string(),
        &beside,
    ]);
}

/// Three significant digits at least.
fn rounded(value: f64) -> String {
    let decimals = if value.fract() == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 4.0) as usize)
}
