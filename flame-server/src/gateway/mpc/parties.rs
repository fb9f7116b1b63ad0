//! The gateway's links to the parties.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::{Context, bail};
use bytes::Bytes;
use flame_core::PartyId;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;

use crate::base::ids::Channel;
use crate::base::random;
use crate::base::role::Role;
use crate::base::tasks::Tasks;
use crate::config::RoleDir;
use crate::net::frame::{self, Sender};
use crate::net::link::{self, Greeting, LinkError, Redial, Release, Remote, Stream};
use crate::net::tls::Identity;
use crate::net::wire::{Ceilings, Health, Progress, Reply, Request};

const MAX_REPLY: usize = 1 << 20;
/// For a request that a party answers from memory.
pub const QUICK: Duration = Duration::from_secs(5);
/// For one that takes its database.
pub const SLOW: Duration = Duration::from_secs(30);

struct Connection {
    release: Release,
    sender: Sender,
    ceilings: Mutex<Option<Ceilings>>,
    name_as_second: OnceLock<i64>,
    /// Absent once the link is lost, which every exchange then sees.
    mailboxes: Mutex<Option<HashMap<Channel, mpsc::Sender<Reply>>>>,
}

#[derive(Clone)]
enum State {
    Connecting,
    Up(Arc<Connection>, Health),
    Down(String),
}

/// One server in a party's role.
pub struct PartyLink {
    pub remote: Remote,
    pub upload_url: String,
    state: watch::Sender<State>,
}

/// One channel to one party.
pub struct Exchange {
    connection: Arc<Connection>,
    channel: Channel,
    replies: mpsc::Receiver<Reply>,
}

impl Exchange {
    pub fn release(&self) -> Release {
        self.connection.release
    }

    pub fn send(&self, request: &Request, tail: impl IntoIterator<Item = Bytes>) {
        self.send_encoded([request.encode()].into_iter().chain(tail));
    }

    pub fn send_encoded(&self, parts: impl IntoIterator<Item = Bytes>) {
        self.connection.sender.send(self.channel, parts);
    }

    /// For a request that an older party can do without.
    pub fn send_since(&self, release: Release, request: &Request) {
        if self.connection.release >= release {
            self.send(request, None);
        }
    }

    /// Nothing, once the link is lost.
    pub async fn reply(&mut self) -> Option<Reply> {
        self.replies.recv().await
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        if let Some(mailboxes) = &mut *self.connection.mailboxes.lock() {
            mailboxes.remove(&self.channel);
        }
    }
}

pub fn new_channel() -> Channel {
    random::id() as Channel
}

impl PartyLink {
    pub fn exchange(&self, channel: Channel) -> Option<Exchange> {
        let State::Up(connection, _) = &*self.state.borrow() else { return None };
        // A session has five replies at most.
        let (mailbox, replies) = mpsc::channel(5);
        connection.mailboxes.lock().as_mut()?.insert(channel, mailbox);
        Some(Exchange { connection: connection.clone(), channel, replies })
    }

    /// Nothing, if the party cannot be reached in time.
    pub async fn call(
        &self,
        request: &Request,
        tail: Option<Bytes>,
        step_timeout: Duration,
    ) -> Option<Reply> {
        let mut exchange = self.exchange(new_channel())?;
        exchange.send(request, tail);
        timeout(step_timeout, exchange.reply()).await.ok()?
    }

    /// The id of the party's database, or why the party can take no sessions.
    pub fn health(&self) -> Result<i64, String> {
        match &*self.state.borrow() {
            State::Up(_, Health { problem: None, store }) => Ok(*store),
            // The words are the party's, so they are made harmless to print.
            State::Up(_, Health { problem: Some(problem), .. }) => {
                Err(problem.chars().filter(|letter| !letter.is_control()).take(300).collect())
            }
            State::Connecting => Err("not connected yet".into()),
            State::Down(problem) => Err(problem.clone()),
        }
    }

