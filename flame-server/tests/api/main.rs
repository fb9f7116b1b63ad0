//! The HTTP API, through the three real roles.

mod attempts;
mod browsers;
mod budgets;
mod cheating;
mod collections;
mod conceal;
mod deduplication;
mod devices;
mod frames;
mod helpers;
mod keys;
mod leaks;
mod learning;
mod limits;
mod matching;
mod merging;
mod moving;
mod parts;
mod passkeys;
mod redemption;
mod routes;
mod sessions;
mod slow_clients;
mod subjects;
#[path = "../support/mod.rs"]
mod support;
mod tap;
mod terminals;
mod uploads;
mod warnings;
