//! The HTTP API, through the three real roles.

mod attempts;
mod browsers;
mod cheating;
mod collections;
mod deduplication;
mod frames;
mod helpers;
mod keys;
mod leaks;
mod limits;
mod matching;
mod routes;
mod sessions;
mod slow_clients;
mod subjects;
#[path = "../support/mod.rs"]
mod support;
mod tap;
mod uploads;
