//! One session at a party, from its opening to its report.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use flame_core::material::Material;
use flame_core::parts::Dims;
use flame_core::party::{Party as Machine, Probe, Step};
use flame_core::plan::Plan;
use flame_core::row::Row;
use flame_core::{Abort, PARTS_VERSION, Wiped};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::ceilings::Cost;
use super::rows::Held;
use super::state::{Outgoing, Party};
use super::table::{Event, Owner};
use crate::base::compute::Effort;
use crate::base::ids::{Channel, RowId};
use crate::base::random;
use crate::net::frame::Sender;
use crate::net::wire::{DECOY_ROWS, Fault, Opening, Reply};
use crate::store::party as stored;

/// Begins a session, or says at once why not.
pub fn open(
    party: &Arc<Party>,
    owner: Owner,
    gateway: &Sender,
    channel: Channel,
    opening: Opening,
    dims: Dims,
) -> Result<(), Fault> {
    if party.tasks.draining.is_cancelled() {
        return Err(Fault::ShuttingDown);
    }
    let memory = party.budget.reserve(1, opening.material_len as usize).ok_or(Fault::Overloaded)?;
    // The table is locked first, so that a link lost from now on stops this session too.
    let mut table = party.table.lock();
    let peer = party.peer.borrow().clone().map_err(|_| Fault::PeerLost)?;
    let events = table.open(owner, channel, &opening, dims).ok_or(Fault::BadRequest)?;
    let mut session = Session {
        party: party.clone(),
        owner,
        gateway: gateway.clone(),
        peer,
        channel,
        opening,
        dims,
        events,
        early: None,
        has_leave: true,
    };
    session.reply(Reply::Done);
    party.tasks.spawn_work(async move {
        let ending = session.run().await;
        let name = ending.err().map_or("finished", Fault::name);
        session.party.sessions_ended.get_or_create(&[("ending", name)]).inc();
        session.party.table.lock().end(channel);
        if let Err(fault) = ending {
            session.reply(Reply::Failed(fault));
        }
        drop(memory);
    });
    Ok(())
}

struct Session {
    party: Arc<Party>,
    owner: Owner,
    gateway: Sender,
    peer: Sender,
    channel: Channel,
    opening: Opening,
    dims: Dims,
    events: mpsc::Receiver<Event>,
    /// The peer's first message, if it came before we could start, or its second while we waited for leave.
    early: Option<Wiped<u8>>,
    /// To spend a ceiling.
    has_leave: bool,
}

struct Dealt {
    material: Material,
    rows: Vec<Arc<Row>>,
    stored_probe: Option<Arc<Row>>,
}

impl Session {
    fn reply(&self, reply: Reply) {
        self.gateway.send(self.channel, [reply.encode()]);
    }

    fn tampered(&self, what: Outgoing, mut bytes: Vec<u8>) -> Vec<u8> {
        if let Some(tamper) = &self.party.tamper {
            tamper(self.channel, what, &mut bytes);
        }
        bytes
    }

    async fn run(&mut self) -> Result<(), Fault> {
        let mut held = Held::default();
        let (Dealt { material, rows, stored_probe }, cost, upload) = self.gather(&mut held).await?;
        let mut unpaid = Some(cost);
        let started = Instant::now();
        let step_effort = step_effort(material.plan());
        let starting = step_effort.run(move || {
            let probe = stored_probe.as_deref().map_or(Probe::Upload(&upload), Probe::Stored);
            Machine::start(material, rows, probe, &mut random::os())
        });
        let (mut machine, mut message) = starting.await.map_err(bad_request)?;
        let mut rounds = 0;
        let mut bytes_sent = 0;
        let mut finished = loop {
            rounds += 1;
            bytes_sent += message.len() as u64;
            let outgoing = self.tampered(Outgoing::ToPeer { round: rounds }, message);
            self.peer.send(self.channel, [Bytes::from(outgoing)]);
            if step_effort == Effort::Light {
                // If the peer's message is here already, ours must not wait for the next step.
                tokio::task::yield_now().await;
            }
            let incoming = self.peer_message().await?;
            let step = step_effort.run(move || machine.step(&incoming)).await.map_err(aborted)?;
            // Both parties now have the same upload, and nothing about a row has left yet.
            if let Some(cost) = unpaid.take() {
                self.ask_for_leave().await?;
                self.party.spend(self.owner, cost).await?;
            }
            match step {
                Step::Send(next, reply) => (machine, message) = (next, reply),
                Step::Done(finished) => break finished,
            }
        };
        if let Some(id) = self.opening.keep_as {
            let db = &self.party.rows.db;
            finished = db
                .write(move |sql| stored::insert(sql, id, finished.row()).map(|()| finished))
                .await?;
        }
        let report = self.tampered(Outgoing::Report, finished.report().encode());
        let elapsed = started.elapsed();
        self.reply(Reply::Finished {
            report,
            rounds,
            bytes_sent,
            micros: elapsed.as_micros() as u64,
        });
        self.party.online_seconds.observe(elapsed.as_secs_f64());
        self.opening.effort().discard((finished, held));
        Ok(())
    }

