//! The gateway's offline phase: everything that one session needs, made before the upload exists.

use bytemuck::{cast_slice_mut, from_bytes_mut};
use rand_core::CryptoRng;

pub use crate::candidate::Candidate;
use crate::dcf::Expander;
use crate::error::{Misuse, require};
use crate::material::{Header, Layout};
use crate::optss::Wire;
use crate::plan::{Plan, Source};
use crate::prg::{self, Purpose};
use crate::probe_check::{self, Checks};
use crate::ring::Ring;
use crate::row::RowSeeds;
use crate::sec_cmp::SecCmp;
use crate::secret::{Seed, Wiped};
use crate::top_k::Network;
use crate::verdict::Verifier;
use crate::{PartyId, lift, mac_check, max_gate, sec_ip};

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

/// Deals one session. The verifier stays with the gateway.
pub fn deal(
    plan: &Plan,
    probe: Probe,
    rows: &[Candidate],
    rng: &mut impl CryptoRng,
) -> Result<(Packets, Verifier), Misuse> {
    plan.validate()?;
    require(rows.len() == plan.rows, "the plan is for another number of rows")?;
    require(rows.iter().all(|row| row.label >> plan.label_bits == 0), "a label is too wide")?;
    let probe_seeds = match (probe, plan.source) {
        (Probe::Upload(_), Source::Upload) => RowSeeds::random(rng),
        (Probe::Stored(seeds), Source::Stored) => seeds.clone(),
        _ => return Err(Misuse("the plan is for another kind of probe")),
    };
    let mut seed = || Seed::random(rng);
    let expander_key = seed();
    let coins = [seed(), seed()];
    let network = Network::new(plan.rows, plan.k);
    let layout = Layout::new(plan, network.gates());
    let mut dealing = Dealing {
        plan,
        expander: Expander::new(&expander_key),
        own_seed: seed(),
        session_seeds: [seed(), seed()],
        elements: Wiped::zeroed(layout.elements()),
        keys: Wiped::zeroed(layout.keys_len()),
        layout,
    };
    let fresh = prg::elements(&dealing.own_seed, Purpose::KeyAndCheckMasks, 3);
    let key = fresh[0];
    let check_masks = [fresh[1], fresh[2]];
    dealing.elements[dealing.layout.key] = key;

    if let Probe::Upload(upload_seed) = probe {
        dealing.upload(key, upload_seed, &probe_seeds, check_masks);
    }
    let mut winner_masks = Wiped::zeroed(0);
    if !rows.is_empty() {
        let mut masks = dealing.scores(key, &probe_seeds, rows, &coins);
        dealing.contest(key, &network, &mut masks);
        winner_masks = network.winners.iter().map(|&wire| masks[wire as usize].0 as u32).collect();
    }

    let Dealing { mut elements, keys, session_seeds, .. } = dealing;
    let party_zero = prg::elements(&session_seeds[0], Purpose::Shares, elements.len());
    elements.iter_mut().zip(party_zero.iter()).for_each(|(element, share)| *element -= share);
    let private = PartyId::BOTH.map(|party| {
        let header = Header {
            party,
            plan: *plan,
            row_seed: probe_seeds.0[party.index()].clone(),
            session_seed: session_seeds[party.index()].clone(),
            expander_key: expander_key.clone(),
            coin: coins[party.index()].clone(),
            peer_coin: mac_check::commit(&coins[party.peer().index()]),
        };
        header.encode_with(if party == PartyId::One { &elements } else { &[] })
    });
    let check_masks = (plan.source == Source::Upload).then(|| Checks::of(check_masks));
    let verifier = Verifier { label_bits: plan.label_bits, winner_masks, check_masks, probe_seeds };
    Ok((Packets { private, keys }, verifier))
}

/// The material so far, in the clear.
struct Dealing<'a> {
    plan: &'a Plan,
    layout: Layout,
    expander: Expander,
    /// The seed of the masks that only the dealer knows.
    own_seed: Seed,
    session_seeds: [Seed; 2],
    elements: Wiped<Ring>,
    keys: Wiped<u8>,
}

impl Dealing<'_> {
    fn roots(&self, purpose: Purpose, gates: usize) -> [Wiped<Ring>; 2] {
        self.session_seeds.each_ref().map(|seed| prg::elements(seed, purpose, gates))
    }

    fn upload(&mut self, key: Ring, upload_seed: &Seed, seeds: &RowSeeds, check_masks: [Wire; 2]) {
        let [a, b] =
            [0, 1].map(|p| lift::mask_share(&seeds.0[p], &self.session_seeds[p], self.plan.dim));
        let masks: Wiped<Wire> = a.iter().zip(b.iter()).map(|(a, b)| a + b).collect();
        let roots = self.roots(Purpose::BandRoots, probe_check::GATES);
        let Self { layout, elements, .. } = self;

        lift::deal(key, upload_seed, &masks, cast_slice_mut(&mut elements[layout.lift.clone()]));
        for (mac, mask) in elements[layout.mask_macs.clone()].iter_mut().zip(masks.iter()) {
            *mac = key * mask;
        }
        *from_bytes_mut(cast_slice_mut(&mut elements[layout.checks.clone()])) = probe_check::deal(
            key,
            &self.expander,
            &masks,
            check_masks,
            [&roots[0], &roots[1]],
            &mut self.keys[layout.band_keys.clone()],
        );
    }

    /// Returns the masks of the wires that enter the contest: the rows', then the nobodies'.
    fn scores(
        &mut self,
        key: Ring,
        probe: &RowSeeds,
        rows: &[Candidate],
        coins: &[Seed; 2],
    ) -> Wiped<Wire> {
        let mut masks =
            prg::elements(&self.own_seed, Purpose::ScoreMasks, rows.len() + self.plan.k);
        let dealer = sec_ip::Dealer {
            key,
            dim: self.plan.dim,
            label_bits: self.plan.label_bits as usize,
            probe,
            weights: &mac_check::weights(coins.each_ref(), rows.len()),
        };
        let nobody = dealer.deal(rows, &masks, &mut self.elements[self.layout.sec_ip.clone()]);
        masks[rows.len()..].fill(nobody);
        masks
    }

    fn contest(&mut self, key: Ring, network: &Network, masks: &mut [Wire]) {
        let output_masks = prg::elements(&self.own_seed, Purpose::MaxMasks, network.gates());
        let roots = self.roots(Purpose::MaxRoots, network.gates());
        let dealt = cast_slice_mut(&mut self.elements[self.layout.max_gates.clone()]);
        let mut span = 0..0;
        for gates in &network.layers {
            span = span.end..span.end + gates.len();
            let layer = max_gate::Layer {
                compare: SecCmp { expander: &self.expander, width: self.plan.width() },
                gates,
                roots: roots.each_ref().map(|roots| &roots[span.clone()]),
                keys: &mut self.keys[self.layout.keys_of(&span)],
                dealt: &mut dealt[span.clone()],
            };
            layer.deal(key, masks, &output_masks[span.clone()]);
            max_gate::advance(gates, masks, &output_masks[span.clone()]);
        }
    }
}
