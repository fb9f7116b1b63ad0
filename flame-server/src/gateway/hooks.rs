//! What only `flame dev`, benchmarks and tests set.

use std::sync::Arc;

use crate::base::clock::Clock;
use crate::base::ids::{Channel, SessionId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Milestone {
    /// Both parties hold their material.
    Ready,
    /// The gateway has closed the MAC check and read the labels.
    Verdict,
}

pub type Observer = Arc<dyn Fn(SessionId, Milestone) + Send + Sync>;

#[derive(Clone, Default)]
pub struct Hooks {
    pub clock: Clock,
    pub observer: Option<Observer>,
    /// Adds the route by which a demo asks a party to cheat in a session.
    pub cheat: Option<Arc<dyn Fn(Channel) + Send + Sync>>,
}
