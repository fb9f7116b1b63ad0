//! How a database fails, and what a caller of the API is told of it.

use crate::api::problem::{Code, Problem};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(pub String);

pub type Result<T, E = StoreError> = std::result::Result<T, E>;

impl From<StoreError> for Problem {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the database failed");
        Code::Unavailable.because("the database failed; the server's log has the cause")
    }
}
