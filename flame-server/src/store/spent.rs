//! What has been spent of a party's ceilings. All servers that share the database share the counts.

use super::error::Result;
use super::party::Origin;
use super::sql::{Sql, values};
use crate::base::clock::Millis;

#[derive(Clone, Copy)]
pub enum Account {
    Row(Origin),
    Searches,
    /// Runs that read no stored row.
    Nobody,
}

/// Counts a run, and returns the count. An account's period begins with its first run.
pub fn add_one(sql: &mut Sql, account: Account, now: Millis, period: Millis) -> Result<i64> {
    let (kind, origin) = match account {
        Account::Row(Origin(row)) => ("row", row),
        Account::Searches => ("searches", 0),
        Account::Nobody => ("nobody", 0),
    };
    sql.int(
        "INSERT INTO ceilings_spent AS old (kind, origin, runs, ends_at) VALUES ($1, $2, 1, $3)
         ON CONFLICT (kind, origin) DO UPDATE SET
             runs = CASE WHEN old.ends_at > $4 THEN old.runs + 1 ELSE 1 END,
             ends_at = CASE WHEN old.ends_at > $4 THEN old.ends_at ELSE excluded.ends_at END
         RETURNING runs",
        values![kind, origin, now + period, now],
    )
}

pub fn forget_ended(sql: &mut Sql, now: Millis) -> Result<()> {
    sql.execute("DELETE FROM ceilings_spent WHERE ends_at <= $1", values![now]).map(drop)
}
