//! What a computation needs of the gateway.

use std::sync::Arc;

use super::parties::Parties;
use super::searches::Searches;
use crate::base::budget::Budget;
use crate::config::Limits;
use crate::store::Db;

#[derive(Clone, Copy)]
pub struct Engine<'a> {
    pub db: &'a Db,
    pub parties: &'a Parties,
    pub budget: &'a Budget,
    pub limits: &'a Limits,
    pub searches: &'a Arc<Searches>,
}
