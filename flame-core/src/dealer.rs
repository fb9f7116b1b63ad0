//! The gateway's offline phase: everything that one session needs, made before the upload exists.

use alloc::vec::Vec;

use bytemuck::{cast_slice_mut, from_bytes_mut};
use rand_core::CryptoRng;
use subtle::ConstantTimeEq;

pub use crate::candidate::Candidate;
use crate::circuit::Circuit;
use crate::dcf::Expander;
use crate::error::{Misuse, require};
use crate::gate::layer::{Board, Dealing, Layer};
use crate::kernel::Cipher;
use crate::layout::Layout;
use crate::material::Header;
pub use crate::named::NamedIds;
use crate::named::NamedRows;
use crate::optss::Wire;
use crate::plan::{Plan, Source};
use crate::prg::{self, Purpose};
use crate::probe_check::{self, Checks};
use crate::ring::{self, ONE, Ring};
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
    plan.validate()?;
    circuit.check_plan(plan)?;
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
    Ok(deal_from(seeds, circuit, plan, probe, rows))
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
    probe: Probe,
    rows: &[Candidate],
) -> (Packets, Verifier) {
    let schedule = Schedule::new(circuit, plan);
    let layout = Layout::new(plan, schedule.layers.iter().map(Layer::needs));
    let mut dealer = Dealer {
        plan,
        seeds: &seeds,
        schedule: &schedule,
        layout: &layout,
        expander: Expander::new(&seeds.common),
        shared: Wiped::zeroed(layout.shares()),
        keys: Wiped::zeroed(layout.keys_len),
    };
    let fresh = prg::elements(&seeds.own, Purpose::KeyAndCheckMasks, 3);
    let key = &fresh[0];
    let check_masks = [fresh[1], fresh[2]];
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
        check_masks: (plan.source == Source::Upload).then(|| Checks::of(check_masks)),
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
    seeds: &'a Seeds,
    schedule: &'a Schedule,
    layout: &'a Layout,
    expander: Expander,
    /// What the parties will hold shares of, in the clear.
    shared: Wiped<Ring>,
    keys: Wiped<u8>,
}

impl Dealer<'_> {
    fn upload(&mut self, key: Ring, upload_seed: &Seed, check_masks: [Wire; 2]) {
        let Self { plan, seeds, layout, shared, .. } = self;
        let [a, b] =
            [0, 1].map(|p| lift::mask_share(&seeds.probe.0[p], &seeds.sessions[p], plan.dim));
        let masks: Wiped<Wire> = a.iter().zip(b.iter()).map(|(a, b)| a + b).collect();
        let roots = (seeds.sessions.each_ref())
            .map(|seed| prg::elements(seed, Purpose::BandRoots, probe_check::GATES));

        lift::deal(key, upload_seed, &masks, cast_slice_mut(&mut shared[layout.lift.clone()]));
        for (mac, mask) in shared[layout.mask_macs.clone()].iter_mut().zip(masks.iter()) {
            *mac = key * mask;
        }
        *from_bytes_mut(cast_slice_mut(&mut shared[layout.checks.clone()])) = probe_check::deal(
            key,
            &self.expander,
            &masks,
            check_masks,
            [&roots[0], &roots[1]],
            &mut self.keys[layout.band_keys.clone()],
        );
    }

    /// Returns the masks of the wires that enter the circuit.
    fn scores(&mut self, key: Ring, rows: &[Candidate]) -> Board {
        let masks = prg::elements(&self.seeds.own, Purpose::ScoreMasks, rows.len());
        let dealer = sec_ip::Dealer {
            key,
            dim: self.plan.dim,
            label_bits: self.schedule.shift,
            probe: &self.seeds.probe,
            weights: &mac_check::weights(self.seeds.coins.each_ref(), rows.len()),
        };
        let nobody = dealer.deal(rows, &masks, &mut self.shared[self.layout.sec_ip.clone()]);
        self.schedule.board(self.plan, &masks, nobody)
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
