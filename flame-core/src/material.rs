//! The packet that the dealer sends a party, and the one-time material in it.
//!
//! A packet is a header of seeds, then party 1's shares (party 0 expands its own from a seed), then
//! the keys of the trees, which are the same bytes for both parties.

use alloc::vec::Vec;
use core::ops::Range;

use crate::bits::AuthBit;
use crate::circuit::Circuit;
use crate::codec::{NEWEST_WIRE_VERSION, PARTS_VERSION, Reader, WIRE_VERSION};
use crate::dcf::Expander;
use crate::error::{DecodeError, Misuse};
use crate::gate::layer::{Holding, Layer};
use crate::layout::{Layout, Section};
use crate::mac_check::Digest;
use crate::parts::Parts;
use crate::plan::Plan;
use crate::prg::{self, Purpose};
use crate::ring::{self, RING_BYTES, Ring, ZERO};
use crate::schedule::Schedule;
use crate::secret::{Seed, Wiped};
use crate::spdz2k::Share;
use crate::tree::{Forest, Walker};
use crate::{PartyId, probe_check};

/// [`Circuit::packet_len_at_most`] for the tournament.
pub fn packet_len_at_most(plan: &Plan) -> usize {
    Circuit::Tournament.packet_len_at_most(plan)
}

impl Circuit {
    /// At least the size of either party's packet for `plan`, or for the same with fewer rows or
    /// slots, found without dealing it.
    pub fn packet_len_at_most(self, plan: &Plan) -> usize {
        self.packet_len_with_parts(plan, &Parts::whole(plan))
    }

    /// The same bound, for a plan that may have parts.
    pub fn packet_len_with_parts(self, plan: &Plan, parts: &Parts) -> usize {
        let layers = Schedule::needs_at_most(self, plan, parts.floors());
        Header::len(self, parts) + Layout::new(plan, parts.dims(), layers).body_len()
    }
}

pub(crate) struct Header {
    pub party: PartyId,
    pub plan: Plan,
    /// The seed of the probe's low mask words, which an enrolment keeps.
    pub row_seed: Seed,
    /// The seed of everything else that is uniformly random, and this party's alone.
    pub session_seed: Seed,
    /// Both parties have it. It keys the hashes, and gives the trees their roots.
    pub common_seed: Seed,
    pub coin: Seed,
    pub peer_coin: Digest,
    pub circuit: Circuit,
    pub parts: Parts,
}

impl Header {
    fn name(circuit: Circuit, parts: &Parts) -> Option<[u8; 2]> {
        circuit.encode().or(parts.dims().has_parts().then_some([0, 0]))
    }

    fn len(circuit: Circuit, parts: &Parts) -> usize {
        let name = Self::name(circuit, parts).map_or(0, |name| name.len());
        2 + Plan::ENCODED_LEN + 4 * Seed::BYTES + size_of::<Digest>() + name + parts.encoded_len()
    }

    /// The start of a packet, with room for `shares` after it.
    pub fn encode(&self, shares: usize) -> Vec<u8> {
        let Self { circuit, parts, .. } = self;
        let has_parts = parts.dims().has_parts();
        let version = if has_parts { PARTS_VERSION } else { circuit.wire_version() };
        let mut bytes = Vec::with_capacity(Self::len(*circuit, parts) + shares * RING_BYTES);
        bytes.extend([version, self.party as u8]);
        self.plan.encode(&mut bytes);
        for seed in [&self.row_seed, &self.session_seed, &self.common_seed, &self.coin] {
            bytes.extend(seed.as_bytes());
        }
        bytes.extend(self.peer_coin);
        bytes.extend(Self::name(*circuit, parts).into_iter().flatten());
        if has_parts {
            parts.encode(&mut bytes);
        }
        bytes
    }

    fn decode(reader: &mut Reader, version: u8) -> Result<Self, DecodeError> {
        let party = PartyId::BOTH.get(usize::from(reader.u8()?));
        let party = *party.ok_or(DecodeError::Field("party"))?;
        let plan = Plan::decode(reader)?;
        let header = Self {
            party,
            plan,
            row_seed: reader.seed()?,
            session_seed: reader.seed()?,
            common_seed: reader.seed()?,
            coin: reader.seed()?,
            peer_coin: reader.array()?,
            circuit: match version {
                WIRE_VERSION => Circuit::Tournament,
                _ => Circuit::decode(reader, version, &plan)?,
            },
            parts: match version {
                PARTS_VERSION => Parts::decode(reader)?,
                _ => Parts::whole(&plan),
            },
        };
        let fits = header.circuit.check_parts(&plan, &header.parts);
        fits.map(|()| header).map_err(|Misuse(field)| DecodeError::Field(field))
    }
}

