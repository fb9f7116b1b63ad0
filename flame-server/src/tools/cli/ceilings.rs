//! `flame ceilings`.

use anyhow::{Context, ensure};
use clap::Args;

use super::folder::Folder;
use crate::base::clock::{Clock, rfc3339};
use crate::config::{CeilingChanges, RoleDir, environment};
use crate::store::party::Origin;
use crate::store::spent::{self, Account, Count};

const ROWS_SHOWN: usize = 20;
const SETTINGS: [&str; 4] = ["runs_per_row_per_day", "searches_per_hour", "answer_bits", "off"];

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
    /// Show what has been spent: the searches, and the 20 rows with the most runs
    #[arg(long, conflicts_with_all = SETTINGS)]
    counts: bool,
    /// Start a count again from 0. Give a row as --counts or the alarm names it, or `searches`
    #[arg(long, value_name = "ROW", value_parser = account, conflicts_with = "counts", conflicts_with_all = SETTINGS)]
    reset: Option<Account>,
}

fn account(text: &str) -> Result<Account, &'static str> {
    if text == "searches" {
        return Ok(Account::Searches);
    }
    text.parse()
        .map(|row| Account::Row(Origin(row)))
        .map_err(|_| "give a row's number, or `searches`")
}

impl Ceilings {
    pub async fn run(self) -> anyhow::Result<()> {
        let Self {
            folder,
            runs_per_row_per_day,
            searches_per_hour,
            answer_bits,
            off,
            counts,
            reset,
        } = self;
        let mut role_dir = folder.role_dir()?;
        ensure!(
            role_dir.config.role.party().is_some(),
            "ceilings are set by each party's operator, not by the gateway's"
        );
        if counts {
            return show_counts(&role_dir).await;
        }
        if let Some(account) = reset {
            let db = role_dir.open_existing_db().await?;
            let found = db.write(move |sql| spent::reset(sql, account)).await?;
            ensure!(found, "that has no count; `flame ceilings --counts` shows those that have");
            println!("Its count is 0 again.");
            return Ok(());
        }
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

async fn show_counts(role_dir: &RoleDir) -> anyhow::Result<()> {
    let ceilings =
        role_dir.config.ceilings.context("no ceilings are set, so nothing is counted")?;
    let db = role_dir.open_existing_db().await?;
    let now = Clock::default().now();
    let show = |name: &str, Count { runs, ends_at }, most: u32| {
        println!("{name}: {runs} of {most}, until {}", rfc3339(ends_at));
    };
    match db.read(move |sql| spent::find(sql, Account::Searches, now)).await? {
        Some(count) => show("searches", count, ceilings.searches_per_hour),
        None => println!("searches: 0 of {}", ceilings.searches_per_hour),
    }
    for (Origin(row), count) in
        db.read(move |sql| spent::busiest_rows(sql, now, ROWS_SHOWN)).await?
    {
        show(&format!("row {row}"), count, ceilings.runs_per_row_per_day);
    }
    Ok(())
}
