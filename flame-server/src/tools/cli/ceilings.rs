//! `flame ceilings`.

use anyhow::{Context, ensure};
use clap::Args;

use super::folder::Folder;
use crate::config::{CeilingChanges, environment};

#[derive(Args)]
pub struct Ceilings {
    #[command(flatten)]
    folder: Folder,
    /// Runs over a few rows, such as logins by name, that one row may be in
    #[arg(long, value_name = "NUMBER")]
    runs_per_row_per_day: Option<u32>,
    /// Runs over many rows or with a wide answer: authenticate, identify and unique enrolment
    #[arg(long, value_name = "NUMBER")]
    searches_per_hour: Option<u32>,
    /// The widest answer. 2 allows everything but identify [default: no ceiling]
    #[arg(long, value_name = "BITS")]
    answer_bits: Option<u32>,
    /// Remove all three
    #[arg(long, conflicts_with_all = ["runs_per_row_per_day", "searches_per_hour", "answer_bits"])]
    off: bool,
}

impl Ceilings {
    pub fn run(self) -> anyhow::Result<()> {
        let Self { folder, runs_per_row_per_day, searches_per_hour, answer_bits, off } = self;
        let mut role_dir = folder.role_dir()?;
        ensure!(
            role_dir.config.role.party().is_some(),
            "ceilings are set by each party's operator, not by the gateway's"
        );
        let changes = CeilingChanges { runs_per_row_per_day, searches_per_hour, answer_bits };
        if off || !changes.is_empty() {
            ensure!(
                environment::ceilings()?.is_empty(),
                "the environment sets the ceilings here, so change them there"
            );
            role_dir.change_settings(|config| {
                config.ceilings = changes.over(config.ceilings.filter(|_| !off)).context(
                    "--runs-per-row-per-day and --searches-per-hour go together, \
                     since either alone can be got around",
                )?;
                Ok(())
            })?;
        }
        match role_dir.config.ceilings {
            Some(ceilings) => print!("{}", toml::to_string(&ceilings)?),
            None => println!("No ceilings are set."),
        }
        if role_dir.config.ceilings.is_some_and(|ceilings| ceilings.answer_bits.is_none()) {
            eprintln!(
                "With no --answer-bits, a few searches can give a template away. \
                 2 allows everything but identify."
            );
        }
        Ok(())
    }
}
