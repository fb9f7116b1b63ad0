//! FLAME as its operators meet it: real `flame` processes, SQLite files and PostgreSQL.

#![cfg(unix)]

mod alerts;
mod backup;
mod ceilings;
mod chaos;
mod devices;
mod doctor;
mod durability;
mod environment;
mod erasure;
mod failover;
mod faults;
mod git;
mod guide;
mod harness;
mod link_keys;
mod load;
mod monitoring;
mod parts;
mod postgresql;
mod proxies;
mod releases;
mod replicas;
mod revoking;
mod rotation;
mod searches;
mod setup;
mod store;
#[path = "../support/mod.rs"]
mod support;
