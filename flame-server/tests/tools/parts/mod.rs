//! The commands with one file for each part.

mod calibrate;
mod files;
mod import;
