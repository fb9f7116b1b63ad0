//! One run of the protocol with a pair of parties: open, load, deal, conclude.

use std::collections::HashSet;
use std::time::Duration;

use bytes::Bytes;
use flame_core::PartyId;
use flame_core::circuit::Circuit;
use flame_core::dealer::Packets;
use flame_core::parts::Dims;
use flame_core::report::Report;
use flame_core::verdict::{Verdict, Verified, Verifier};
use tokio::time::{Instant, timeout, timeout_at};

use super::circuit;
use super::contest::{Contest, Probe, Shape};
use super::failure::Failure;
use super::parties::{self, Exchange, Pair, QUICK};
use crate::api::{Reason, Stats};
use crate::base::compute::Effort;
use crate::base::ids::{Channel, CollectionKey, RowId};
use crate::net::link::Release;
use crate::net::wire::{Opening, Reply, Request};
use crate::store::Db;
use crate::store::gateway::templates::{self, GalleryEntry};

const SILENT: Failure = Failure::Unavailable(Reason::PartySilent);
const LINK_LOST: Failure = Failure::Unavailable(Reason::PartyLinkLost);
/// Listing this many rows would hold up other tasks.
const LONG_LIST: usize = 10_000;

pub fn opening(circuit: Circuit, shape: &Shape, ttl: Duration) -> Opening {
    Opening {
        ticket_hash: None,
        dim: shape.plan.dim as u16,
        material_len: shape.material_len(circuit) as u64,
        ttl_ms: ttl.as_millis() as u32,
        keep_as: None,
    }
}

/// Dropping it before the end cancels the session at both parties.
pub struct Computation {
    pub channel: Channel,
    exchanges: [Exchange; 2],
    /// A reply that came while we waited for a party to ask for leave, and whose it is.
    unread: Option<(usize, Option<Reply>)>,
    step_timeout: Duration,
    effort: Effort,
    expires: Instant,
    over: bool,
}

/// Both parties hold their material.
pub struct Prepared {
    verifier: Verifier,
    stats: Stats,
}

pub struct Concluded {
    pub verdict: Result<Verified, Failure>,
    /// Absent unless both parties reported.
    pub stats: Option<Stats>,
}

/// A party's last word on a run.
struct Finished {
    report: Vec<u8>,
    rounds: u32,
    bytes_sent: u64,
    micros: u64,
}

impl Computation {
    /// Returns once both parties are waiting for the upload.
    pub async fn open(
        pair: &Pair,
        dims: Dims,
        opening: impl Fn(PartyId) -> Opening,
    ) -> Result<Self, Failure> {
        let channel = parties::new_channel();
        let terms = opening(PartyId::Zero);
        let [Some(zero), Some(one)] = pair.links.each_ref().map(|link| link.exchange(channel))
        else {
            return Err(LINK_LOST);
        };
        if dims.has_parts() && zero.release().min(one.release()) < Release::WITH_PARTS {
            return Err(Failure::Unavailable(Reason::PartyOutdated));
        }
        let expires = Instant::now() + Duration::from_millis(terms.ttl_ms.into());
        let mut this = Self {
            channel,
            exchanges: [zero, one],
            unread: None,
            step_timeout: terms.step_timeout(),
            effort: terms.effort(),
            expires,
            over: false,
        };
        for (exchange, party) in this.exchanges.iter().zip(PartyId::BOTH) {
            exchange.send(&Request::open(opening(party), dims), None);
        }
        this.acknowledged(QUICK).await.map(|()| this)
    }

