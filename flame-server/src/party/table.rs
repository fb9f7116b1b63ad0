//! The sessions that a party knows, by channel and by ticket.
//!
//! A peer's message names only its channel and its round. So that a gateway cannot have one run's
//! message read as another's, a channel has one sender at a time, and a session that misses a message
//! gets no later one. Whatever follows a round 1 then comes from the run that sent it.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use flame_core::Wiped;
use flame_core::parts::Dims;
use subtle::ConstantTimeEq;
use tokio::sync::mpsc;

use crate::api::problem::{Code, Problem};
use crate::base::ids::{Channel, RowId};
use crate::net::wire::{Fault, Opening, Progress};

/// How long an ended session still answers a browser's retry.
const RETRY_TIME: Duration = Duration::from_secs(15);
/// More than honest roles ever have in flight for one session.
const MAILBOX: usize = 10;

/// One gateway's link.
pub type Owner = i64;

pub enum Event {
    Load {
        rows: Vec<RowId>,
        probe: Option<RowId>,
    },
    Deal {
        omit: Vec<RowId>,
        message: Wiped<u8>,
        packet_at: usize,
    },
    Upload(Wiped<u8>),
    Peer(Wiped<u8>),
    /// Whether the run may spend a ceiling without asking.
    Leave(bool),
    Stop(Fault),
}

struct OpenSession {
    owner: Owner,
    opening: Opening,
    dims: Dims,
    /// Absent once the session has ended.
    mailbox: Option<mpsc::Sender<Event>>,
    upload_hash: Option<[u8; 32]>,
    /// Once the session has ended, it is forgotten at this time.
    forget_at: Instant,
}

impl OpenSession {
    /// A full mailbox means a misbehaving role, and ends the session.
    fn tell(&mut self, event: Event) {
        self.mailbox.take_if(|mailbox| mailbox.try_send(event).is_err());
    }
}

#[derive(Default)]
pub struct Table {
    sessions: HashMap<Channel, OpenSession>,
    tickets: HashMap<[u8; 32], Channel>,
    /// Those whose task may still send to the peer, even if the session has been forgotten.
    running: HashSet<Channel>,
}

impl Table {
    /// Returns nothing if the channel is taken.
    pub fn open(
        &mut self,
        owner: Owner,
        channel: Channel,
        opening: &Opening,
        dims: Dims,
    ) -> Option<mpsc::Receiver<Event>> {
        if self.sessions.contains_key(&channel) || !self.running.insert(channel) {
            return None;
        }
        let (mailbox, events) = mpsc::channel(MAILBOX);
        let forget_at = Instant::now() + Duration::from_millis(opening.ttl_ms.into());
        self.tickets.extend(opening.ticket_hash.map(|hash| (hash, channel)));
        let session = OpenSession {
            owner,
            opening: opening.clone(),
            dims,
            mailbox: Some(mailbox),
            upload_hash: None,
            forget_at,
        };
        self.sessions.insert(channel, session);
        Some(events)
    }

    pub fn tell(&mut self, channel: Channel, event: Event) {
        if let Some(session) = self.sessions.get_mut(&channel) {
            session.tell(event);
        }
    }

    pub fn stop_all(&mut self, fault: Fault) {
        self.sessions.values_mut().for_each(|session| session.tell(Event::Stop(fault)));
    }

    /// Stops the enrolments that would store one of these rows.
    pub fn stop_keeping(&mut self, rows: &[RowId]) {
        let doomed = |session: &&mut OpenSession| {
            session.mailbox.is_some()
                && session.opening.keep_as.is_some_and(|row| rows.contains(&row))
        };
        self.sessions
            .values_mut()
            .filter(doomed)
            .for_each(|session| session.tell(Event::Stop(Fault::Cancelled)));
    }

    /// A session that ended early still takes its upload, so that the browser learns nothing of why.
    pub fn end(&mut self, channel: Channel) {
        self.running.remove(&channel);
        if let Some(session) = self.sessions.get_mut(&channel) {
            session.mailbox = None;
            if session.upload_hash.is_some() || session.opening.ticket_hash.is_none() {
                session.forget_at = Instant::now() + RETRY_TIME;
            }
        }
    }

