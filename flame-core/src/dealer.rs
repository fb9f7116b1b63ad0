//! The gateway's offline phase: everything that one session needs, made before the upload exists.

use alloc::vec::Vec;

use bytemuck::{cast_slice_mut, from_bytes_mut};
use rand_core::CryptoRng;
use subtle::ConstantTimeEq;

pub use crate::candidate::Candidate;
use crate::circuit::Circuit;
use crate::dcf::Expander;
use crate::error::{Misuse, require};
use crate::fusion::Fusion;
use crate::gate::layer::{Board, Dealing, Layer};
use crate::kernel::Cipher;
use crate::layout::{Layout, PartSection};
use crate::material::Header;
pub use crate::named::NamedIds;
use crate::named::NamedRows;
use crate::optss::Wire;
use crate::parts::Parts;
use crate::plan::{Plan, Source};
use crate::prg::{self, Purpose};
use crate::probe_check::{self, Checks};
use crate::ring::{self, ONE, Ring, ZERO, ring};
use crate::row::RowSeeds;
use crate::schedule::Schedule;
use crate::secret::{Seed, Wiped, reveal};
use crate::tree::{Forest, Planter};
use crate::verdict::{Reading, Verifier};
use crate::{PartyId, bits, lift, mac_check, sec_ip};

/// What the dealer knows of the probe.
#[derive(Clone, Copy, Debug)]
pub enum Probe<'a> {
    /// The seed that the browser will mask with.
    Upload(&'a Seed),
    Stored(&'a RowSeeds),
}

/// Party θ's packet is `private[θ]` followed by `keys`.
#[derive(Debug)]
pub struct Packets {
    pub private: [Wiped<u8>; 2],
    pub keys: Wiped<u8>,
}

impl Packets {
    /// One party's whole packet, for a transport that cannot send it in two parts.
    pub fn joined(&self, party: PartyId) -> Wiped<u8> {
        [&self.private[party.index()][..], &self.keys].concat().into()
    }
}

/// [`deal_circuit`] for the tournament, which every release runs.
pub fn deal(
    plan: &Plan,
    probe: Probe,
    rows: &[Candidate],
    rng: &mut impl CryptoRng,
) -> Result<(Packets, Verifier), Misuse> {
    deal_circuit(Circuit::Tournament, plan, probe, rows, rng)
}

/// Deals one session. The verifier stays with the gateway.
pub fn deal_circuit(
    circuit: Circuit,
    plan: &Plan,
    probe: Probe,
    rows: &[Candidate],
    rng: &mut impl CryptoRng,
) -> Result<(Packets, Verifier), Misuse> {
    deal_parts(circuit, plan, &Parts::whole(plan), probe, rows, rng)
}

/// The same for templates that may have parts. The plan's `dim` and `band` are those of `parts`.
/// Floors are refused in any circuit but [`Circuit::AnyMatch`].
pub fn deal_parts(
    circuit: Circuit,
    plan: &Plan,
    parts: &Parts,
    probe: Probe,
    rows: &[Candidate],
    rng: &mut impl CryptoRng,
) -> Result<(Packets, Verifier), Misuse> {
    plan.validate()?;
    circuit.check_plan(plan)?;
    circuit.check_parts(plan, parts)?;
    require(rows.len() == plan.rows, "the plan is for another number of rows")?;
    let label_bits_used = rows.iter().fold(0, |used, row| used | row.label);
    require(reveal((label_bits_used >> plan.label_bits).ct_eq(&0)), "a label is too wide")?;
    circuit.check_labels(rows)?;
    let probe_seeds = match (probe, plan.source) {
        (Probe::Upload(_), Source::Upload) => RowSeeds::random(rng),
        (Probe::Stored(seeds), Source::Stored) => seeds.clone(),
        _ => return Err(Misuse("the plan is for another kind of probe")),
    };
    let mut seed = || Seed::random(rng);
    let seeds = Seeds {
        probe: probe_seeds,
        common: seed(),
        coins: [seed(), seed()],
        own: seed(),
        sessions: [seed(), seed()],
    };
    // With no rows there is no circuit to name, and the oldest format serves.
    let circuit = if rows.is_empty() { Circuit::Tournament } else { circuit };
    Ok(deal_from(seeds, circuit, plan, parts, probe, rows))
}

/// All of a session's randomness.
struct Seeds {
    probe: RowSeeds,
    common: Seed,
    coins: [Seed; 2],
    /// For the keys and the masks, which only the dealer knows.
    own: Seed,
    sessions: [Seed; 2],
}

fn deal_from(
    seeds: Seeds,
    circuit: Circuit,
    plan: &Plan,
    parts: &Parts,
    probe: Probe,
    rows: &[Candidate],
) -> (Packets, Verifier) {
    let schedule = Schedule::new(circuit, plan, parts.floors());
    let layout = Layout::new(plan, parts.dims(), schedule.layers.iter().map(Layer::needs));
    let mut dealer = Dealer {
        plan,
        parts,
        seeds: &seeds,
        schedule: &schedule,
        layout: &layout,
        expander: Expander::new(&seeds.common),
        shared: Wiped::zeroed(layout.shares()),
        keys: Wiped::zeroed(layout.keys_len),
    };
    let fresh = prg::elements(&seeds.own, Purpose::KeyAndCheckMasks, 1 + 2 * layout.parts.len());
    let key = &fresh[0];
    let check_masks = fresh[1..].as_chunks().0;
    dealer.shared[layout.key] = *key;

    if let Probe::Upload(upload_seed) = probe {
        dealer.upload(*key, upload_seed, check_masks);
    }
    let (reading, named) = reading(circuit, rows);
    let mut masks = Board::default();
    if !rows.is_empty() {
        masks = dealer.scores(*key, rows);
        dealer.circuit(key, &named.positions, &mut masks);
    }
    let mut output_masks = schedule.outputs(plan, &masks);
    if let Reading::Claim { any_named } = reading {
        output_masks.iter_mut().for_each(|mask| *mask &= any_named);
    }

    let private = PartyId::BOTH.map(|party| dealer.private_part(circuit, party));
    let packets = Packets { private, keys: dealer.keys };
    let verifier = Verifier {
        reading,
        label_bits: plan.label_bits,
        output_masks,
        parts: layout.parts.len(),
        check_masks: match plan.source {
            Source::Upload => check_masks.iter().copied().map(Checks::of).collect(),
            Source::Stored => Vec::new(),
        },
        probe_seeds: seeds.probe,
    };
    (packets, verifier)
}

/// How the outputs are read, and which rows are selected.
fn reading(circuit: Circuit, rows: &[Candidate]) -> (Reading, NamedRows) {
    let Circuit::Claim { slots } = circuit else {
        return (Reading::Labels, NamedRows::default());
    };
    let named = NamedRows::find(rows, slots);
    (Reading::Claim { any_named: named.any }, named)
}

/// The material so far.
struct Dealer<'a> {
    plan: &'a Plan,
    parts: &'a Parts,
    seeds: &'a Seeds,
    schedule: &'a Schedule,
    layout: &'a Layout,
    expander: Expander,
    /// What the parties will hold shares of, in the clear.
    shared: Wiped<Ring>,
    keys: Wiped<u8>,
}

