//! What each kind of session knows when it decides whether to open, and the checks on a search.

use std::time::Duration;

use super::attempts;
use crate::api::problem::{Code, Problem};
use crate::base::budget::Budget;
use crate::base::clock::{Millis, millis};
use crate::base::ids::RowId;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::store::gateway::collections::{self, Collection};
use crate::store::gateway::rows;
use crate::store::gateway::visitors::{self, Visitor};
use crate::store::{Sql, StoreError};

/// How long after its upload is due a probe may still be committed, as after queueing to be de-duplicated.
const COMMIT_TIME: Duration = Duration::from_secs(300);

pub struct Admission {
    pub collection: Collection,
    pub visitor: Option<Visitor>,
    pub now: Millis,
    pub session_ttl: Duration,
    pub search_rows: usize,
    pub budget: Budget,
}

impl Admission {
    /// A comparison with the whole collection, unless that is too large.
    pub fn search(&self, question: Question) -> Result<Comparison, Problem> {
        let comparison = Comparison::new(&self.collection, question)?;
        comparison.check_size(self.search_rows, &self.budget)?;
        Ok(comparison)
    }

    /// Refuses a visitor who has no miss left.
    pub fn check_visitor(&self, sql: &mut Sql) -> Result<(), Problem> {
        let Some(visitor) = &self.visitor else { return Ok(()) };
        let misses = visitors::find(sql, self.collection.key, visitor)?;
        match misses.spent_until(self.now, &self.collection.settings.limits) {
            None => Ok(()),
            Some(until) => Err(attempts::wait(
                Code::TooManyAttempts,
                "the visitor has missed too often",
                until - self.now,
            )),
        }
    }

    /// Records a row before the parties hear of it, so that it is erased unless it is committed.
    pub fn add_pending_row(&self, sql: &mut Sql, subject: &str) -> Result<RowId, StoreError> {
        let row = rows::allocate(sql, self.now, 1)?;
        let expires_at = self.now + millis(self.session_ttl + COMMIT_TIME);
        rows::add_pending(
            sql,
            row,
            self.collection.key,
            rows::Purpose::Enrolling(subject),
            expires_at,
        )?;
        Ok(row)
    }
}

/// Spends one of the collection's `searches_per_minute`.
pub fn count_search(sql: &mut Sql, now: Millis, collection: &Collection) -> Result<(), Problem> {
    match collections::count_search(sql, now, collection)? {
        None => Ok(()),
        Some(next_minute) => Err(attempts::wait(
            Code::TooManySearches,
            "the collection's searches_per_minute are spent",
            next_minute - now,
        )),
    }
}
