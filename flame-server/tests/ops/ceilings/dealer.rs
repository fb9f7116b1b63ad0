//! A gateway that follows no rule of its own: it sends a site's parties whatever a test asks.

use std::collections::HashMap;

use bytes::Bytes;
use flame_core::dealer::{self, Candidate, Probe};
use flame_core::plan::{Plan, Source};
use flame_core::report::Report;
use flame_core::row::RowSeeds;
use flame_core::template::{Band, Template};
use flame_core::verdict::{Verdict, Verified, Verifier};
use flame_core::{PartyId, Seed};
use flame_server::api::Destination;
use flame_server::base::ids::{Channel, RowId};
use flame_server::base::random;
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::net::frame::{self, Sender};
use flame_server::net::link::{self, Greeting, Stream};
use flame_server::net::wire::{self, Fault, Opening, Reply, Request};
use flame_server::tools::client::Client;
use tokio::sync::mpsc;

use crate::harness::{Site, eventually};

/// The widest that a plan may have.
const ANY_LENGTH: Band = Band { lo: 1, hi: (1 << 29) - 1 };

/// A gateway's link to one party.
pub struct Line {
    sender: Sender,
    replies: mpsc::UnboundedReceiver<(Channel, Reply)>,
}

impl Line {
    pub async fn dial(site: &Site, party: PartyId, probe: bool) -> Self {
        let gateway = RoleDir::load(&site[Role::Gateway].dir).unwrap();
        let remote = gateway.trusted(party.into()).unwrap()[0].remote().unwrap();
        let greeting = Greeting { role: Role::Gateway, probe };
        let mut stream = None;
        eventually("the party answers", async || {
            stream = link::dial(&gateway.identity, greeting, &remote).await.ok();
            stream.is_some()
        })
        .await;
        let mut line = Self::over(stream.unwrap());
        while !matches!(line.reply(wire::HEALTH).await, Some(Reply::Health(health)) if health.problem.is_none())
        {
        }
        line
    }

    pub fn over(stream: Stream) -> Self {
        let (sender, outbox) = frame::outbox();
        let (inbox, replies) = mpsc::unbounded_channel();
        tokio::spawn(frame::run(stream, outbox, 1 << 20, move |channel, message| {
            let _ = inbox.send((channel, Reply::decode(&message)?));
            Ok(())
        }));
        Self { sender, replies }
    }

    pub fn send(&self, channel: Channel, request: &Request, tail: &[u8]) {
        self.sender.send(channel, [request.encode(), Bytes::copy_from_slice(tail)]);
    }

    /// Nothing, once the link is closed.
    pub async fn reply(&mut self, channel: Channel) -> Option<Reply> {
        loop {
            let (on, reply) = self.replies.recv().await?;
            if on == channel {
                return Some(reply);
            }
        }
    }
}

#[derive(Clone)]
pub enum Asked {
    Upload(Vec<i16>),
    Stored(RowId),
}

#[derive(Clone)]
pub struct Run {
    pub probe: Asked,
    pub rows: Vec<RowId>,
    pub threshold: u64,
    /// With a number, the answer names that many nearest rows. Without, it is yes or no.
    pub nearest: Option<usize>,
    pub keep_as: Option<RowId>,
}

impl Run {
    pub fn new(probe: Asked, rows: &[RowId]) -> Self {
        Self {
            probe,
            rows: rows.into(),
            threshold: 4 * ANY_LENGTH.hi,
            nearest: None,
            keep_as: None,
        }
    }
}

/// A session that has its rows, and awaits its material and upload.
pub struct Loaded {
    pub channel: Channel,
    packets: dealer::Packets,
    verifier: Verifier,
    upload: Option<Vec<u8>>,
}

pub struct Dealer {
    pub lines: [Line; 2],
    uploads: [String; 2],
    client: Client,
    dim: usize,
    /// What a gateway's database holds.
    seeds: HashMap<RowId, RowSeeds>,
}

async fn dial_both(site: &Site) -> [Line; 2] {
    [Line::dial(site, PartyId::Zero, false).await, Line::dial(site, PartyId::One, false).await]
}

impl Dealer {
    pub async fn connect(site: &Site, dim: usize) -> Self {
        let uploads =
            [Role::Party0, Role::Party1].map(|role| format!("{}/v1/upload", site[role].url));
        let lines = dial_both(site).await;
        Self { lines, uploads, client: site.client(), dim, seeds: HashMap::new() }
    }

    pub async fn reconnect(&mut self, site: &Site) {
        self.lines = dial_both(site).await;
    }

