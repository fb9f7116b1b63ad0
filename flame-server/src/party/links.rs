//! A party's links. Gateways dial it; party 0 dials party 1.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use flame_core::PartyId;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;

use super::callers::Caller;
use super::requests::dispatch;
use super::state::Party;
use super::table::Event;
use crate::base::random;
use crate::base::role::Role;
use crate::config::RoleDir;
use crate::net::frame::{self, Sender};
use crate::net::http;
use crate::net::link::{self, Greeting, LinkError, Redial, Release, Remote, Stream};
use crate::net::tls::Identity;
use crate::net::wire::{Ceilings, Fault, HEALTH, Health, MAX_PEER_MESSAGE, Reply};

const MAX_HANDSHAKES: usize = 256;
/// Longer than `flame doctor` waits for its other links.
const PROBE_TIME: Duration = Duration::from_secs(60);
/// A peer whose link is taken dials again well within this time.
const REDIAL_TIME: Duration = Duration::from_secs(3);

pub fn start(party: &Arc<Party>, role_dir: &RoleDir, listener: TcpListener) -> anyhow::Result<()> {
    let identity = role_dir.identity.clone();
    identity.unlock()?;
    let peer = party.callers.peer.remote()?;
    if party.id == PartyId::Zero {
        party.tasks.spawn_background(dial_peer(party.clone(), identity.clone(), peer));
    }
    let door = Door { party: party.clone(), identity, peer_turn: PeerTurn::default() };
    party.tasks.spawn_background(Arc::new(door).listen(listener));
    Ok(())
}

/// Where the other roles' links come in.
struct Door {
    party: Arc<Party>,
    identity: Identity,
    peer_turn: PeerTurn,
}

impl Door {
    async fn listen(self: Arc<Self>, listener: TcpListener) {
        let handshakes = Arc::new(Semaphore::new(MAX_HANDSHAKES));
        loop {
            let socket = http::accept(&listener).await;
            let Ok(place) = handshakes.clone().try_acquire_owned() else { continue };
            self.party.tasks.spawn_background(self.clone().answer(socket, place));
        }
    }

    async fn answer(self: Arc<Self>, socket: TcpStream, place: OwnedSemaphorePermit) {
        let party = &self.party;
        let Ok(address) = socket.peer_addr() else { return };
        let Ok(acceptor) = self.identity.acceptor(party.callers.keys()) else { return };
        let mut proved = None;
        let welcome = |key, release| {
            proved = party.callers.admit(Caller { key, address, release });
            proved.is_some()
        };
        let accepted = link::accept_if(&acceptor, party.id.into(), socket, welcome).await;
        drop(place);
        let (stream, key, Greeting { role, probe }) = match accepted {
            Ok(accepted) => accepted,
            // That has been logged.
            Err(LinkError::TurnedAway) => return,
            Err(problem) => return tracing::warn!(from = %address, %problem, "refused a link"),
        };
        let caller = Caller { key, address, release: Release::of(&stream) };
        // The key decides who the caller is. What it says of itself only has to agree.
        if proved != Some(role) {
            tracing::warn!(from = %address, %role, "refused a link: the key is not that role's");
        } else if probe {
            tracing::info!(from = %role, %address, %key, "a probe checked the link");
            if role == Role::Gateway {
                serve_probe(party, stream).await;
            }
        } else if role == Role::Gateway {
            serve_gateway(party, caller, stream).await;
        } else if role == Role::Party0 {
            self.peer_turn.serve(party, caller, stream).await;
        } else {
            tracing::warn!(from = %address, %role, "refused a link: it is party 0 that dials");
        }
    }
}

/// A new link from the peer displaces the old one, which may be dead without our knowing yet.
#[derive(Default)]
struct PeerTurn {
    latest: Mutex<Option<PeerLink>>,
    turn: tokio::sync::Mutex<()>,
}

struct PeerLink {
    caller: Caller,
    /// Cancelled to displace the link, and when it ends by itself.
    over: CancellationToken,
    /// When it displaced another, if it did.
    displaced_at: Option<Instant>,
}

impl PeerTurn {
    async fn serve(&self, party: &Party, caller: Caller, stream: Stream) {
        let over = self.displace(party, caller);
        let _turn = self.turn.lock().await;
        let Caller { key, address, .. } = caller;
        tracing::info!(from = %Role::Party0, %address, %key, "link is up");
        let ended = over.run_until_cancelled(serve_peer(party, stream)).await;
        over.cancel();
        let problem = ended.map_or("the peer connected anew".into(), |error| error.to_string());
        if !party.tasks.draining.is_cancelled() {
            tracing::warn!(from = %Role::Party0, %address, problem, "link is down");
        }
        lose_peer(party, problem);
    }

