//! A session's life: `open`, the browser's `claim`, `run`, `decide` and `redeem`. What differs
//! between enrolling, verifying, authenticating and identifying is in `kinds`.

pub mod attempts;
pub mod cancellation;
pub mod claim;
pub mod open;
pub mod redeem;
pub mod redemption_key;
pub mod token;

mod admission;
mod announce;
mod case;
mod decide;
mod device;
mod kinds;
mod learning;
mod leave;
mod login;
mod moving;
mod request;
mod revocation;
mod run;
#[cfg(test)]
mod testing;
mod unique;
mod withdrawal;
