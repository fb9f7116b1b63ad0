//! The commands that read embeddings, run as users run them.

mod accuracy;
mod calibrate;
mod command;
mod import;
mod lfw;
mod resume;
#[path = "../support/mod.rs"]
mod support;
