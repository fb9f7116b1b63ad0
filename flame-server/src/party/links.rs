//! A party's links. Gateways dial it; party 0 dials party 1.

use std::sync::Arc;

use flame_core::row::Rotation;
use flame_core::{PartyId, Wiped};
use parking_lot::Mutex;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::rows::RotationStep;
use super::session::{self, bad_request};
use super::state::Party;
use super::table::{Event, Owner};
use crate::base::ids::{Channel, RowId};
use crate::base::random;
use crate::base::role::Role;
use crate::config::RoleDir;
use crate::net::frame::{self, Sender};
use crate::net::http;
use crate::net::link::{self, Greeting, LinkError, Redial, Remote, Stream};
use crate::net::tls::{Fingerprint, Identity};
use crate::net::wire::{Fault, HEALTH, Health, MAX_LISTED, Reply, Request};
use crate::store::party as stored;

/// Sixteen bytes for each row of the largest gallery that a packet can describe.
const MAX_PEER_MESSAGE: usize = 64 << 20;
const MAX_HANDSHAKES: usize = 256;

pub fn start(party: &Arc<Party>, role_dir: &RoleDir, listener: TcpListener) -> anyhow::Result<()> {
    let peers = role_dir.trusted(party.id.peer().into())?;
    anyhow::ensure!(peers.len() == 1, "a party has one peer, but {} are trusted", peers.len());
    let peer = peers[0].remote()?;
    let mut allowed: Vec<_> =
        role_dir.trusted(Role::Gateway)?.iter().map(|gateway| gateway.fingerprint).collect();
    allowed.push(peer.fingerprint);
    let acceptor = role_dir.identity.acceptor(allowed)?;
    party.tasks.spawn_background(listen(party.clone(), listener, acceptor, peer.fingerprint));
    if party.id == PartyId::Zero {
        party.tasks.spawn_background(dial_peer(party.clone(), role_dir.identity.clone(), peer));
    }
    Ok(())
}

async fn listen(
    party: Arc<Party>,
    listener: TcpListener,
    acceptor: tokio_rustls::TlsAcceptor,
    peer: Fingerprint,
) {
    let handshakes = Arc::new(Semaphore::new(MAX_HANDSHAKES));
    let peer_turn = Arc::new(PeerTurn::default());
    loop {
        let socket = http::accept(&listener).await;
        let Ok(place) = handshakes.clone().try_acquire_owned() else { continue };
        let party = party.clone();
        let acceptor = acceptor.clone();
        let peer_turn = peer_turn.clone();
        party.tasks.clone().spawn_background(async move {
            let from = socket.peer_addr().map(|address| address.to_string()).unwrap_or_default();
            let accepted = link::accept(&acceptor, party.id.into(), socket).await;
            drop(place);
            // The key decides who the caller is. What it says of itself only has to agree.
            match accepted {
                Ok((stream, key, Greeting { role: Role::Gateway, .. })) if key != peer => {
                    serve_gateway(&party, stream).await;
                }
                Ok((stream, key, Greeting { role: Role::Party0, probe: false }))
                    if key == peer && party.id == PartyId::One =>
                {
                    peer_turn.serve(&party, stream).await;
                }
                Ok((_, _, Greeting { probe: true, .. })) => {}
                Ok((_, _, Greeting { role, .. })) => {
                    tracing::warn!(from, %role, "refused a link: the key is not that role's")
                }
                Err(problem) => tracing::warn!(from, %problem, "refused a link"),
            }
        });
    }
}

/// A new link from the peer displaces the old one, which may be dead without our knowing yet.
#[derive(Default)]
struct PeerTurn {
    displace: Mutex<CancellationToken>,
    turn: tokio::sync::Mutex<()>,
}

