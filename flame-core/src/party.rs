//! A party's online phase, as a state machine from message to message with no transport in it.
//!
//! | round | opens | attachment |
//! |---|---|---|
//! | 1 | the probe | a nonce and the upload's hash |
//! | 2 | the scores and the two probe checks | |
//! | 3 | the first layer of max gates | the coin |
//! | 4 on | the further layers | |

use alloc::{boxed::Box, sync::Arc, vec::Vec};

use rand_core::CryptoRng;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::error::{Abort, Misuse, require};
use crate::mac_check::{self, Digest, MacCheck};
use crate::material::Material;
use crate::message::Slot;
use crate::optss::{self, Wire};
use crate::plan::Source;
use crate::probe_check::{Checks, ProbeCheck};
use crate::report::Report;
use crate::ring::Ring;
use crate::row::Row;
use crate::sec_cmp::SecCmp;
use crate::sec_ip::SecIp;
use crate::secret::{Seed, Wiped};
use crate::spdz2k::Share;
use crate::template::upload_len;
use crate::{lift, max_gate};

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
        require(rows.len() == plan.rows, "the material is for another number of rows")?;
        require(rows.iter().all(|row| row.dim() == plan.dim), "a row has another dimension")?;
        let key_share = material.shares[material.layout.key];
        let openings = plan.dim + 3 + plan.rows + material.network.gates();
        let mut state = Box::new(State {
            mac_check: MacCheck::new(material.party(), key_share, openings),
            round: 0,
            nonces: [Seed::random(rng), Seed::from_bytes([0; Seed::BYTES])],
            upload_hash: Digest::default(),
            probe: Row {
                seed: material.header.row_seed.clone(),
                masked: Wiped::zeroed(plan.dim + 1),
            },
            values: Wiped::zeroed(0),
            macs: Wiped::zeroed(0),
            checks: Checks::default(),
            wires: Wiped::zeroed(0),
            gates_done: 0,
            material,
            rows,
        });
        match (probe, plan.source) {
            (Probe::Upload(upload), Source::Upload) => {
                require(upload.len() == upload_len(plan.dim), "the upload has the wrong length")?;
                state.upload_hash = blake3::derive_key("FLAME 1 upload", upload);
                let dealt = state.material.dealt(&state.material.layout.lift);
                state.stage(&[], &lift::evaluate(state.one(), upload, dealt));
            }
            (Probe::Stored(row), Source::Stored) => {
                require(row.dim() == plan.dim, "the probe has another dimension")?;
                state.probe.masked.copy_from_slice(&row.masked);
                state.probe.seed = row.seed.clone();
            }
            _ => return Err(Misuse("the material is for another kind of probe")),
        }
        let attachment =
            Zeroizing::new([&state.nonces[0].as_bytes()[..], &state.upload_hash].concat());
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
            _ => state.open_maxima(peer_message)?,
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

struct State {
    material: Material,
    rows: Vec<Arc<Row>>,
    mac_check: MacCheck,
    /// The round whose message went out last.
    round: u16,
    /// Ours, then the peer's.
    nonces: [Seed; 2],
    upload_hash: Digest,
    probe: Row,
    /// The shares being opened in this round.
    values: Wiped<Ring>,
    /// The MACs of the last of them: scores come first, and have none.
    macs: Wiped<Ring>,
    checks: Checks,
    /// The contest's wires, as `top_k` numbers them.
    wires: Wiped<Wire>,
    gates_done: usize,
}

impl State {
    fn one(&self) -> Share {
        Share::one(self.material.party(), self.material.shares[self.material.layout.key])
    }

    fn slot(&self) -> Slot {
        Slot { session: self.material.plan().session, round: self.round }
    }

