//! The ceilings that a party's operator sets on what any gateway may ask.
//!
//! The gateway deals the material, so it chooses what a run's answer means. A party can bound only how
//! many answers there are, and how wide. Every run that compares rows is counted in one of two ways:
//!
//! - A yes or no about a few rows counts against each of them, the probe included.
//! - Any other run is a search. It can be made to be about any one of its rows, so it counts as one
//!   whatever its size.

use flame_core::material::Material;
use flame_core::plan::Source;
use strum::IntoEnumIterator;
use tokio::sync::watch;

use super::alarm::Alarm;
use crate::base::clock::{Clock, DAY, HOUR, Millis};
use crate::config::Ceilings;
use crate::net::metrics::Counters;
use crate::store::party::Origin;
use crate::store::spent::{self, Account};
use crate::store::{Db, StoreError};

/// The rows that a session has loaded, as the ceilings see them.
pub enum Reach {
    /// Read with the rows themselves: by the time of the run, an id may name another row.
    Few(Vec<Origin>),
    Many,
}

impl Default for Reach {
    fn default() -> Self {
        Self::Few(Vec::new())
    }
}

/// What one run takes from the ceilings.
pub struct Cost {
    reach: Reach,
    answer_bits: u32,
}

impl Cost {
    /// `keeps_probe` is whether the run is to store its probe as a row.
    pub fn of(reach: Reach, material: &Material, keeps_probe: bool) -> Result<Self, &'static str> {
        if keeps_probe && material.plan().source == Source::Stored {
            // The copy would start with a count of its own.
            return Err("a stored row cannot be enrolled again");
        }
        Ok(Self { reach, answer_bits: material.answer_bits() })
    }
}

pub enum Refusal {
    Reached(Reached),
    Storage(StoreError),
}

pub struct Reached {
    ceiling: Ceiling,
    row: Option<Origin>,
    /// How long until the run would be allowed, if it ever would.
    pub lasts: Option<Millis>,
}

impl From<StoreError> for Refusal {
    fn from(error: StoreError) -> Self {
        Self::Storage(error)
    }
}

#[derive(Clone, Copy, strum::IntoStaticStr, strum::EnumIter)]
#[strum(serialize_all = "snake_case")]
pub enum Ceiling {
    RunsPerRowPerDay,
    SearchesPerHour,
    AnswerBits,
}

pub struct Meter {
    db: Db,
    ceilings: watch::Sender<Option<Ceilings>>,
    /// One for each [`Ceiling`].
    alarms: [Alarm; 3],
}

impl Meter {
    pub fn new(db: Db, ceilings: Option<Ceilings>) -> Self {
        announce(ceilings);
        Self { db, ceilings: watch::Sender::new(ceilings), alarms: Default::default() }
    }

    pub fn set(&self, ceilings: Option<Ceilings>) {
        if self.ceilings.send_if_modified(|old| std::mem::replace(old, ceilings) != ceilings) {
            announce(ceilings);
        }
    }

    pub fn ceilings(&self) -> Option<Ceilings> {
        *self.ceilings.borrow()
    }

    pub fn changes(&self) -> watch::Receiver<Option<Ceilings>> {
        self.ceilings.subscribe()
    }

    pub fn refusals(&self) -> Counters<1> {
        let refusals = Counters::default();
        for (ceiling, alarm) in Ceiling::iter().zip(&self.alarms) {
            refusals.get_or_create(&[("ceiling", ceiling.into())]).inc_by(alarm.count.get());
        }
        refusals
    }

    /// Counts a run, on disk, or refuses it and counts nothing.
    pub async fn spend(&self, cost: Cost) -> Result<(), Refusal> {
        let Some(ceilings) = self.ceilings() else { return Ok(()) };
        let spent = self.spend_under(ceilings, cost).await;
        if let Err(Refusal::Reached(Reached { ceiling, row, .. })) = spent {
            let name: &str = ceiling.into();
            let row = row.map(|Origin(row)| row);
            self.alarms[ceiling as usize].raise(|| {
                tracing::error!(alarm = true, ceiling = name, row, "a ceiling refused a run")
            });
        }
        spent
    }

    async fn spend_under(&self, ceilings: Ceilings, cost: Cost) -> Result<(), Refusal> {
        if cost.answer_bits == 0 {
            return Ok(());
        }
        if ceilings.answer_bits.is_some_and(|widest| cost.answer_bits > widest) {
            let ceiling = Ceiling::AnswerBits;
            return Err(Refusal::Reached(Reached { ceiling, row: None, lasts: None }));
        }
        let (accounts, period, most, ceiling) = match cost.reach {
            // A made-up row. It is counted so that its run takes as long as a real one.
            Reach::Few(origins) if origins.is_empty() && cost.answer_bits == 1 => {
                (vec![Account::Nobody], DAY, u32::MAX, Ceiling::RunsPerRowPerDay)
            }
            Reach::Few(mut origins) if cost.answer_bits == 1 => {
                // In one order, so that two servers' transactions cannot wait for each other.
                origins.sort_unstable();
                origins.dedup();
                let accounts = origins.into_iter().map(Account::Row).collect();
                (accounts, DAY, ceilings.runs_per_row_per_day, Ceiling::RunsPerRowPerDay)
            }
            Reach::Few(_) | Reach::Many => (
                vec![Account::Searches],
                HOUR,
                ceilings.searches_per_hour,
                Ceiling::SearchesPerHour,
            ),
        };
        let now = Clock::default().now();
        self.db
            .write(move |sql| {
                let mut passed = Vec::new();
                for account in accounts {
                    if spent::add_one(sql, account, now, period)? > i64::from(most) {
                        let count = spent::find(sql, account, now)?;
                        passed.push((count.map(|count| count.ends_at - now), account));
                    }
                }
                let Some((lasts, account)) = passed.into_iter().max_by_key(|&(lasts, _)| lasts)
                else {
                    return Ok(());
                };
                let row = if let Account::Row(row) = account { Some(row) } else { None };
                Err(Refusal::Reached(Reached { ceiling, row, lasts: lasts.filter(|_| most > 0) }))
            })
            .await
    }

    /// Clears away the counts of periods that have ended, which tell when a row was last used.
    pub async fn forget_past_periods(&self) {
        let now = Clock::default().now();
        // If a crash undoes this, the next turn does it again.
        if let Err(error) = self.db.write_unsynced(move |sql| spent::forget_ended(sql, now)).await {
            tracing::warn!(%error, "cannot clear the ceilings' old counts");
        }
    }
}

fn announce(ceilings: Option<Ceilings>) {
    match ceilings {
        Some(Ceilings { runs_per_row_per_day, searches_per_hour, answer_bits }) => {
            tracing::info!(runs_per_row_per_day, searches_per_hour, answer_bits, "ceilings are set")
        }
        None => tracing::info!("no ceilings are set, so a gateway's runs have no limit here"),
    }
}
