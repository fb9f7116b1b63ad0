mod cheating;
mod formats;
mod gates;
mod harness;
mod matching;
mod templates;