    fn sec_ip(&self) -> SecIp<'_> {
        SecIp {
            party: self.material.party(),
            label_bits: self.material.plan().label_bits as usize,
            probe: &self.probe,
            rows: &self.rows,
            dealt: self.material.dealt(&self.material.layout.sec_ip),
        }
    }

    fn stage(&mut self, scores: &[Ring], shares: &[Share]) {
        self.values =
            scores.iter().copied().chain(shares.iter().map(|share| share.value)).collect();
        self.macs = shares.iter().map(|share| share.mac).collect();
    }

    fn next_message(&mut self, attachment: &[u8]) -> Vec<u8> {
        self.round += 1;
        self.slot().encode(attachment, &self.values)
    }

    /// Opens what was staged, and returns it with the peer's attachment.
    fn open<'m>(
        &mut self,
        bytes: &'m [u8],
        attachment: usize,
    ) -> Result<(Wiped<Wire>, &'m [u8]), Abort> {
        let message = self.slot().decode(bytes, attachment, self.values.len())?;
        let opened = optss::open(&self.values, message.shares);
        let (scores, authenticated) = opened.split_at(opened.len() - self.macs.len());
        self.mac_check.note(scores);
        self.mac_check.check(authenticated, &self.macs);
        Ok((opened, message.attachment))
    }

    fn open_probe(&mut self, message: &[u8]) -> Result<Wiped<Wire>, Abort> {
        let (probe, attachment) = self.open(message, Seed::BYTES + size_of::<Digest>())?;
        if !bool::from(attachment[Seed::BYTES..].ct_eq(&self.upload_hash)) {
            return Err(Abort::UploadsDiffer);
        }
        self.nonces[1] = Seed::from_bytes(attachment.as_chunks().0[0]);
        for (word, wire) in self.probe.masked.iter_mut().zip(probe.iter()) {
            *word = wire.0 as u32;
        }
        Ok(probe)
    }

    fn stage_scores(&mut self, probe: &[Wire]) {
        let scores = self.sec_ip().scores();
        let Material { header, layout, .. } = &self.material;
        if header.plan.source == Source::Stored {
            return self.stage(&scores, &[]);
        }
        let check = ProbeCheck {
            expander: &self.material.expander,
            band: header.plan.band,
            mask_shares: &lift::mask_share(&header.row_seed, &header.session_seed, header.plan.dim),
            mask_macs: self.material.dealt(&layout.mask_macs),
            roots: &self.material.band_roots,
            keys: &self.material.keys()[layout.band_keys.clone()],
            dealt: &self.material.dealt(&layout.checks)[0],
        };
        let checks = check.evaluate(header.party, self.one(), probe);
        self.stage(&scores, &checks);
    }

    fn open_scores(&mut self, message: &[u8]) -> Result<(), Abort> {
        let (opened, _) = self.open(message, 0)?;
        let (scores, checks) = opened.split_at(self.rows.len());
        if let &[extension, band] = checks {
            self.checks = Checks::of([extension, band]);
        }
        let plan = self.material.plan();
        let nobodies = core::iter::repeat_n(self.sec_ip().nobody(plan.threshold), plan.k);
        self.wires = scores.iter().copied().chain(nobodies).collect();
        Ok(())
    }

    /// Evaluates the next layer of max gates, if there is one.
    fn stage_layer(&mut self) -> bool {
        let material = &self.material;
        let Some(gates) = material.network.layers.get(usize::from(self.round) - 2) else {
            return false;
        };
        let span = self.gates_done..self.gates_done + gates.len();
        self.gates_done = span.end;
        let layer = max_gate::Layer {
            compare: SecCmp { expander: &material.expander, width: material.plan().width() },
            gates,
            roots: &material.max_roots[span.clone()],
            keys: &material.keys()[material.layout.keys_of(&span)],
            dealt: &material.dealt(&material.layout.max_gates)[span],
        };
        let maxima = layer.evaluate(material.party(), self.one(), &self.wires);
        self.stage(&[], &maxima);
        true
    }

    fn open_maxima(&mut self, message: &[u8]) -> Result<(), Abort> {
        let layer = usize::from(self.round) - 3;
        let (maxima, attachment) = self.open(message, if layer == 0 { Seed::BYTES } else { 0 })?;
        if let [coin] = attachment.as_chunks().0 {
            self.check_scores(&Seed::from_bytes(*coin))?;
        }
        max_gate::advance(&self.material.network.layers[layer], &mut self.wires, &maxima);
        Ok(())
    }

    /// Runs before the first layer overwrites the scores.
    fn check_scores(&mut self, peer_coin: &Seed) -> Result<(), Abort> {
        let header = &self.material.header;
        if !mac_check::opens(&header.peer_coin, peer_coin) {
            return Err(Abort::WrongCoin);
        }
        let weights = mac_check::weights([&header.coin, peer_coin], self.rows.len());
        let residue = self.sec_ip().residue(self.one().mac, &weights, &self.wires);
        self.mac_check.add_residue(residue);
        Ok(())
    }

    fn report(&self) -> Report {
        let label_mask = (1 << self.material.plan().label_bits) - 1;
        let winners = if self.rows.is_empty() { &[][..] } else { &self.material.network.winners };
        Report {
            tag: self.mac_check.tag(&self.nonces[0], &self.nonces[1]),
            checks: self.checks,
            winners: winners
                .iter()
                .map(|&at| self.wires[at as usize].0 as u32 & label_mask)
                .collect(),
        }
    }
}
