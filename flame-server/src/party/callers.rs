//! Who may link to this party, who has, and the signs that a key is in two hands.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::alarm::Alarm;
use super::table::Owner;
use crate::base::role::Role;
use crate::config::{RoleDir, Trusted};
use crate::net::frame::SILENCE;
use crate::net::link::Release;
use crate::net::tls::Fingerprint;

/// By this time the link of a gateway that has crashed has gone silent, and been dropped.
const LONGEST_OVERLAP: Duration = SILENCE.saturating_add(Duration::from_secs(2));

/// The other end of a link, as the handshake proved it.
#[derive(Clone, Copy)]
pub struct Caller {
    pub key: Fingerprint,
    pub address: SocketAddr,
    pub release: Release,
}

/// The link that has vouched for another as its doctor's, once one has.
pub type Voucher = Arc<OnceLock<Owner>>;

struct GatewayLink {
    caller: Caller,
    voucher: Voucher,
    revoked: CancellationToken,
}

/// One lock covers both, so that no link joins under a key that has just been struck out.
struct Roster {
    gateways: Vec<Trusted>,
    links: HashMap<Owner, GatewayLink>,
}

impl Roster {
    fn trusts(&self, caller: Caller) -> bool {
        self.gateways.iter().any(|gateway| allows(gateway, caller))
    }
}

fn allows(trusted: &Trusted, caller: Caller) -> bool {
    is_at_home(trusted, caller) && caller.release >= trusted.least_release()
}

fn is_at_home(trusted: &Trusted, caller: Caller) -> bool {
    trusted.fingerprint == caller.key && trusted.may_call_from(caller.address.ip())
}

/// The link of the server that answers for this one.
fn principal(link: Owner, voucher: &Voucher) -> Owner {
    voucher.get().copied().unwrap_or(link)
}

pub struct Callers {
    pub peer: Trusted,
    roster: Mutex<Roster>,
    pub duplicates: Alarm,
    pub wrong_sources: Alarm,
    too_old: Alarm,
}

/// A gateway's link that has joined the roster.
pub struct Joined {
    /// Cancelled when its key or address is no longer trusted.
    pub revoked: CancellationToken,
    /// The links that the same key had already.
    pub earlier: Vec<Owner>,
    pub voucher: Voucher,
}

impl Callers {
    pub fn of(role_dir: &RoleDir) -> anyhow::Result<Self> {
        let peers = role_dir.trusted(role_dir.party()?.peer().into())?;
        let &[peer] = peers.as_slice() else {
            anyhow::bail!("a party has one peer, but {} are trusted", peers.len());
        };
        let gateways = role_dir.trusted(Role::Gateway)?.into_iter().cloned().collect();
        Ok(Self {
            peer: peer.clone(),
            roster: Mutex::new(Roster { gateways, links: HashMap::new() }),
            duplicates: Alarm::default(),
            wrong_sources: Alarm::default(),
            too_old: Alarm::default(),
        })
    }

    pub fn keys(&self) -> Vec<Fingerprint> {
        let roster = self.roster.lock();
        roster.gateways.iter().chain([&self.peer]).map(|trusted| trusted.fingerprint).collect()
    }

    /// The role of a caller that has proved to hold its key, if its address and release are allowed.
    pub fn admit(&self, caller: Caller) -> Option<Role> {
        if allows(&self.peer, caller) {
            return Some(self.peer.role);
        }
        let roster = self.roster.lock();
        if roster.trusts(caller) {
            return Some(Role::Gateway);
        }
        let Caller { key, address, release } = caller;
        if roster.gateways.iter().chain([&self.peer]).any(|trusted| is_at_home(trusted, caller)) {
            self.too_old.raise(|| {
                tracing::warn!(%key, %address, %release, "refused a link: it is older than its least_release");
            });
            return None;
        }
        self.wrong_sources.raise(|| {
            tracing::error!(alarm = true, %key, %address, "a trusted key called from an address that is not its own");
        });
        None
    }

    /// Trusts these gateways from now on, and drops the links of any other.
    pub fn trust_gateways(&self, gateways: Vec<Trusted>) {
        let mut roster = self.roster.lock();
        if roster.gateways == gateways {
            return;
        }
        let keys: Vec<_> = gateways.iter().map(|gateway| gateway.fingerprint.to_string()).collect();
        tracing::info!(keys = keys.join(" "), "the trusted gateways have changed");
        roster.gateways = gateways;
        for link in roster.links.values().filter(|link| !roster.trusts(link.caller)) {
            link.revoked.cancel();
        }
    }

    pub fn join(&self, owner: Owner, caller: Caller) -> Option<Joined> {
        let mut roster = self.roster.lock();
        if !roster.trusts(caller) {
            return None;
        }
        let same_key = roster.links.iter().filter(|(_, link)| link.caller.key == caller.key);
        let earlier = same_key.map(|(&owner, _)| owner).collect();
        let revoked = CancellationToken::new();
        let voucher = Voucher::default();
        let link = GatewayLink { caller, voucher: voucher.clone(), revoked: revoked.clone() };
        roster.links.insert(owner, link);
        Some(Joined { revoked, earlier, voucher })
    }

    /// Only the holder of a link is told its name, so a thief cannot vouch for the real gateway's.
    pub fn vouch(&self, voucher: Owner, second: Owner) {
        let roster = self.roster.lock();
        if let (Some(first), Some(second)) = (roster.links.get(&voucher), roster.links.get(&second))
            && first.caller.key == second.caller.key
            && second.voucher.set(voucher).is_ok()
        {
            let Caller { key, address, .. } = second.caller;
            tracing::info!(%key, %address, "the gateway vouched for a second link as its doctor's");
        }
    }

    pub fn leave(&self, owner: Owner) {
        self.roster.lock().links.remove(&owner);
    }

    pub fn gateway_links(&self) -> usize {
        self.roster.lock().links.len()
    }

    /// Nothing, once the link is gone.
    pub fn release_of(&self, owner: Owner) -> Option<Release> {
        self.roster.lock().links.get(&owner).map(|link| link.caller.release)
    }

    /// Raises the alarm if an earlier link turns out to be alive, even if the newcomer has left by then.
    /// A link does not count if it has vouched for the newcomer, or if one link has for both.
    pub async fn watch_overlap(&self, owner: Owner, newcomer: Caller, joined: Joined) {
        tokio::time::sleep(LONGEST_OVERLAP).await;
        let roster = self.roster.lock();
        let newcomers = principal(owner, &joined.voucher);
        let rival = |&owner: &Owner| {
            roster.links.get(&owner).filter(|link| principal(owner, &link.voucher) != newcomers)
        };
        if let Some(alive) = joined.earlier.iter().find_map(rival) {
            self.report_duplicate(alive.caller, newcomer);
        }
    }

    pub fn report_duplicate(&self, first: Caller, second: Caller) {
        self.duplicates.raise(|| {
            tracing::error!(alarm = true, key = %first.key, first = %first.address, second = %second.address, "one key has two live links");
        });
    }
}