    /// A crash displaces one dead link. Two holders of the key displace each other in turn.
    fn displace(&self, party: &Party, caller: Caller) -> CancellationToken {
        let mut latest = self.latest.lock();
        let displaced = latest.take().filter(|link| !link.over.is_cancelled());
        if let Some(link) = &displaced {
            link.over.cancel();
            if link.displaced_at.is_some_and(|time| time.elapsed() < REDIAL_TIME) {
                party.callers.report_duplicate(link.caller, caller);
            }
        }
        let over = CancellationToken::new();
        let displaced_at = displaced.map(|_| Instant::now());
        *latest = Some(PeerLink { caller, over: over.clone(), displaced_at });
        over
    }
}

async fn dial_peer(party: Arc<Party>, identity: Identity, peer: Remote) {
    let mut redial = Redial::default();
    while !party.tasks.draining.is_cancelled() {
        let error =
            match link::dial(&identity, Greeting { role: Role::Party0, probe: false }, &peer).await
            {
                Ok(stream) => {
                    redial.connected(&peer);
                    serve_peer(&party, stream).await
                }
                Err(error) => error,
            };
        lose_peer(&party, error.to_string());
        if !party.tasks.draining.is_cancelled() {
            redial.pause(&peer, &error).await;
        }
    }
}

async fn serve_peer(party: &Party, stream: Stream) -> LinkError {
    let (sender, outbox) = frame::outbox();
    let _ = party.peer.send_replace(Ok(sender));
    let deliver = |channel, message| {
        party.table.lock().tell(channel, Event::Peer(message));
        Ok(())
    };
    frame::run(stream, outbox, MAX_PEER_MESSAGE, deliver).await
}

fn lose_peer(party: &Party, why: String) {
    let _ = party.peer.send_replace(Err(why));
    party.table.lock().stop_all(Fault::PeerLost);
}

async fn serve_gateway(party: &Arc<Party>, caller: Caller, stream: Stream) {
    let owner = random::id();
    let Some(joined) = party.callers.join(owner, caller) else { return };
    let revoked = joined.revoked.clone();
    let Caller { key, address, release } = caller;
    tracing::info!(from = %Role::Gateway, %address, %key, "link is up");
    let (sender, outbox) = frame::outbox();
    if !joined.earlier.is_empty() {
        if release >= Release::V0_3 {
            sender.send(HEALTH, [Reply::Second { name: owner }.encode()]);
        }
        let watcher = party.clone();
        let watch = async move { watcher.callers.watch_overlap(owner, caller, joined).await };
        party.tasks.spawn_background(watch);
    }
    let deliver = |channel, message| dispatch(party, owner, &sender, channel, message);
    let problem = tokio::select! {
        error = frame::run(stream, outbox, u32::MAX as usize, deliver) => error.to_string(),
        () = revoked.cancelled() => "its key or address is no longer trusted".into(),
        never = report_health(party, &sender, release) => match never {},
    };
    tracing::info!(from = %Role::Gateway, %address, problem, "link is down");
    party.table.lock().forget_owner(owner);
    party.callers.leave(owner);
}

/// Anyone with the key can claim to be a probe, which raises no alarm. So it hears only how we are.
async fn serve_probe(party: &Party, stream: Stream) {
    let (sender, outbox) = frame::outbox();
    let release = Release::of(&stream);
    let refuse = |_, _| Err(LinkError::Malformed("a probe may ask nothing"));
    tokio::select! {
        _ = frame::run(stream, outbox, 0, refuse) => {}
        () = tokio::time::sleep(PROBE_TIME) => {}
        never = report_health(party, &sender, release) => match never {},
    }
}

async fn report_health(party: &Party, gateway: &Sender, release: Release) -> Infallible {
    let mut peer = party.peer.subscribe();
    let mut ceilings = party.meter.changes();
    loop {
        if release >= Release::V0_3 {
            let set = party.meter.ceilings().map(|set| Ceilings {
                runs_per_row_per_day: set.runs_per_row_per_day,
                searches_per_hour: set.searches_per_hour,
            });
            gateway.send(HEALTH, [Reply::Ceilings(set).encode()]);
        }
        let draining = party.tasks.draining.is_cancelled();
        let health = Health { problem: party.problem(), store: party.rows.db.id };
        gateway.send(HEALTH, [Reply::Health(health).encode()]);
        tokio::select! {
            _ = peer.changed() => {}
            _ = ceilings.changed() => {}
            () = party.tasks.draining.cancelled(), if !draining => {}
        }
    }
}
