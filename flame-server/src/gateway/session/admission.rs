//! What each kind of session knows when it decides whether to open, and the checks on a search.

use std::time::Duration;

use flame_core::plan::Plan;

use super::attempts;
use crate::api::problem::{Code, Problem};
use crate::base::budget::Budget;
use crate::base::clock::Millis;
use crate::store::Sql;
use crate::store::gateway::collections::{self, Collection};

/// A link cannot carry a message of 4 GiB.
const MAX_PACKET: usize = 3 << 30;

pub struct Admission {
    pub collection: Collection,
    pub now: Millis,
    pub session_ttl: Duration,
    pub search_rows: usize,
    pub budget: Budget,
}

impl Admission {
    pub fn check_size(&self, plan: &Plan) -> Result<(), Problem> {
        let rows = plan.rows;
        let limit = self.search_rows;
        if rows > limit {
            return Err(Code::GalleryTooLarge.because(format!(
                "the collection has {rows} templates, and a search takes at most {limit}; verify has no limit"
            )));
        }
        let bytes = flame_core::material::packet_len_at_most(plan);
        let ceiling = self.budget.ceiling_for(bytes).min(MAX_PACKET);
        if bytes > ceiling {
            let needs = bytes.div_ceil(1 << 20);
            let has = ceiling >> 20;
            return Err(Code::GalleryTooLarge.because(format!(
                "this search of {rows} templates needs {needs} MiB of material, and may have {has}"
            )));
        }
        Ok(())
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
