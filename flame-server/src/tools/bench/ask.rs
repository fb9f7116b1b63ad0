//! The sessions that are timed.

use std::fmt;

use anyhow::ensure;

use crate::api::{Kind, NewSession, Outcome, SessionResult};

#[derive(Clone, Copy)]
pub enum Ask {
    Verify,
    Authenticate,
    Identify { k: usize },
}

impl Ask {
    pub const IDENTIFY: [Ask; 2] = [Ask::Identify { k: 1 }, Ask::Identify { k: 10 }];

    pub fn session(self, person: usize) -> NewSession {
        match self {
            Ask::Verify => NewSession::of(Kind::Verify, &person.to_string()),
            Ask::Authenticate => NewSession::of(Kind::Authenticate, &person.to_string()),
            Ask::Identify { k } => NewSession::identify(k),
        }
    }
}

impl fmt::Display for Ask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ask::Verify => f.write_str("verify"),
            Ask::Authenticate => f.write_str("authenticate"),
            Ask::Identify { k } => write!(f, "identify, k = {k}"),
        }
    }
}

pub fn check_accepted(result: &SessionResult, person: usize) -> anyhow::Result<()> {
    let SessionResult { outcome, reason, subject, .. } = result;
    ensure!(*outcome == Outcome::Accepted, "a genuine login ended as {outcome:?} ({reason:?})");
    ensure!(*subject == Some(person.to_string()), "person {person} was taken for {subject:?}");
    Ok(())
}
