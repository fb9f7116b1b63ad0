//! The packet that the dealer sends a party, and the one-time material in it.
//!
//! A packet is a header of seeds, then party 1's shares (party 0 expands its own from a seed), then
//! the comparison keys, which are the same bytes for both parties.

use alloc::vec::Vec;
use core::ops::Range;

use crate::codec::{Reader, WIRE_VERSION};
use crate::dcf::Expander;
use crate::error::DecodeError;
use crate::mac_check::Digest;
use crate::plan::{Plan, Source};
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring};
use crate::secret::{Seed, Wiped};
use crate::top_k::Network;
use crate::{PartyId, lift, max_gate, probe_check, sec_cmp, sec_ip};

/// Where each gate's part lies, among the dealt ring elements and among the key bytes.
pub(crate) struct Layout {
    pub key: usize,
    pub lift: Range<usize>,
    pub mask_macs: Range<usize>,
    pub checks: Range<usize>,
    pub sec_ip: Range<usize>,
    pub max_gates: Range<usize>,
    pub band_keys: Range<usize>,
    pub max_keys: Range<usize>,
    pub max_key_len: usize,
}

impl Layout {
    pub fn new(plan: &Plan, gates: usize) -> Self {
        let upload = usize::from(plan.source == Source::Upload);
        let mut end = 1;
        let mut next = |len: usize| {
            end += len;
            end - len..end
        };
        let max_key_len = sec_cmp::key_len(plan.width(), max_gate::PAYLOAD);
        let band_keys = 0..upload * probe_check::KEYS_LEN;
        Self {
            key: 0,
            lift: next(upload * (plan.dim + 1) * size_of::<lift::Dealt>() / RING_BYTES),
            mask_macs: next(upload * plan.dim),
            checks: next(upload * size_of::<probe_check::Dealt>() / RING_BYTES),
            sec_ip: next(if plan.rows == 0 { 0 } else { sec_ip::dealt_len(plan.dim, plan.rows) }),
            max_gates: next(gates * size_of::<max_gate::Dealt>() / RING_BYTES),
            max_keys: band_keys.end..band_keys.end + gates * max_key_len,
            band_keys,
            max_key_len,
        }
    }

    pub fn elements(&self) -> usize {
        self.max_gates.end
    }

    pub fn keys_len(&self) -> usize {
        self.max_keys.end
    }

    /// The key bytes of a run of max gates.
    pub fn keys_of(&self, gates: &Range<usize>) -> Range<usize> {
        let at = |gate: usize| self.max_keys.start + gate * self.max_key_len;
        at(gates.start)..at(gates.end)
    }
}

/// At least the size of either party's packet for `plan`, found without dealing it.
pub fn packet_len_at_most(plan: &Plan) -> usize {
    let layout = Layout::new(plan, Network::gates_at_most(plan.rows, plan.k));
    Header::LEN + layout.elements() * RING_BYTES + layout.keys_len()
}

pub(crate) struct Header {
    pub party: PartyId,
    pub plan: Plan,
    /// The seed of the probe's low mask words, which an enrolment keeps.
    pub row_seed: Seed,
    /// The seed of everything else that is uniformly random.
    pub session_seed: Seed,
    pub expander_key: Seed,
    pub coin: Seed,
    pub peer_coin: Digest,
}

impl Header {
    pub const LEN: usize = 2 + Plan::ENCODED_LEN + 4 * Seed::BYTES + size_of::<Digest>();

    /// The part of a packet that only this party may see.
    pub fn encode_with(&self, shares: &[Ring]) -> Wiped<u8> {
        let mut bytes = Vec::with_capacity(Self::LEN + shares.len() * RING_BYTES);
        bytes.extend([WIRE_VERSION, self.party as u8]);
        self.plan.encode(&mut bytes);
        for seed in [&self.row_seed, &self.session_seed, &self.expander_key, &self.coin] {
            bytes.extend(seed.as_bytes());
        }
        bytes.extend(self.peer_coin);
        shares.iter().for_each(|&share| bytes.extend(ring::to_bytes(share)));
        bytes.into()
    }

    fn decode(reader: &mut Reader) -> Result<Self, DecodeError> {
        let party = PartyId::BOTH.get(usize::from(reader.u8()?));
        Ok(Self {
            party: *party.ok_or(DecodeError::Field("party"))?,
            plan: Plan::decode(reader)?,
            row_seed: reader.seed()?,
            session_seed: reader.seed()?,
            expander_key: reader.seed()?,
            coin: reader.seed()?,
            peer_coin: reader.array()?,
        })
    }
}

/// One party's material for one session. It cannot be copied, and is wiped when dropped.
pub struct Material {
    pub(crate) header: Header,
    pub(crate) layout: Layout,
    pub(crate) network: Network,
    pub(crate) expander: Expander,
    pub(crate) shares: Wiped<Ring>,
    pub(crate) band_roots: Wiped<Ring>,
    pub(crate) max_roots: Wiped<Ring>,
    /// The keys are used where they arrived, at the end of the buffer.
    buffer: Wiped<u8>,
}

impl Material {
    /// Takes over a buffer in which a packet runs from `start` to the end.
    pub fn decode(buffer: Wiped<u8>, start: usize) -> Result<Self, DecodeError> {
        let packet = buffer.get(start..).ok_or(DecodeError::Truncated)?;
        let mut reader = Reader::versioned(packet, WIRE_VERSION)?;
        let header = Header::decode(&mut reader)?;
        let Header { plan, session_seed, .. } = &header;
        // Every row needs a gate, so a short packet is refused before its plan costs any work.
        if packet.len() / sec_cmp::key_len(plan.width(), max_gate::PAYLOAD) < plan.rows {
            return Err(DecodeError::Truncated);
        }
        let network = Network::new(plan.rows, plan.k);
        let layout = Layout::new(plan, network.gates());
        let shares = match header.party {
            PartyId::Zero => prg::elements(session_seed, Purpose::Shares, layout.elements()),
            PartyId::One => reader.items(layout.elements())?.iter().map(ring::from_bytes).collect(),
        };
        reader.bytes(layout.keys_len())?;
        reader.finish()?;
        Ok(Self {
            expander: Expander::new(&header.expander_key),
            band_roots: prg::elements(session_seed, Purpose::BandRoots, probe_check::GATES),
            max_roots: prg::elements(session_seed, Purpose::MaxRoots, network.gates()),
            header,
            layout,
            network,
            shares,
            buffer,
        })
    }

    pub fn party(&self) -> PartyId {
        self.header.party
    }

    pub fn plan(&self) -> &Plan {
        &self.header.plan
    }

    pub(crate) fn keys(&self) -> &[u8] {
        &self.buffer[self.buffer.len() - self.layout.keys_len()..]
    }

    pub(crate) fn dealt<T: bytemuck::Pod>(&self, section: &Range<usize>) -> &[T] {
        bytemuck::cast_slice(&self.shares[section.clone()])
    }
}