    fn connection(&self) -> Option<Arc<Connection>> {
        let State::Up(connection, _) = &*self.state.borrow() else { return None };
        Some(connection.clone())
    }

    /// The ceilings that the party has, if any. Nothing, if it is down or too old to say.
    pub fn ceilings(&self) -> Option<Option<Ceilings>> {
        let connection = self.connection().filter(|link| link.release >= Release::V0_3)?;
        Some(*connection.ceilings.lock())
    }

    /// What the party calls this link, if our key had one there already.
    pub fn name_as_second(&self) -> Option<i64> {
        self.connection()?.name_as_second.get().copied()
    }

    /// The oldest that is allowed, while the link is down.
    pub fn release(&self) -> Release {
        match &*self.state.borrow() {
            State::Up(connection, _) => connection.release,
            State::Connecting | State::Down(_) => self.remote.least_release,
        }
    }

    /// Waits until the link has come up or failed, once.
    pub async fn tried(&self) {
        let _ = self.state.subscribe().wait_for(|state| !matches!(state, State::Connecting)).await;
    }

    async fn maintain(
        self: Arc<Self>,
        identity: Identity,
        greeting: Greeting,
        downgrades: Counter,
    ) {
        let mut redial = Redial::default();
        let mut earlier = None;
        loop {
            let error = match link::dial(&identity, greeting, &self.remote).await {
                Ok(stream) => {
                    redial.connected(&self.remote);
                    let release = Release::of(&stream);
                    self.note_release(earlier.replace(release), release, &downgrades);
                    self.serve(stream).await
                }
                Err(error) => error,
            };
            self.state.send_replace(State::Down(error.to_string()));
            redial.pause(&self.remote, &error).await;
        }
    }

    /// A party could pass for release 0.1 in order to lift the ration of `nearer_subject`.
    fn note_release(&self, earlier: Option<Release>, now: Release, downgrades: &Counter) {
        const LOSS: &str = "until it is upgraded, authenticate cannot ration nearer_subject";
        let party = Role::from(self.remote.party);
        match earlier {
            _ if now >= Release::V0_2 => {}
            None => tracing::warn!(%party, "a party is of release 0.1; {LOSS}"),
            Some(earlier) if earlier > now => {
                downgrades.inc();
                tracing::error!(alarm = true, %party, "a party has gone back to release 0.1; {LOSS}");
            }
            Some(_) => {}
        }
    }

    async fn serve(&self, stream: Stream) -> LinkError {
        let (sender, outbox) = frame::outbox();
        let connection = Arc::new(Connection {
            release: Release::of(&stream),
            sender,
            ceilings: Mutex::default(),
            name_as_second: OnceLock::new(),
            mailboxes: Mutex::new(Some(HashMap::new())),
        });
        let deliver = |channel, message: flame_core::Wiped<u8>| {
            match Reply::decode(&message)? {
                Reply::Health(health) => {
                    drop(self.state.send_replace(State::Up(connection.clone(), health)))
                }
                Reply::Ceilings(ceilings) => *connection.ceilings.lock() = ceilings,
                Reply::Second { name } => {
                    connection.name_as_second.get_or_init(|| name);
                }
                reply => {
                    let mailboxes = connection.mailboxes.lock();
                    if let Some(mailbox) = mailboxes.as_ref().and_then(|all| all.get(&channel)) {
                        let _ = mailbox.try_send(reply);
                    }
                }
            }
            Ok(())
        };
        let error = frame::run(stream, outbox, MAX_REPLY, deliver).await;
        connection.mailboxes.lock().take();
        error
    }
}

/// A server of each party, linked to each other.
pub struct Pair {
    pub number: u32,
    pub links: [Arc<PartyLink>; 2],
}

impl Pair {
    /// The newest that both parties know.
    pub fn release(&self) -> Release {
        self.links[0].release().min(self.links[1].release())
    }