    /// Both parties' replies, or the first fault. A fault cancels the session at the other party.
    async fn replies(&mut self, channel: Channel) -> Result<[Reply; 2], Fault> {
        let [zero, one] = &mut self.lines;
        let read = async |line: &mut Line| match line.reply(channel).await.unwrap() {
            Reply::Failed(fault) => Err(fault),
            reply => Ok(reply),
        };
        let replies = tokio::try_join!(read(zero), read(one));
        if replies.is_err() {
            self.lines.iter().for_each(|line| line.send(channel, &Request::Cancel, &[]));
        }
        replies.map(Into::into)
    }

    pub async fn ask_both(&mut self, channel: Channel, request: Request) {
        self.lines.iter().for_each(|line| line.send(channel, &request, &[]));
        self.replies(channel).await.unwrap();
    }

    pub async fn load(&mut self, run: &Run) -> Loaded {
        let channel = random::id() as Channel;
        let mask = Seed::from_bytes(random::bytes());
        let (source, probe, upload, probe_row) = match &run.probe {
            Asked::Upload(template) => {
                let upload = Template::from_values(template.clone()).share(&mask);
                (Source::Upload, Probe::Upload(&mask), Some(upload), None)
            }
            Asked::Stored(row) => {
                (Source::Stored, Probe::Stored(&self.seeds[row]), None, Some(*row))
            }
        };
        let plan = Plan {
            session: channel,
            source,
            dim: self.dim,
            band: ANY_LENGTH,
            threshold: run.threshold,
            rows: run.rows.len(),
            label_bits: run.nearest.map_or(1, |_| Plan::label_bits_for(run.rows.len())),
            k: run.nearest.unwrap_or(1),
        };
        let candidate = |(row, position)| Candidate {
            seeds: self.seeds[row].clone(),
            label: run.nearest.map_or(1, |_| position),
        };
        let candidates: Vec<_> = run.rows.iter().zip(1..).map(candidate).collect();
        let (packets, verifier) =
            dealer::deal(&plan, probe, &candidates, &mut random::os()).unwrap();
        let opening = Opening {
            ticket_hash: upload.as_ref().map(|_| wire::ticket_hash(channel.to_string().as_bytes())),
            dim: self.dim as u16,
            material_len: flame_core::material::packet_len_at_most(&plan) as u64,
            ttl_ms: 60_000,
            keep_as: run.keep_as,
        };
        self.ask_both(channel, Request::Open(opening)).await;
        self.ask_both(channel, Request::Load { rows: run.rows.clone(), probe: probe_row }).await;
        Loaded { channel, packets, verifier, upload }
    }

    pub async fn deal(&mut self, loaded: &Loaded) -> Result<(), Fault> {
        for (line, party) in self.lines.iter().zip(PartyId::BOTH) {
            let request = Request::Deal { omit: Vec::new() };
            line.send(loaded.channel, &request, &loaded.packets.joined(party));
        }
        // A run with no upload goes on at once, so each party's word is read before any other.
        for line in &mut self.lines {
            if let Reply::Failed(fault) = line.reply(loaded.channel).await.unwrap() {
                return Err(fault);
            }
        }
        Ok(())
    }

    pub async fn conclude(&mut self, loaded: Loaded) -> Result<Verified, Fault> {
        for (url, upload) in self.uploads.iter().zip(loaded.upload.iter().cycle()) {
            let party = Destination { url: url.clone(), ticket: loaded.channel.to_string() };
            self.client.upload_to(&party, upload.clone()).await.unwrap();
        }
        let reports = self.replies(loaded.channel).await?.map(|reply| match reply {
            Reply::Finished { report, .. } => Report::decode(&report).unwrap(),
            other => panic!("{other:?} is no report"),
        });
        match loaded.verifier.conclude(&reports) {
            Verdict::Valid(verified) => Ok(verified),
            other => panic!("the run ended as {other:?}"),
        }
    }

    pub async fn run(&mut self, run: &Run) -> Result<Verified, Fault> {
        let loaded = self.load(run).await;
        self.deal(&loaded).await?;
        self.conclude(loaded).await
    }

    pub async fn enrol(&mut self, row: RowId, template: Vec<i16>) {
        let run = Run { keep_as: Some(row), ..Run::new(Asked::Upload(template), &[]) };
        let seeds = self.run(&run).await.unwrap().probe_seeds().clone();
        self.seeds.insert(row, seeds);
    }

    /// Leaves the old row where it is.
    pub async fn rotate(&mut self, old: RowId, new: RowId) {
        let channel = random::id() as Channel;
        let seeds = RowSeeds::random(&mut random::os());
        for (line, rotation) in
            self.lines.iter().zip(self.seeds[&old].rotations_to(&seeds, self.dim))
        {
            line.send(channel, &Request::Rotate { rows: vec![(old, new)] }, &rotation.encode());
        }
        self.replies(channel).await.unwrap();
        self.seeds.insert(new, seeds);
    }

    pub async fn erase(&mut self, row: RowId) {
        self.ask_both(random::id() as Channel, Request::Erase { rows: vec![row] }).await;
    }
}