/// One party's material for one session. It cannot be copied, and is wiped when dropped.
pub struct Material {
    pub(crate) header: Header,
    pub(crate) schedule: Schedule,
    pub(crate) layout: Layout,
    pub(crate) expander: Expander,
    pub(crate) band_roots: Wiped<Ring>,
    forest: Forest,
    shares: Wiped<Ring>,
    /// The keys are used where they arrived, at the end of the buffer.
    buffer: Wiped<u8>,
}

impl Material {
    /// [`Material::decode_up_to`] version 1, whose only circuit is the tournament.
    pub fn decode(buffer: Wiped<u8>, start: usize) -> Result<Self, DecodeError> {
        Self::decode_up_to(WIRE_VERSION, buffer, start)
    }

    /// Takes over a buffer in which a packet runs from `start` to the end. Pass
    /// [`NEWEST_WIRE_VERSION`] to take every circuit, or [`PARTS_VERSION`] to take parts too.
    pub fn decode_up_to(
        newest_wire: u8,
        buffer: Wiped<u8>,
        start: usize,
    ) -> Result<Self, DecodeError> {
        let packet = buffer.get(start..).ok_or(DecodeError::Truncated)?;
        let version = *packet.first().ok_or(DecodeError::Truncated)?;
        let is_known = matches!(version, WIRE_VERSION..=NEWEST_WIRE_VERSION | PARTS_VERSION);
        if !is_known || version > newest_wire {
            return Err(DecodeError::Version(version));
        }
        let mut reader = Reader::versioned(packet, version)?;
        let header = Header::decode(&mut reader, version)?;
        let Header { party, plan, session_seed, parts, .. } = &header;
        // Every row needs a key, so a short packet is refused before its plan costs any work.
        if packet.len() / (plan.score_width() as usize - 1) / RING_BYTES < plan.rows {
            return Err(DecodeError::Truncated);
        }
        let schedule = Schedule::new(header.circuit, plan, parts.floors());
        let layout = Layout::new(plan, parts.dims(), schedule.layers.iter().map(Layer::needs));
        let sent = reader.items(if *party == PartyId::One { layout.shares() } else { 0 })?;
        reader.bytes(layout.keys_len)?;
        reader.finish()?;
        let band_gates = parts.dims().count() * probe_check::GATES;
        Ok(Self {
            shares: match party {
                PartyId::Zero => prg::elements(session_seed, Purpose::Shares, layout.shares()),
                PartyId::One => sent.iter().map(ring::from_bytes).collect(),
            },
            expander: Expander::new(&header.common_seed),
            forest: Forest::new(&header.common_seed),
            band_roots: prg::elements(session_seed, Purpose::BandRoots, band_gates),
            header,
            schedule,
            layout,
            buffer,
        })
    }

    pub fn party(&self) -> PartyId {
        self.header.party
    }

    pub fn plan(&self) -> &Plan {
        &self.header.plan
    }

    pub fn parts(&self) -> &Parts {
        &self.header.parts
    }

    pub fn circuit(&self) -> Circuit {
        self.header.circuit
    }

    /// The most bits of this party's report that any dealer could make depend on the rows, besides
    /// whether its tag equals its peer's.
    pub fn answer_bits(&self) -> u32 {
        self.schedule.output_bits(self.plan())
    }

    /// The party's share of the constant 1.
    pub(crate) fn one(&self) -> Share {
        Share::one(self.party(), self.shares[self.layout.key])
    }

    /// Γ_θ. A circuit that opens no bits has none, and no use for it.
    pub(crate) fn gamma_share(&self) -> &AuthBit {
        self.shares[self.layout.bits.clone()].first().unwrap_or(&ZERO)
    }

    pub(crate) fn keys(&self, section: &Range<usize>) -> &[u8] {
        &self.buffer[self.buffer.len() - self.layout.keys_len..][section.clone()]
    }

    pub(crate) fn dealt<T: bytemuck::Pod>(&self, section: &Range<usize>) -> &[T] {
        bytemuck::cast_slice(&self.shares[section.clone()])
    }

    pub(crate) fn holding(&self, section: &Section) -> Holding<'_> {
        Holding {
            one: self.one(),
            walker: Walker {
                forest: &self.forest,
                party: self.party(),
                gamma_share: self.gamma_share(),
                first: section.first_tree,
            },
            expander: &self.expander,
            session_seed: &self.header.session_seed,
            elements: self.dealt(&section.elements),
            keys: self.keys(&section.keys),
        }
    }
}