impl Dealer<'_> {
    fn upload(&mut self, key: Ring, upload_seed: &Seed, check_masks: &[[Wire; 2]]) {
        let Self { parts, seeds, layout, shared, .. } = self;
        let dims = parts.dims();
        let [a, b] = [0, 1].map(|p| lift::mask_share(&seeds.probe.0[p], &seeds.sessions[p], dims));
        let masks: Wiped<Wire> = a.iter().zip(b.iter()).map(|(a, b)| a + b).collect();
        let roots = (seeds.sessions.each_ref())
            .map(|seed| prg::elements(seed, Purpose::BandRoots, dims.count() * probe_check::GATES));

        lift::deal(
            key,
            upload_seed,
            dims,
            &masks,
            cast_slice_mut(&mut shared[layout.lift.clone()]),
        );
        for (part, &check_masks) in layout.parts.iter().zip(check_masks) {
            let masks = &masks[part.span.words()];
            for (mac, mask) in shared[part.mask_macs.clone()].iter_mut().zip(masks) {
                *mac = key * mask;
            }
            *from_bytes_mut(cast_slice_mut(&mut shared[part.checks.clone()])) = probe_check::deal(
                key,
                &self.expander,
                masks,
                check_masks,
                roots.each_ref().map(|roots| &roots[part.band_roots.clone()]),
                &mut self.keys[part.band_keys.clone()],
            );
        }
    }

    /// Returns the masks of the wires that enter the circuit.
    fn scores(&mut self, key: Ring, rows: &[Candidate]) -> Board {
        let Self { plan, parts, seeds, schedule, layout, .. } = *self;
        let has_parts = parts.dims().has_parts();
        let count = layout.parts.len() * rows.len();
        let masks = prg::elements(&seeds.own, Purpose::ScoreMasks, count);
        let weights = mac_check::weights(seeds.coins.each_ref(), count);
        let deal = |part: &PartSection| {
            let dealer = sec_ip::Dealer {
                key,
                part: part.span,
                label_bits: if has_parts { 0 } else { schedule.shift },
                probe: &seeds.probe,
                weights: &weights[part.scores.clone()],
            };
            dealer.deal(rows, &masks[part.scores.clone()], &mut self.shared[part.sec_ip.clone()])
        };
        let extensions: Wiped<Wire> = layout.parts.iter().map(deal).collect();
        if !has_parts {
            return schedule.board(plan, &masks, extensions[0]);
        }

        let fusion = Fusion { parts, extensions: &extensions, scores: &masks };
        let mut fused = fusion.rows(schedule.shift);
        // A circuit that leaves no room for labels has no use for them.
        let room = (1 << schedule.shift) - 1;
        fused.iter_mut().zip(rows).for_each(|(mask, row)| *mask -= ring(row.label & room));
        let board = schedule.board(plan, &fused, fusion.extension() << schedule.shift);
        Board { margins: fusion.margins(|_| ZERO), ..board }
    }

    fn circuit(&mut self, key: &Ring, selected: &[u64], masks: &mut Board) {
        let Self { seeds, layout, .. } = *self;
        let forest = Forest::new(&seeds.common);
        let mut gamma = prg::elements(&seeds.own, Purpose::BitKey, 1);
        gamma[0] |= ONE;
        let gamma_at = layout.bits.start..layout.bits.start + 1;
        let gamma_share = prg::elements_at(&seeds.sessions[0], Purpose::Shares, gamma_at);
        if let Some(shared) = self.shared[layout.bits.clone()].first_mut() {
            *shared = gamma[0];
        }
        let mut random_bytes = Wiped::zeroed(layout.bits.len().div_ceil(16));
        prg::fill(&seeds.own, Purpose::BitMasks, &mut random_bytes);

        for (layer, section) in self.schedule.layers.iter().zip(&layout.layers) {
            let dealing = Dealing {
                key,
                planter: Planter {
                    forest: &forest,
                    gamma: &gamma[0],
                    gamma_share: &gamma_share[0],
                    first: section.first_tree,
                },
                expander: &self.expander,
                session_seeds: &seeds.sessions,
                selected,
                elements: &mut self.shared[section.elements.clone()],
                keys: &mut self.keys[section.keys.clone()],
            };
            match layer {
                Layer::Wires(gates) => {
                    let fresh =
                        prg::elements_at(&seeds.own, Purpose::WireMasks, section.wires.clone());
                    gates.deal(dealing, masks, &fresh);
                    gates.advance(masks, fresh);
                }
                Layer::Bits(gates) => {
                    let bytes = &random_bytes.as_flattened()[section.bits.clone()];
                    let fresh: Wiped<u8> = bytes.iter().map(|byte| byte & 1).collect();
                    let addends = gates.deal(dealing, masks);
                    for (at, shared) in
                        self.shared[layout.bit_masks(section)].iter_mut().enumerate()
                    {
                        *shared = bits::times(gamma[0], fresh[at] ^ addends[at]);
                    }
                    gates.advance(masks, fresh);
                }
            }
        }
    }

    /// The part of a packet that only this party may see.
    fn private_part(&self, circuit: Circuit, party: PartyId) -> Wiped<u8> {
        let seeds = self.seeds;
        let header = Header {
            party,
            plan: *self.plan,
            row_seed: seeds.probe.0[party.index()].clone(),
            session_seed: seeds.sessions[party.index()].clone(),
            common_seed: seeds.common.clone(),
            coin: seeds.coins[party.index()].clone(),
            peer_coin: mac_check::commit(&seeds.coins[party.peer().index()]),
            circuit,
            parts: *self.parts,
        };
        if party == PartyId::Zero {
            return header.encode(0).into();
        }
        let mut bytes = header.encode(self.shared.len());
        let (elements, bits) = self.shared.split_at(self.layout.bits.start);
        self.append_shares(&mut bytes, 0, elements, |whole, share| whole - share);
        self.append_shares(&mut bytes, elements.len(), bits, |whole, share| whole ^ share);
        bytes.into()
    }

    /// Party 1's shares: what is left of each value without party 0's, which come from its seed.
    fn append_shares(
        &self,
        bytes: &mut Vec<u8>,
        first: usize,
        values: &[Ring],
        without: impl Fn(Ring, Ring) -> Ring,
    ) {
        const PIECE: usize = 256;
        let cipher = Cipher::new(self.seeds.sessions[0].as_bytes());
        let mut shares = Wiped::zeroed(PIECE);
        for (values, first) in values.chunks(PIECE).zip((first..).step_by(PIECE)) {
            let blocks = &mut shares[..values.len()];
            cipher.stream_from(Purpose::Shares as u64, first, blocks);
            for (block, &value) in blocks.iter_mut().zip(values) {
                *block = ring::to_bytes(without(value, ring::from_bytes(block)));
            }
            bytes.extend_from_slice(blocks.as_flattened());
        }
    }
}
