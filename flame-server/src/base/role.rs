//! The three roles of a deployment.

use std::fmt;

use flame_core::PartyId;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Gateway,
    Party0,
    Party1,
}

impl Role {
    pub const ALL: [Role; 3] = [Role::Gateway, Role::Party0, Role::Party1];

    pub fn party(self) -> Option<PartyId> {
        match self {
            Role::Gateway => None,
            Role::Party0 => Some(PartyId::Zero),
            Role::Party1 => Some(PartyId::One),
        }
    }

    pub fn name(self) -> &'static str {
        ["gateway", "party0", "party1"][self as usize]
    }
}

impl From<PartyId> for Role {
    fn from(party: PartyId) -> Role {
        Role::ALL[1 + party.index()]
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
