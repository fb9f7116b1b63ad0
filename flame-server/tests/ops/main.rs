//! FLAME as its operators meet it: real `flame` processes, SQLite files and PostgreSQL.

#![cfg(unix)]

mod backup;
mod chaos;
mod doctor;
mod erasure;
mod faults;
mod guide;
mod harness;
mod load;
mod monitoring;
mod old_release;
mod postgresql;
mod replicas;
mod rotation;
mod setup;
mod store;
#[path = "../support/mod.rs"]
mod support;
