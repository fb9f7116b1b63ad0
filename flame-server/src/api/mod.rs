//! The JSON of the HTTP API. Doc comments here become the OpenAPI document.

pub mod problem;

mod collection;
mod device;
mod event;
mod geometry;
mod limits;
mod nullable;
mod part;
mod reason;
mod session;
mod subject;
mod text;

pub use self::collection::*;
pub use self::device::*;
pub use self::event::*;
pub use self::geometry::*;
pub use self::limits::*;
pub use self::part::*;
pub use self::reason::*;
pub use self::session::*;
pub use self::subject::*;
pub use self::text::*;