    /// Loads and deals. Templates erased since the gallery was read are left out of it.
    pub async fn prepare(
        &mut self,
        db: &Db,
        contest: &mut Contest,
        circuit: Circuit,
        since: Instant,
    ) -> Result<Prepared, Failure> {
        let channel = self.channel;
        let effort = self.effort;
        let deal = |contest: Contest| effort.run(move || contest.deal(circuit, channel));
        let loading = self.load(db, contest);
        let (omit, mut dealt) = tokio::join!(biased; loading, deal(contest.clone()));
        let omit = omit?;
        if !omit.is_empty() {
            drop(dealt);
            contest.gallery.retain(|entry| !omit.contains(&entry.row));
            dealt = deal(contest.clone()).await;
        }
        let (Packets { private, keys }, verifier) = dealt?;
        let material_bytes = private.each_ref().map(|private| (private.len() + keys.len()) as u64);
        let request = Request::Deal { omit: omit.into_iter().collect() };
        let keys = Bytes::from_owner(keys);
        for (exchange, private) in self.exchanges.iter().zip(private) {
            exchange.send(&request, [Bytes::from_owner(private), keys.clone()]);
        }
        let received = self.acknowledged(self.step_timeout).await;
        // Ours is the last handle, so the wiping happens off the links' tasks.
        effort.discard(keys);
        received?;
        let offline_ms = since.elapsed().as_micros() as f64 / 1000.0;
        let rows = contest.gallery.len_without_padding();
        let stats = Stats {
            rows,
            rounds: 0,
            bytes_sent: [0; 2],
            material_bytes,
            offline_ms,
            online_ms: 0.0,
        };
        Ok(Prepared { verifier, stats })
    }

    /// Has both parties take hold of the rows. Returns those that are missing by right.
    async fn load(&mut self, db: &Db, contest: &Contest) -> Result<HashSet<RowId>, Failure> {
        let probe = if let Probe::Stored(row, _) = contest.probe { Some(row) } else { None };
        if contest.gallery.is_empty() && probe.is_none() {
            return Ok(HashSet::new());
        }
        let gallery = contest.gallery.clone();
        let list = move || {
            Request::Load { rows: gallery.iter().map(|entry| entry.row).collect(), probe }.encode()
        };
        let request = Effort::light_if(contest.gallery.len() < LONG_LIST).run(list).await;
        self.exchanges.iter().for_each(|exchange| exchange.send_encoded([request.clone()]));
        let missing = |reply| if let Reply::Missing(rows) = reply { Some(rows) } else { None };
        let missing = self.both(Instant::now() + self.step_timeout, missing).await?;

        let mut omit = HashSet::new();
        for (party, rows) in
            PartyId::BOTH.into_iter().zip(&missing).filter(|(_, rows)| !rows.is_empty())
        {
            let rows: HashSet<_> = rows.iter().collect();
            let lacking: Vec<_> =
                contest.gallery.iter().filter(|entry| rows.contains(&entry.row)).cloned().collect();
            omit.extend(lacking.iter().map(|entry| entry.row));
            check_erased(db, contest.collection, party, lacking).await?;
        }
        if probe.is_some_and(|probe| missing.iter().any(|rows| rows.contains(&probe))) {
            return Err(Failure::Unavailable(Reason::ProbeErased));
        }
        Ok(omit)
    }

    /// Has a party with ceilings ask before it spends them. This must come before the material.
    pub fn require_leave(&self) {
        self.tell_both(&Request::AskBeforeSpending);
    }

    /// Returns false if the run has ended with neither party asking.
    pub async fn wants_leave(&mut self) -> Result<bool, Failure> {
        let first = self.first_reply(self.last_moment()).await?;
        self.unread = Some(first).filter(|(_, reply)| !matches!(reply, Some(Reply::MaySpend)));
        Ok(self.unread.is_none())
    }

    pub fn give_leave(&self) {
        self.tell_both(&Request::Spend);
    }

    fn tell_both(&self, request: &Request) {
        self.exchanges.iter().for_each(|exchange| exchange.send_since(Release::V0_3, request));
    }

    fn last_moment(&self) -> Instant {
        self.expires.max(Instant::now()) + 2 * self.step_timeout
    }

    /// Waits for both reports, and closes the MAC check.
    pub async fn conclude(&mut self, prepared: Prepared) -> Concluded {
        let Prepared { verifier, mut stats } = prepared;
        let finished = |reply| match reply {
            Reply::Finished { report, rounds, bytes_sent, micros } => {
                Some(Finished { report, rounds, bytes_sent, micros })
            }
            _ => None,
        };
        let [zero, one] = match self.both(self.last_moment(), finished).await {
            Ok(both) => both,
            Err(failure) => return Concluded { verdict: Err(failure), stats: None },
        };
        self.over = true;
        stats.rounds = zero.rounds.min(one.rounds);
        stats.bytes_sent = [zero.bytes_sent, one.bytes_sent];
        stats.online_ms = zero.micros.min(one.micros) as f64 / 1000.0;
        let verdict = match (Report::decode(&zero.report), Report::decode(&one.report)) {
            (Ok(zero), Ok(one)) => match verifier.conclude(&[zero, one]) {
                Verdict::Valid(verified) => Ok(verified),
                Verdict::InvalidProbe => Err(Failure::InvalidProbe),
                Verdict::IntegrityFailure => Err(Failure::Integrity(Reason::MacCheck)),
            },
            _ => Err(Failure::Integrity(Reason::MalformedReport)),
        };
        Concluded { verdict, stats: Some(stats) }
    }

