//! What has been spent of a party's ceilings. All servers that share the database share the counts.

use super::error::Result;
use super::party::Origin;
use super::sql::{Sql, values};
use crate::base::clock::Millis;
use crate::base::ids::RowId;

#[derive(Clone, Copy)]
pub enum Account {
    Row(Origin),
    Searches,
    /// Runs that read no stored row.
    Nobody,
}

impl Account {
    fn key(self) -> (&'static str, RowId) {
        match self {
            Account::Row(Origin(row)) => ("row", row),
            Account::Searches => ("searches", 0),
            Account::Nobody => ("nobody", 0),
        }
    }
}

pub struct Count {
    pub runs: i64,
    pub ends_at: Millis,
}

/// Counts a run, and returns the count. An account's period begins with its first run.
pub fn add_one(sql: &mut Sql, account: Account, now: Millis, period: Millis) -> Result<i64> {
    let (kind, origin) = account.key();
    sql.int(
        "INSERT INTO ceilings_spent AS old (kind, origin, runs, ends_at) VALUES ($1, $2, 1, $3)
         ON CONFLICT (kind, origin) DO UPDATE SET
             runs = CASE WHEN old.ends_at > $4 THEN old.runs + 1 ELSE 1 END,
             ends_at = CASE WHEN old.ends_at > $4 THEN old.ends_at ELSE excluded.ends_at END
         RETURNING runs",
        values![kind, origin, now + period, now],
    )
}

/// Nothing, unless the account's period is under way.
pub fn find(sql: &mut Sql, account: Account, now: Millis) -> Result<Option<Count>> {
    let (kind, origin) = account.key();
    sql.one(
        "SELECT runs, ends_at FROM ceilings_spent WHERE kind = $1 AND origin = $2 AND ends_at > $3",
        values![kind, origin, now],
        |record| Ok(Count { runs: record.int(0)?, ends_at: record.int(1)? }),
    )
}

/// The rows with the highest counts, highest first.
pub fn busiest_rows(sql: &mut Sql, now: Millis, most: usize) -> Result<Vec<(Origin, Count)>> {
    sql.all(
        "SELECT origin, runs, ends_at FROM ceilings_spent WHERE kind = 'row' AND ends_at > $1
         ORDER BY runs DESC, origin LIMIT $2",
        values![now, most as i64],
        |record| {
            Ok((Origin(record.int(0)?), Count { runs: record.int(1)?, ends_at: record.int(2)? }))
        },
    )
}

/// Returns whether there was a count.
pub fn reset(sql: &mut Sql, account: Account) -> Result<bool> {
    let (kind, origin) = account.key();
    let statement = "DELETE FROM ceilings_spent WHERE kind = $1 AND origin = $2";
    Ok(sql.execute(statement, values![kind, origin])? > 0)
}

pub fn forget_ended(sql: &mut Sql, now: Millis) -> Result<()> {
    sql.execute("DELETE FROM ceilings_spent WHERE ends_at <= $1", values![now]).map(drop)
}