impl PeerTurn {
    async fn serve(&self, party: &Party, stream: Stream) {
        let displaced = CancellationToken::new();
        std::mem::replace(&mut *self.displace.lock(), displaced.clone()).cancel();
        let _turn = self.turn.lock().await;
        tracing::info!(from = %Role::Party0, "link is up");
        let ended = displaced.run_until_cancelled(serve_peer(party, stream)).await;
        let problem = ended.map_or("the peer connected anew".into(), |error| error.to_string());
        if !party.tasks.draining.is_cancelled() {
            tracing::warn!(from = %Role::Party0, problem, "link is down");
        }
        lose_peer(party, problem);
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

async fn serve_gateway(party: &Arc<Party>, stream: Stream) {
    let _counted = party.gateways.clone();
    let owner = random::id();
    let (sender, outbox) = frame::outbox();
    tracing::info!(from = %Role::Gateway, "link is up");
    let deliver = |channel, message| dispatch(party, owner, &sender, channel, message);
    let problem = tokio::select! {
        error = frame::run(stream, outbox, u32::MAX as usize, deliver) => error,
        never = report_health(party, &sender) => match never {},
    };
    tracing::info!(from = %Role::Gateway, %problem, "link is down");
    party.table.lock().forget_owner(owner);
}

async fn report_health(party: &Party, gateway: &Sender) -> std::convert::Infallible {
    let mut peer = party.peer.subscribe();
    loop {
        let draining = party.tasks.draining.is_cancelled();
        let health = Health { problem: party.problem(), store: party.rows.db.id };
        gateway.send(HEALTH, [Reply::Health(health).encode()]);
        tokio::select! {
            _ = peer.changed() => {}
            () = party.tasks.draining.cancelled(), if !draining => {}
        }
    }
}

fn dispatch(
    party: &Arc<Party>,
    owner: Owner,
    gateway: &Sender,
    channel: Channel,
    message: Wiped<u8>,
) -> Result<(), LinkError> {
    let (request, tail_at) = Request::decode(&message)?;
    let tell = |event| party.table.lock().tell(channel, event);
    let call = Call { party, gateway, channel };
    match request {
        Request::Open(opening) => {
            if let Err(fault) = session::open(party, owner, gateway, channel, opening) {
                gateway.send(channel, [Reply::Failed(fault).encode()]);
            }
        }
        Request::Load { rows, probe } => tell(Event::Load { rows, probe }),
        Request::Deal { omit } => tell(Event::Deal { omit, message, packet_at: tail_at }),
        Request::Cancel => tell(Event::Stop(Fault::Cancelled)),
        Request::Progress { session } => {
            gateway.send(channel, [Reply::Progress(party.table.lock().progress(session)).encode()]);
        }
        Request::Erase { rows } => call.answer(|party| async move {
            party.table.lock().stop_keeping(&rows);
            party.rows.erase(rows).await?;
            Ok(Reply::Done)
        }),
        Request::Rotate { rows } => call.answer(|party| async move {
            let steps = rotations(rows, &message[tail_at..])?;
            Ok(Reply::Missing(party.rows.rotate(steps).await?))
        }),
        Request::Inventory { after } => call.answer(|party| async move {
            Ok(Reply::Rows(
                party.rows.db.read(move |sql| stored::ids_after(sql, after, MAX_LISTED)).await?,
            ))
        }),
    }
    Ok(())
}

fn rotations(rows: Vec<(RowId, RowId)>, bytes: &[u8]) -> Result<Vec<RotationStep>, Fault> {
    let len = bytes
        .len()
        .checked_div(rows.len())
        .filter(|&len| len > 0 && len * rows.len() == bytes.len());
    let each = bytes.chunks(len.ok_or_else(|| bad_request("the rotations do not match the rows"))?);
    rows.into_iter()
        .zip(each)
        .map(|(ids, bytes)| Ok((ids, Rotation::decode(bytes).map_err(bad_request)?)))
        .collect()
}

/// A request that needs the database, and so is answered by a task of its own.
struct Call<'a> {
    party: &'a Arc<Party>,
    gateway: &'a Sender,
    channel: Channel,
}

impl Call<'_> {
    fn answer<F: Future<Output = Result<Reply, Fault>> + Send + 'static>(
        self,
        work: impl FnOnce(Arc<Party>) -> F,
    ) {
        let gateway = self.gateway.clone();
        let channel = self.channel;
        let work = work(self.party.clone());
        self.party.tasks.spawn_work(async move {
            gateway.send(channel, [work.await.unwrap_or_else(Reply::Failed).encode()]);
        });
    }
}
