//! A party's online phase, as a state machine from message to message with no transport in it.
//!
//! | round | opens | attachment |
//! |---|---|---|
//! | 1 | the probe | a nonce and the upload's hash |
//! | 2 | the scores, and each part's two checks | |
//! | 3 | the circuit's first layer | the coin |
//! | 4 on | its further layers | |

use alloc::{boxed::Box, sync::Arc, vec, vec::Vec};
use core::mem::take;

use rand_core::CryptoRng;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::bits::{self, AuthBit};
use crate::error::{Abort, Misuse, require};
use crate::fusion::Fusion;
use crate::gate::layer::{Board, Layer};
use crate::layout::PartSection;
use crate::lift;
use crate::mac_check::{self, Digest, MacCheck};
use crate::material::Material;
use crate::message::{Message, Slot};
use crate::optss::{self, Wire};
use crate::plan::Source;
use crate::probe_check::{Checks, ProbeCheck};
use crate::report::Report;
use crate::ring::{self, RING_BYTES, Ring, ring};
use crate::row::Row;
use crate::schedule::OPENING_ROUNDS;
use crate::sec_ip::SecIp;
use crate::secret::{Seed, Wiped, reveal};
use crate::spdz2k::Share;

/// What a party holds of the probe.
#[derive(Clone, Copy)]
pub enum Probe<'a> {
    Upload(&'a [u8]),
    Stored(&'a Row),
}

/// A party that has sent its message for a round, and awaits its peer's.
pub struct Party(Box<State>);

pub enum Step {
    /// Send these bytes to the peer, then give the party the peer's.
    Send(Party, Vec<u8>),
    Done(Finished),
}

/// The end of a session. Dropping it wipes the material, so send the report first.
pub struct Finished {
    report: Report,
    spent: Box<State>,
}

impl Finished {
    /// For the gateway, never for the peer.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// What an enrolment stores.
    pub fn row(&self) -> &Row {
        &self.spent.probe
    }
}

impl Party {
    /// Begins a session over `rows`, in the dealer's order. Returns the message of round 1.
    pub fn start(
        material: Material,
        rows: Vec<Arc<Row>>,
        probe: Probe,
        rng: &mut impl CryptoRng,
    ) -> Result<(Party, Vec<u8>), Misuse> {
        let plan = *material.plan();
        let dims = material.parts().dims();
        require(rows.len() == plan.rows, "the material is for another number of rows")?;
        require(rows.iter().all(|row| row.dims == dims), "a row has another dimension")?;
        let mut state = Box::new(State {
            mac_check: MacCheck::new(material.party(), material.one().mac, *material.gamma_share()),
            round: 0,
            nonce: Seed::random(rng),
            upload_hash: Digest::default(),
            probe: Row {
                seed: material.header.row_seed.clone(),
                masked: Wiped::zeroed(dims.words()),
                dims,
            },
            staged: Staged::default(),
            checks: vec![Checks::default(); dims.count()],
            scores: Wiped::default(),
            board: Board::default(),
            material,
            rows,
        });
        match (probe, plan.source) {
            (Probe::Upload(upload), Source::Upload) => {
                require(upload.len() == dims.upload_len(), "the upload has the wrong length")?;
                state.upload_hash = blake3::derive_key("FLAME 1 upload", upload);
                let dealt = state.material.dealt(&state.material.layout.lift);
                state.staged =
                    Staged::wires(lift::evaluate(state.material.one(), dims, upload, dealt));
            }
            (Probe::Stored(row), Source::Stored) => {
                require(row.dims == dims, "the probe has another dimension")?;
                state.probe.masked.copy_from_slice(&row.masked);
                state.probe.seed = row.seed.clone();
            }
            _ => return Err(Misuse("the material is for another kind of probe")),
        }
        let attachment = Zeroizing::new([&state.nonce.as_bytes()[..], &state.upload_hash].concat());
        let message = state.next_message(&attachment);
        Ok((Party(state), message))
    }

    /// Takes the peer's message for this round. After an abort the material is gone.
    pub fn step(self, peer_message: &[u8]) -> Result<Step, Abort> {
        let mut state = self.0;
        match state.round {
            1 => {
                let probe = state.open_probe(peer_message)?;
                state.stage_scores(&probe);
                let message = state.next_message(&[]);
                return Ok(Step::Send(Party(state), message));
            }
            2 => state.open_scores(peer_message)?,
            _ => state.open_layer(peer_message)?,
        }
        if !state.stage_layer() {
            return Ok(Step::Done(Finished { report: state.report(), spent: state }));
        }
        // The coin leaves only here, with the peer's last score share in hand.
        let coin = (state.round == 2).then(|| state.material.header.coin.clone());
        let message = state.next_message(coin.as_ref().map_or(&[], |coin| coin.as_bytes()));
        Ok(Step::Send(Party(state), message))
    }
}

/// The shares being opened in a round, in the order of the message.
#[derive(Default)]
struct Staged {
    /// These have no MACs of their own.
    scores: Wiped<Ring>,
    wires: Wiped<Share>,
    bits: Wiped<AuthBit>,
}

impl Staged {
    fn wires(wires: Wiped<Share>) -> Self {
        Self { wires, ..Self::default() }
    }

    fn encoded_len(&self) -> usize {
        (self.scores.len() + self.wires.len()) * RING_BYTES + bits::packed_len(self.bits.len())
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        let values = self.scores.iter().chain(self.wires.iter().map(|share| &share.value));
        values.for_each(|&value| bytes.extend_from_slice(&ring::to_bytes(value)));
        bytes.extend(bits::pack(&self.bits, |share| share.0 as u8));
    }

    /// Opens the scores where they are, and returns the other wires.
    fn open_wires(&mut self, peer: &[u8], mac_check: &mut MacCheck) -> Wiped<Wire> {
        let (peer_scores, peer_wires) = peer.split_at(self.scores.len() * RING_BYTES);
        let mut wires: Wiped<Wire> = self.wires.iter().map(|share| share.value).collect();
        optss::open(&mut self.scores, peer_scores);
        optss::open(&mut wires, peer_wires);
        mac_check.note(&self.scores);
        mac_check.check_wires(&wires, &self.wires);
        wires
    }

    fn open_bits(self, peer: &[u8], mac_check: &mut MacCheck) -> Result<Wiped<u8>, Abort> {
        let opened = bits::open(&self.bits, peer)?;
        mac_check.check_bits(&opened, &self.bits);
        Ok(opened)
    }
}

/// The party's shares of each part's two checks.
fn check_probe(material: &Material, probe: &[Wire]) -> Wiped<Share> {
    let Material { header, layout, .. } = material;
    let mask_shares = lift::mask_share(&header.row_seed, &header.session_seed, header.parts.dims());
    let mut shares = Vec::with_capacity(2 * layout.parts.len());
    for (part, section) in header.parts.each().iter().zip(&layout.parts) {
        let check = ProbeCheck {
            expander: &material.expander,
            band: part.band,
            mask_shares: &mask_shares[section.span.words()],
            mask_macs: material.dealt(&section.mask_macs),
            roots: &material.band_roots[section.band_roots.clone()],
            keys: material.keys(&section.band_keys),
            dealt: &material.dealt(&section.checks)[0],
        };
        shares.extend(check.evaluate(header.party, material.one(), &probe[section.span.words()]));
    }
    shares.into()
}

struct State {
    material: Material,
    rows: Vec<Arc<Row>>,
    mac_check: MacCheck,
    /// The round whose message went out last.
    round: u16,
    nonce: Seed,
    upload_hash: Digest,
    probe: Row,
    staged: Staged,
    checks: Vec<Checks>,
    /// What round 2 opened, until the peer's coin comes to check it.
    scores: Wiped<Wire>,
    board: Board,
}

impl State {
    fn slot(&self) -> Slot {
        Slot { session: self.material.plan().session, round: self.round }
    }

    fn sec_ip(&self, part: &PartSection) -> SecIp<'_> {
        SecIp {
            party: self.material.party(),
            part: part.span,
            label_bits: if self.probe.dims.has_parts() { 0 } else { self.material.schedule.shift },
            probe: &self.probe,
            rows: &self.rows,
            dealt: self.material.dealt(&part.sec_ip),
        }
    }

    fn next_message(&mut self, attachment: &[u8]) -> Vec<u8> {
        self.round += 1;
        let mut message = self.slot().begin(attachment, self.staged.encoded_len());
        self.staged.encode(&mut message);
        message
    }

    fn receive<'m>(&self, bytes: &'m [u8], attachment_len: usize) -> Result<Message<'m>, Abort> {
        self.slot().decode(bytes, attachment_len, self.staged.encoded_len())
    }

    fn open_probe(&mut self, bytes: &[u8]) -> Result<Wiped<Wire>, Abort> {
        let Message { attachment, shares } =
            self.receive(bytes, Seed::BYTES + size_of::<Digest>())?;
        if !reveal(attachment[Seed::BYTES..].ct_eq(&self.upload_hash)) {
            return Err(Abort::UploadsDiffer);
        }
        self.mac_check.begin(&self.nonce, &Seed::from_bytes(attachment.as_chunks().0[0]));
        let probe = take(&mut self.staged).open_wires(shares, &mut self.mac_check);
        for (word, wire) in self.probe.masked.iter_mut().zip(probe.iter()) {
            *word = wire.0 as u32;
        }
        Ok(probe)
    }

    fn stage_scores(&mut self, probe: &[Wire]) {
        let scores = match &self.material.layout.parts[..] {
            [whole] => self.sec_ip(whole).scores(),
            parts => {
                let mut scores = Wiped::zeroed(parts.len() * self.rows.len());
                for part in parts {
                    scores[part.scores.clone()].copy_from_slice(&self.sec_ip(part).scores());
                }
                scores
            }
        };
        let wires = match self.material.plan().source {
            Source::Upload => check_probe(&self.material, probe),
            Source::Stored => Wiped::default(),
        };
        self.staged = Staged { scores, ..Staged::wires(wires) };
    }

    fn open_scores(&mut self, bytes: &[u8]) -> Result<(), Abort> {
        let message = self.receive(bytes, 0)?;
        let mut staged = take(&mut self.staged);
        let opened = staged.open_wires(message.shares, &mut self.mac_check);
        self.scores = staged.scores;
        for (checks, &wires) in self.checks.iter_mut().zip(opened.as_chunks().0) {
            *checks = Checks::of(wires);
        }
        self.board = self.first_board();
        Ok(())
    }

    fn first_board(&self) -> Board {
        let Material { header, schedule, layout, .. } = &self.material;
        let plan = &header.plan;
        if let [whole] = &layout.parts[..] {
            return schedule.board(plan, &self.scores, self.sec_ip(whole).nobody(plan.threshold));
        }
        let extension = |part: &PartSection| ring(self.probe.masked[part.span.extension()]);
        let extensions: Wiped<Wire> = layout.parts.iter().map(extension).collect();
        let fusion = Fusion { parts: &header.parts, extensions: &extensions, scores: &self.scores };
        let nobody = (fusion.extension() - ring(plan.threshold)) << schedule.shift;
        let board = schedule.board(plan, &fusion.rows(schedule.shift), nobody);
        Board { margins: fusion.margins(ring), ..board }
    }

    /// Evaluates the circuit's next layer, if there is one.
    fn stage_layer(&mut self) -> bool {
        let material = &self.material;
        let index = usize::from(self.round) - OPENING_ROUNDS;
        let Some(layer) = material.schedule.layers.get(index) else {
            return false;
        };
        let section = &material.layout.layers[index];
        let holding = material.holding(section);
        self.staged = match layer {
            Layer::Wires(gates) => Staged::wires(gates.evaluate(holding, &self.board)),
            Layer::Bits(gates) => {
                let mut bits = gates.evaluate(holding, &self.board);
                let masks: &[AuthBit] = material.dealt(&material.layout.bit_masks(section));
                bits.iter_mut().zip(masks).for_each(|(bit, mask)| *bit ^= mask);
                Staged { bits, ..Staged::default() }
            }
        };
        true
    }

    fn open_layer(&mut self, bytes: &[u8]) -> Result<(), Abort> {
        let index = usize::from(self.round) - OPENING_ROUNDS - 1;
        let Message { attachment, shares } =
            self.receive(bytes, if index == 0 { Seed::BYTES } else { 0 })?;
        let mut staged = take(&mut self.staged);
        let Self { mac_check, board, .. } = self;
        match &self.material.schedule.layers[index] {
            Layer::Wires(gates) => gates.advance(board, staged.open_wires(shares, mac_check)),
            Layer::Bits(gates) => gates.advance(board, staged.open_bits(shares, mac_check)?),
        }
        if let [coin] = attachment.as_chunks().0 {
            self.check_scores(&Seed::from_bytes(*coin))?;
        }
        Ok(())
    }

    fn check_scores(&mut self, peer_coin: &Seed) -> Result<(), Abort> {
        let scores = take(&mut self.scores);
        let header = &self.material.header;
        if !mac_check::opens(&header.peer_coin, peer_coin) {
            return Err(Abort::WrongCoin);
        }
        let weights = mac_check::weights([&header.coin, peer_coin], scores.len());
        let residue_of = |part: &PartSection| {
            let own = part.scores.clone();
            self.sec_ip(part).residue(self.material.one().mac, &weights[own.clone()], &scores[own])
        };
        let residue = self.material.layout.parts.iter().map(residue_of).sum();
        self.mac_check.add_residue(residue);
        Ok(())
    }

    fn report(&mut self) -> Report {
        let outputs = self.material.schedule.outputs(self.material.plan(), &self.board);
        Report { tag: self.mac_check.tag(), checks: self.checks.clone(), outputs: outputs.to_vec() }
    }
}
