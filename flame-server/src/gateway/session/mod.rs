//! A session's life: `open`, the browser's `claim`, `run`, `decide` and `redeem`. What differs
//! between enrolling, verifying, authenticating and identifying is in `kinds`.

pub mod attempts;
pub mod claim;
pub mod open;
pub mod redeem;
pub mod token;

mod admission;
mod decide;
mod kinds;
mod login;
mod request;
mod run;
#[cfg(test)]
mod testing;
