//! The JSON of the HTTP API. Doc comments here become the OpenAPI document.

pub mod problem;

mod collection;
mod reason;
mod session;
mod subject;

pub use self::collection::*;
pub use self::reason::*;
pub use self::session::*;
pub use self::subject::*;
