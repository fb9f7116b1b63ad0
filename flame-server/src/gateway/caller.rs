//! Who makes a request, and what they may reach.

use crate::api::problem::{Code, Problem};

/// The holder of a valid API key.
#[derive(Clone)]
pub struct Caller {
    pub api_key_id: String,
    /// The only collection that the key may use.
    pub scope: Option<String>,
}

impl Caller {
    pub fn allow(&self, collection: &str) -> Result<(), Problem> {
        match &self.scope {
            None => Ok(()),
            Some(scope) if scope == collection => Ok(()),
            Some(scope) => Err(limited_to(scope)),
        }
    }

    pub fn allow_everything(&self) -> Result<(), Problem> {
        match &self.scope {
            Some(scope) => Err(limited_to(scope)),
            None => Ok(()),
        }
    }
}

fn limited_to(scope: &str) -> Problem {
    Code::Forbidden.because(format!("this API key is limited to the collection {scope:?}"))
}
