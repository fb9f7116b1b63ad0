//! The commands that import, calibrate and measure, run as users run them.

mod accuracy;
mod bench;
mod calibrate;
mod command;
mod groups_lfw;
mod import;
mod layers;
mod learning_lfw;
mod lfw;
mod parts;
mod resume;
#[path = "../support/mod.rs"]
mod support;
mod voices_lfw;