    /// Waits for the rows, the material and the upload. The upload may come at any point.
    async fn gather(&mut self, held: &mut Held) -> Result<(Dealt, Cost, Wiped<u8>), Fault> {
        let mut deadline = Instant::now() + Duration::from_millis(self.opening.ttl_ms.into());
        let mut upload = self.opening.ticket_hash.is_none().then(|| Wiped::zeroed(0));
        let mut dealt = None;
        let mut probe_id = None;
        let draining = self.party.tasks.draining.clone();
        loop {
            let event = tokio::select! {
                biased;
                event = timeout_at(deadline, self.events.recv()) => event.map_err(|_| Fault::Expired)?,
                () = draining.cancelled(), if upload.is_none() => return Err(Fault::ShuttingDown),
            };
            match event.ok_or(Fault::Cancelled)? {
                Event::Load { rows, probe: None } if rows == DECOY_ROWS => {
                    *held = Held::decoy(self.party.id, self.dims);
                    self.reply(Reply::Missing(Vec::new()));
                }
                Event::Load { mut rows, probe } => {
                    probe_id = probe;
                    rows.extend(probe);
                    *held = self.party.rows.hold(rows, self.dims, &self.party.budget).await?;
                    self.reply(Reply::Missing(held.missing()));
                }
                Event::Deal { omit, message, packet_at } => {
                    let rows = std::mem::take(&mut held.rows);
                    let unpacking =
                        move || unpack(rows, probe_id.is_some(), omit, message, packet_at);
                    let unpacked = self.opening.effort().run(unpacking).await?;
                    if (unpacked.material.party(), unpacked.material.plan().session)
                        != (self.party.id, self.channel)
                    {
                        return Err(bad_request("the packet is for another party or session"));
                    }
                    let reach = std::mem::take(&mut held.reach);
                    let cost = Cost::of(reach, &unpacked.material, self.opening.keep_as.is_some());
                    dealt = Some((unpacked, cost.map_err(bad_request)?));
                    self.reply(Reply::Done);
                }
                Event::Upload(bytes) => {
                    upload = Some(bytes);
                    deadline = deadline.max(Instant::now() + self.opening.step_timeout());
                }
                Event::Peer(message) if self.early.is_none() => self.early = Some(message),
                Event::Peer(_) => return Err(aborted(Abort::OutOfPlace)),
                Event::Leave(given) => self.has_leave = given,
                Event::Stop(fault) => return Err(fault),
            }
            match (dealt, upload) {
                (Some((dealt, cost)), Some(upload)) => return Ok((dealt, cost, upload)),
                still => (dealt, upload) = still,
            }
        }
    }

    /// Lets the gateway cancel a session that has been barred since it opened.
    async fn ask_for_leave(&mut self) -> Result<(), Fault> {
        if self.has_leave || self.party.meter.ceilings().is_none() {
            return Ok(());
        }
        self.reply(Reply::MaySpend);
        let deadline = Instant::now() + self.opening.step_timeout();
        loop {
            match timeout_at(deadline, self.events.recv()).await.ok().flatten() {
                Some(Event::Leave(true)) => return Ok(()),
                Some(Event::Peer(message)) if self.early.is_none() => self.early = Some(message),
                Some(Event::Peer(_)) => return Err(aborted(Abort::OutOfPlace)),
                Some(Event::Stop(fault)) => return Err(fault),
                Some(_) => return Err(bad_request("a request came in the middle of a run")),
                None => return Err(Fault::Cancelled),
            }
        }
    }

    async fn peer_message(&mut self) -> Result<Wiped<u8>, Fault> {
        if let Some(message) = self.early.take() {
            return Ok(message);
        }
        let deadline = Instant::now() + self.opening.step_timeout();
        loop {
            match timeout_at(deadline, self.events.recv()).await.map_err(|_| Fault::PeerSilent)? {
                Some(Event::Peer(message)) => return Ok(message),
                // Both parties get it when either has asked.
                Some(Event::Leave(given)) => self.has_leave = given,
                Some(Event::Stop(fault)) => return Err(fault),
                Some(_) => return Err(bad_request("a request came in the middle of a run")),
                None => return Err(Fault::Cancelled),
            }
        }
    }
}

/// The dearest step takes a product for each word of each row, and for each row one comparison.
fn step_effort(plan: &Plan) -> Effort {
    const COMPARISON: usize = 256;
    Effort::light_if(plan.rows * (plan.dim + COMPARISON) <= 1 << 20)
}

fn unpack(
    mut held: Vec<(RowId, Option<Arc<Row>>)>,
    ends_with_probe: bool,
    mut omit: Vec<RowId>,
    message: Wiped<u8>,
    packet_at: usize,
) -> Result<Dealt, Fault> {
    let stored_probe = held.pop_if(|_| ends_with_probe).and_then(|(_, row)| row);
    omit.sort_unstable();
    let rows =
        held.into_iter().filter(|(id, _)| omit.binary_search(id).is_err()).map(|(_, row)| row);
    Ok(Dealt {
        rows: rows
            .collect::<Option<_>>()
            .ok_or_else(|| bad_request("a row that is missing was dealt"))?,
        material: Material::decode_up_to(PARTS_VERSION, message, packet_at).map_err(bad_request)?,
        stored_probe,
    })
}

pub fn bad_request(cause: impl std::fmt::Display) -> Fault {
    tracing::error!(%cause, "the gateway's request made no sense");
    Fault::BadRequest
}

fn aborted(abort: Abort) -> Fault {
    if abort == Abort::UploadsDiffer {
        return Fault::UploadsDiffer;
    }
    tracing::error!(alarm = true, cause = %abort, "the peer broke the protocol");
    Fault::PeerMisbehaved
}