    pub fn progress(&self, channel: Channel) -> Progress {
        match self.sessions.get(&channel) {
            None => Progress::Gone,
            Some(OpenSession { mailbox: Some(_), upload_hash: None, .. }) => {
                Progress::AwaitingUpload
            }
            Some(_) => Progress::UnderWay,
        }
    }

    fn by_ticket(&mut self, ticket_hash: &[u8; 32]) -> Result<&mut OpenSession, Problem> {
        self.tickets.get(ticket_hash).and_then(|channel| self.sessions.get_mut(channel)).ok_or_else(
            || {
                Code::SessionNotFound
                    .because("this party has no open session for the ticket; it may have expired")
            },
        )
    }

    pub fn upload_len(&mut self, ticket_hash: &[u8; 32]) -> Result<usize, Problem> {
        Ok(self.by_ticket(ticket_hash)?.dims.upload_len())
    }

    /// Takes one upload. The same bytes again are a retry.
    pub fn upload(
        &mut self,
        ticket_hash: &[u8; 32],
        upload: Wiped<u8>,
        hash: [u8; 32],
    ) -> Result<(), Problem> {
        let session = self.by_ticket(ticket_hash)?;
        match session.upload_hash {
            None => {
                session.upload_hash = Some(hash);
                session.tell(Event::Upload(upload));
                Ok(())
            }
            Some(first) if bool::from(first.ct_eq(&hash)) => Ok(()),
            Some(_) => Err(Code::UploadConflict.because("this session has had another upload")),
        }
    }

    /// Forgets a gateway's sessions, which ends those still running.
    pub fn forget_owner(&mut self, owner: Owner) {
        self.retain(|session| session.owner != owner);
    }

    pub fn sweep(&mut self) {
        let now = Instant::now();
        self.retain(|session| session.mailbox.is_some() || now < session.forget_at);
    }

    fn retain(&mut self, keep: impl Fn(&OpenSession) -> bool) {
        for (_, session) in self.sessions.extract_if(|_, session| !keep(session)) {
            if let Some(hash) = session.opening.ticket_hash {
                self.tickets.remove(&hash);
            }
        }
        self.sessions.shrink_to(2 * self.sessions.len());
        self.tickets.shrink_to(2 * self.tickets.len());
        self.running.shrink_to(2 * self.running.len());
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::mpsc::error::TryRecvError;

    use super::*;

    const CHANNEL: Channel = 7;
    const OPENING: Opening =
        Opening { ticket_hash: None, dim: 1, material_len: 0, ttl_ms: 0, keep_as: None };

    #[test]
    fn a_channel_stays_taken_until_its_task_ends_though_its_gateway_has_left() {
        let mut table = Table::default();
        let _events = table.open(1, CHANNEL, &OPENING, Dims::whole(1)).unwrap();
        table.forget_owner(1);
        table.sweep();
        assert!(table.progress(CHANNEL) == Progress::Gone);
        assert!(table.open(2, CHANNEL, &OPENING, Dims::whole(1)).is_none());
        table.end(CHANNEL);
        assert!(table.open(2, CHANNEL, &OPENING, Dims::whole(1)).is_some());
    }

    #[test]
    fn a_session_that_has_missed_a_message_gets_no_later_one() {
        let mut table = Table::default();
        let mut events = table.open(1, CHANNEL, &OPENING, Dims::whole(1)).unwrap();
        for _ in 0..=MAILBOX {
            table.tell(CHANNEL, Event::Peer(Wiped::zeroed(1)));
        }
        for _ in 0..MAILBOX {
            assert!(events.try_recv().is_ok());
        }
        table.tell(CHANNEL, Event::Peer(Wiped::zeroed(1)));
        assert_eq!(events.try_recv().err(), Some(TryRecvError::Disconnected));
    }
}
