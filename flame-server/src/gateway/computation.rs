//! One run of the protocol with a pair of parties: open, load, deal, conclude.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use flame_core::dealer::{self, Candidate, Packets};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::row::RowSeeds;
use flame_core::verdict::{Verdict, Verified, Verifier};
use flame_core::{PartyId, Seed};
use tokio::time::{Instant, timeout, timeout_at};

use super::parties::{self, Exchange, Pair, QUICK};
use crate::api::{Outcome, Settings, Stats};
use crate::config::Role;
use crate::net::frame::Channel;
use crate::net::wire::{Fault, Opening, Reply, Request, RowId};
use crate::store::gateway::collections::CollectionKey;
use crate::store::gateway::templates::{self, Entry, TemplateId};
use crate::store::{Db, StoreError};
use crate::{compute, random};

/// Why a run gave no verified result.
#[derive(Clone, Debug)]
pub enum Failure {
    Party(Fault),
    Unavailable(&'static str),
    Integrity(&'static str),
    InvalidProbe,
    /// Templates that exist, but whose rows or seeds this role lacks or cannot read.
    Unusable(Role, Vec<TemplateId>),
}

impl Failure {
    pub fn outcome(&self) -> (Outcome, &'static str) {
        match *self {
            Failure::Party(fault @ Fault::PeerMisbehaved) => {
                (Outcome::IntegrityFailure, fault.name())
            }
            Failure::Party(fault @ Fault::UploadsDiffer) => {
                (Outcome::InvalidSubmission, fault.name())
            }
            Failure::Party(fault @ Fault::Expired) => (Outcome::Expired, fault.name()),
            Failure::Party(fault) => (Outcome::Unavailable, fault.name()),
            Failure::Unavailable(reason) => (Outcome::Unavailable, reason),
            Failure::Integrity(reason) => (Outcome::IntegrityFailure, reason),
            Failure::InvalidProbe => (Outcome::InvalidSubmission, "probe_check"),
            Failure::Unusable(..) => (Outcome::IntegrityFailure, "row_missing"),
        }
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        tracing::error!(%error, "the database failed");
        Failure::Unavailable("gateway_storage")
    }
}

const SILENT: Failure = Failure::Unavailable("party_silent");
const LINK_LOST: Failure = Failure::Unavailable("party_link_lost");

/// A plan for an upload against `rows` rows, with labels 0 and 1, and one winner.
pub fn plan(settings: &Settings, threshold: f64, rows: usize) -> Result<Plan, StoreError> {
    let damaged = |error| StoreError(format!("a collection's settings are damaged: {error}"));
    let space = settings.geometry.space().map_err(damaged)?;
    let (band, threshold) = (space.band(), space.squared_threshold(threshold).map_err(damaged)?);
    Ok(Plan {
        session: 0,
        source: Source::Upload,
        dim: space.dim(),
        band,
        threshold,
        rows,
        label_bits: 1,
        k: 1,
    })
}

pub fn opening(plan: &Plan, ttl: Duration) -> Opening {
    Opening {
        ticket_hash: None,
        dim: plan.dim as u16,
        material_len: flame_core::material::packet_len_at_most(plan) as u64,
        ttl_ms: ttl.as_millis() as u32,
        keep_as: None,
    }
}

#[derive(Clone)]
pub enum Probe {
    Upload(Seed),
    Stored(RowId, RowSeeds),
}

#[derive(Clone)]
pub enum Labels {
    /// 1 for these templates, and 0 for the rest.
    Claimed(Vec<TemplateId>),
    All,
    /// From 1, in order of enrolment.
    Positions,
}

/// What a run compares.
#[derive(Clone)]
pub struct Contest {
    pub collection: CollectionKey,
    pub plan: Plan,
    pub probe: Probe,
    pub gallery: Arc<Vec<Entry>>,
    pub labels: Labels,
}

impl Contest {
    fn deal(&self, session: Channel) -> Result<(Packets, Verifier), Failure> {
        let candidate = |(entry, position): (&Entry, u32)| {
            let label = match &self.labels {
                Labels::Claimed(claimed) => claimed.contains(&entry.id).into(),
                Labels::All => 1,
                Labels::Positions => position,
            };
            entry.seeds.clone().map(|seeds| Candidate { seeds, label })
        };
        let Some(rows) = self.gallery.iter().zip(1..).map(candidate).collect::<Option<Vec<_>>>()
        else {
            let damaged = self.gallery.iter().filter(|entry| entry.seeds.is_none());
            return Err(Failure::Unusable(Role::Gateway, damaged.map(|entry| entry.id).collect()));
        };
        let (source, probe) = match &self.probe {
            Probe::Upload(seed) => (Source::Upload, dealer::Probe::Upload(seed)),
            Probe::Stored(_, seeds) => (Source::Stored, dealer::Probe::Stored(seeds)),
        };
        let greatest_label = if matches!(self.labels, Labels::Positions) { rows.len() } else { 1 };
        let (label_bits, k) =
            (Plan::label_bits_for(greatest_label), self.plan.k.min(rows.len().max(1)));
        let plan = Plan { session, source, rows: rows.len(), label_bits, k, ..self.plan };
        dealer::deal(&plan, probe, &rows, &mut random::os()).map_err(|error| {
            tracing::error!(%error, "cannot deal");
            Failure::Unavailable("gallery_too_large")
        })
    }
}

/// Dropping it before the end cancels the session at both parties.
pub struct Computation {
    pub channel: Channel,
    exchanges: [Exchange; 2],
    patience: Duration,
    expires: Instant,
    over: bool,
}

/// Both parties hold their material.
pub struct Prepared {
    verifier: Verifier,
    stats: Stats,
}

impl Computation {
    /// Returns once both parties are waiting for the upload.
    pub async fn open(pair: &Pair, opening: impl Fn(PartyId) -> Opening) -> Result<Self, Failure> {
        let (channel, terms) = (parties::new_channel(), opening(PartyId::Zero));
        let [Some(zero), Some(one)] = pair.links.each_ref().map(|link| link.exchange(channel))
        else {
            return Err(LINK_LOST);
        };
        let expires = Instant::now() + Duration::from_millis(terms.ttl_ms.into());
        let mut this = Self {
            channel,
            exchanges: [zero, one],
            patience: terms.patience(),
            expires,
            over: false,
        };
        for (exchange, party) in this.exchanges.iter().zip(PartyId::BOTH) {
            exchange.send(&Request::Open(opening(party)), None);
        }
        this.acknowledged(QUICK).await.map(|()| this)
    }

    /// Loads and deals. Templates erased since the gallery was read are left out of it.
    pub async fn prepare(
        &mut self,
        db: &Db,
        contest: &mut Contest,
        since: Instant,
    ) -> Result<Prepared, Failure> {
        let channel = self.channel;
        let deal = |contest: Contest| compute::spawn(move || contest.deal(channel));
        let loading = self.load(db, contest);
        let (omit, mut dealt) =
            tokio::join!(biased; loading, async { deal(contest.clone()).await });
        let omit = omit?;
        if !omit.is_empty() {
            drop(dealt);
            Arc::make_mut(&mut contest.gallery).retain(|entry| !omit.contains(&entry.row));
            dealt = deal(contest.clone()).await;
        }
        let (Packets { private, keys }, verifier) = dealt?;
        let material_bytes = private.each_ref().map(|private| (private.len() + keys.len()) as u64);
        let (request, keys) =
            (Request::Deal { omit: omit.into_iter().collect() }, Bytes::from_owner(keys));
        for (exchange, private) in self.exchanges.iter().zip(private) {
            exchange.send(&request, [Bytes::from_owner(private), keys.clone()]);
        }
        let received = self.acknowledged(self.patience).await;
        // Ours is the last handle, so the wiping happens off the links' tasks.
        compute::discard(keys);
        received?;
        let offline_ms = since.elapsed().as_micros() as f64 / 1000.0;
        let rows = contest.gallery.len();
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
        let request =
            Request::Load { rows: contest.gallery.iter().map(|entry| entry.row).collect(), probe };
        self.exchanges.iter().for_each(|exchange| exchange.send(&request, None));
        let missing = |reply| if let Reply::Missing(rows) = reply { Some(rows) } else { None };
        let missing = self.both(Instant::now() + self.patience, missing).await?;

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
            return Err(Failure::Unavailable("probe_erased"));
        }
        Ok(omit)
    }

    /// Waits for both reports, and closes the MAC check.
    pub async fn conclude(
        &mut self,
        prepared: Prepared,
    ) -> (Result<Verified, Failure>, Option<Stats>) {
        let Prepared { verifier, mut stats } = prepared;
        let finished = |reply| match reply {
            Reply::Finished { report, rounds, bytes_sent, micros } => {
                Some((report, rounds, bytes_sent, micros))
            }
            _ => None,
        };
        let deadline = self.expires.max(Instant::now()) + 2 * self.patience;
        let [zero, one] = match self.both(deadline, finished).await {
            Ok(both) => both,
            Err(failure) => return (Err(failure), None),
        };
        self.over = true;
        (stats.rounds, stats.bytes_sent) = (zero.1.min(one.1), [zero.2, one.2]);
        stats.online_ms = zero.3.min(one.3) as f64 / 1000.0;
        let result = match (Report::decode(&zero.0), Report::decode(&one.0)) {
            (Ok(zero), Ok(one)) => match verifier.conclude(&[zero, one]) {
                Verdict::Valid(verified) => Ok(verified),
                Verdict::InvalidProbe => Err(Failure::InvalidProbe),
                Verdict::IntegrityFailure => Err(Failure::Integrity("mac_check")),
            },
            _ => Err(Failure::Integrity("malformed_report")),
        };
        (result, Some(stats))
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
            reply => expect(reply).ok_or(Failure::Integrity("unexpected_reply")),
        };
        let [zero, one] = &mut self.exchanges;
        let first = async {
            tokio::select! {
                reply = zero.reply() => (0, reply),
                reply = one.reply() => (1, reply),
            }
        };
        let (index, reply) = timeout_at(deadline, first).await.map_err(|_| SILENT)?;
        let first = read(reply)?;
        let second = read(
            timeout(self.patience, self.exchanges[1 - index].reply()).await.map_err(|_| SILENT)?,
        )?;
        Ok(if index == 0 { [first, second] } else { [second, first] })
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
    lacking: Vec<Entry>,
) -> Result<(), Failure> {
    db.read(move |sql| {
        let mut unusable = Vec::new();
        for entry in lacking {
            match templates::after(sql, collection, entry.id - 1, 1)?
                .pop()
                .filter(|now| now.id == entry.id)
            {
                Some(now) if now.row == entry.row => unusable.push(entry.id),
                Some(_) => return Err(Failure::Unavailable("row_rotated")),
                None => {}
            }
        }
        if unusable.is_empty() { Ok(()) } else { Err(Failure::Unusable(party.into(), unusable)) }
    })
    .await
}

/// A whole run whose probe is a stored row.
pub async fn run_stored(db: &Db, pair: &Pair, mut contest: Contest) -> Result<Verified, Failure> {
    let mut opening =
        opening(&Plan { rows: contest.gallery.len(), ..contest.plan }, Duration::ZERO);
    opening.ttl_ms = 2 * opening.patience().as_millis() as u32;
    let mut computation = Computation::open(pair, |_| opening.clone()).await?;
    let prepared = computation.prepare(db, &mut contest, Instant::now()).await?;
    computation.conclude(prepared).await.0
}
