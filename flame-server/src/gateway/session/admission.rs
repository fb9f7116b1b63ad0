//! What each kind of session knows when it decides whether to open, and the checks on a search.

use std::time::Duration;

use super::attempts;
use crate::api::problem::{Code, Problem};
use crate::base::budget::Budget;
use crate::base::clock::Millis;
use crate::gateway::mpc::comparison::{Comparison, Question};
use crate::store::Sql;
use crate::store::gateway::collections::{self, Collection};

pub struct Admission {
    pub collection: Collection,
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

    /// Spends one of the collection's `searches_per_minute`.
    pub fn count_search(&self, sql: &mut Sql) -> Result<(), Problem> {
        match collections::count_search(sql, self.now, &self.collection)? {
            None => Ok(()),
            Some(next_minute) => Err(attempts::wait(
                Code::TooManySearches,
                "the collection's searches_per_minute are spent",
                next_minute - self.now,
            )),
        }
    }
}