    async fn acknowledged(&mut self, within: Duration) -> Result<(), Failure> {
        self.both(Instant::now() + within, |reply| matches!(reply, Reply::Done).then_some(()))
            .await
            .map(drop)
    }

    /// One reply of the expected kind from each party. The first failure ends the wait.
    async fn both<T>(
        &mut self,
        deadline: Instant,
        expect: impl Fn(Reply) -> Option<T>,
    ) -> Result<[T; 2], Failure> {
        let read = |reply: Option<Reply>| match reply.ok_or(LINK_LOST)? {
            Reply::Failed(fault) => Err(Failure::Party(fault)),
            reply => expect(reply).ok_or(Failure::Integrity(Reason::UnexpectedReply)),
        };
        let (index, reply) = match self.first_reply(deadline).await? {
            // The second party to ask for leave has been given it with the first.
            (_, Some(Reply::MaySpend)) => self.first_reply(deadline).await?,
            first => first,
        };
        let first = read(reply)?;
        let other = &mut self.exchanges[1 - index];
        let second = async {
            match other.reply().await {
                Some(Reply::MaySpend) => other.reply().await,
                reply => reply,
            }
        };
        let second = read(timeout(self.step_timeout, second).await.map_err(|_| SILENT)?)?;
        Ok(if index == 0 { [first, second] } else { [second, first] })
    }

    async fn first_reply(&mut self, deadline: Instant) -> Result<(usize, Option<Reply>), Failure> {
        if let Some(unread) = self.unread.take() {
            return Ok(unread);
        }
        let [zero, one] = &mut self.exchanges;
        let first = async {
            tokio::select! {
                reply = zero.reply() => (0, reply),
                reply = one.reply() => (1, reply),
            }
        };
        timeout_at(deadline, first).await.map_err(|_| SILENT)
    }
}

impl Drop for Computation {
    fn drop(&mut self) {
        if !self.over {
            self.exchanges.iter().for_each(|exchange| exchange.send(&Request::Cancel, None));
        }
    }
}

/// A party may lack a row only if its template is gone. Otherwise it could drop a rival's row, and
/// change who is nearest.
async fn check_erased(
    db: &Db,
    collection: CollectionKey,
    party: PartyId,
    lacking: Vec<GalleryEntry>,
) -> Result<(), Failure> {
    db.read(move |sql| {
        let mut unusable = Vec::new();
        for entry in lacking {
            match templates::after(sql, collection, entry.id - 1, 1)?
                .pop()
                .filter(|now| now.id == entry.id)
            {
                Some(now) if now.row == entry.row => unusable.push(entry.id),
                Some(_) => return Err(Failure::Unavailable(Reason::RowRotated)),
                None => {}
            }
        }
        if unusable.is_empty() { Ok(()) } else { Err(Failure::Unusable(party.into(), unusable)) }
    })
    .await
}

/// A whole run whose probe is a stored row.
pub async fn run_stored(db: &Db, pair: &Pair, mut contest: Contest) -> Result<Verified, Failure> {
    let circuit = circuit::choose(&contest.labels, pair.release());
    let mut opening =
        opening(circuit, &contest.shape.with_rows(contest.gallery.len()), Duration::ZERO);
    opening.ttl_ms = 2 * opening.step_timeout().as_millis() as u32;
    let dims = contest.shape.parts.dims();
    let mut computation = Computation::open(pair, dims, |_| opening.clone()).await?;
    let prepared = computation.prepare(db, &mut contest, circuit, Instant::now()).await?;
    computation.conclude(prepared).await.verdict
}
