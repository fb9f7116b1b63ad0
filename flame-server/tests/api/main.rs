mod sessions;
#[path = "../support/mod.rs"]
mod support;