    pub fn problem(&self) -> Option<String> {
        let problem = |link: &Arc<PartyLink>| {
            link.health()
                .err()
                .map(|problem| format!("{}: {problem}", Role::from(link.remote.party)))
        };
        // A party that is down explains why its peer is not ready, and not the other way round.
        let down = |link: &&Arc<PartyLink>| !matches!(*link.state.borrow(), State::Up(..));
        self.links
            .iter()
            .find(down)
            .and_then(problem)
            .or_else(|| self.links.iter().find_map(problem))
    }

    /// Where a session stands, by the word of whichever parties answer.
    pub async fn progress(&self, session: Channel) -> Progress {
        let ask = async |link: &PartyLink| match link
            .call(&Request::Progress { session }, None, QUICK)
            .await
        {
            Some(Reply::Progress(progress)) => Some(progress),
            _ => None,
        };
        let (zero, one) = tokio::join!(ask(&self.links[0]), ask(&self.links[1]));
        zero.max(one).unwrap_or(Progress::Gone)
    }
}

pub struct Parties {
    pub pairs: Vec<Pair>,
    pub downgrades: Counter,
    turn: AtomicUsize,
}

impl Parties {
    /// Dials every party, and keeps doing so until the tasks stop.
    pub(crate) fn connect(role_dir: &RoleDir, tasks: &Tasks) -> anyhow::Result<Self> {
        Self::dial(role_dir, tasks, Greeting { role: Role::Gateway, probe: false })
    }

    /// For a check, which the parties do not take for a running gateway.
    pub(crate) fn probe(role_dir: &RoleDir, tasks: &Tasks) -> anyhow::Result<Self> {
        Self::dial(role_dir, tasks, Greeting { role: Role::Gateway, probe: true })
    }

    fn dial(role_dir: &RoleDir, tasks: &Tasks, greeting: Greeting) -> anyhow::Result<Self> {
        let mut by_number: BTreeMap<u32, Vec<Arc<PartyLink>>> = BTreeMap::new();
        for party in PartyId::BOTH {
            for trusted in role_dir.trusted(party.into())? {
                let url = trusted
                    .url
                    .as_deref()
                    .with_context(|| format!("{} needs its public URL", trusted.role))?;
                by_number.entry(trusted.pair.unwrap_or(1)).or_default().push(Arc::new(PartyLink {
                    remote: trusted.remote()?,
                    upload_url: format!("{}/v1/upload", url.trim_end_matches('/')),
                    state: watch::Sender::new(State::Connecting),
                }));
            }
        }
        let mut pairs = Vec::new();
        for (number, links) in by_number {
            match <[_; 2]>::try_from(links) {
                Ok(links) if links[0].remote.party != links[1].remote.party => {
                    pairs.push(Pair { number, links })
                }
                _ => bail!("pair {number} needs exactly one party0 and one party1"),
            }
        }
        let downgrades = Counter::default();
        for link in pairs.iter().flat_map(|pair| &pair.links) {
            let identity = role_dir.identity.clone();
            tasks.spawn_background(link.clone().maintain(identity, greeting, downgrades.clone()));
        }
        Ok(Self { pairs, downgrades, turn: AtomicUsize::new(0) })
    }

    pub fn numbered(&self, number: u32) -> Option<&Pair> {
        self.pairs.iter().find(|pair| pair.number == number)
    }

    /// The pairs that can take a session, each call beginning with the next.
    pub fn ready(&self) -> Vec<&Pair> {
        let mut ready: Vec<_> = self.pairs.iter().filter(|pair| pair.problem().is_none()).collect();
        let first = self.turn.fetch_add(1, Ordering::Relaxed).checked_rem(ready.len());
        ready.rotate_left(first.unwrap_or(0));
        ready
    }

    /// Why no pair is ready, if none is.
    pub fn problem(&self) -> Option<String> {
        let problems: Option<Vec<_>> = self.pairs.iter().map(Pair::problem).collect();
        problems.map(|problems| problems.join("; "))
    }
}
