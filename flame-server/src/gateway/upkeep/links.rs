//! The doctor's check of the gateway's links.

use std::sync::Arc;

use crate::base::role::Role;
use crate::gateway::mpc::parties::{Parties, PartyLink};

pub struct LinkCheck {
    pub pair: u32,
    pub role: Role,
    pub address: String,
    pub problem: Option<String>,
}

pub fn check(parties: &Parties) -> Vec<LinkCheck> {
    let mut stores = [None; 2];
    let links =
        parties.pairs.iter().flat_map(|pair| pair.links.iter().map(|link| (pair.number, link)));
    let check = |(pair, link): (u32, &Arc<PartyLink>)| {
        let party = link.remote.party;
        let problem = link.health().map_or_else(Some, |store| {
            let shared = *stores[party.index()].get_or_insert(store) == store;
            (!shared)
                .then(|| "it does not share its database with the other servers in its role".into())
        });
        LinkCheck { pair, role: party.into(), address: link.remote.link.clone(), problem }
    };
    links.map(check).collect()
}
