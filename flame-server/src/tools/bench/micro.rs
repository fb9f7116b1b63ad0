//! The paper's three micro-benchmarks: SecIP by count and by length, and SecCMP by batch.
//!
//! Offline is the dealer's work and online one party's, each on one thread. A time on a network is
//! the median work plus one timed transfer of the phase's bytes over it.

use std::time::Duration;

use anyhow::ensure;
use flame_core::dcf::Expander;
use flame_core::ring::{ONE, RING_BYTES, Ring, ZERO, ring};
use flame_core::sec_cmp::{self, SecCmp};
use flame_core::sec_ip::{self, SecIp, Span};
use flame_core::{PartyId, Seed};
use rand::RngExt;

use super::figures::Figures;
use super::gallery::Gallery;
use super::network;
use super::settings::Settings;
use super::stopwatch::timed;
use crate::base::random;

const SIZES: [usize; 4] = [1 << 8, 1 << 10, 1 << 12, 1 << 14];
const LENGTHS: [usize; 3] = [1 << 8, 1 << 11, 1 << 12];
const USUAL: usize = 1 << 10;

#[derive(Default)]
struct Phase {
    work: Vec<Duration>,
    /// Offline, to a party. Online, from one to the other.
    bytes: usize,
}

pub fn measure(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    let runs = settings.runs_over(20);
    // The largest take seconds to transfer, so a quick trial leaves them out.
    let sizes = SIZES.into_iter().filter(|&size| size <= settings.largest_gallery.max(SIZES[0]));
    let by_length = LENGTHS.map(|length| (USUAL, length));
    for (count, length) in sizes.clone().map(|count| (count, USUAL)).chain(by_length) {
        let phases = one_thread.install(|| inner_products(count, length, runs))?;
        report(figures, &format!("SecIP {count} x {length}"), phases)?;
    }
    for batch in sizes {
        report(
            figures,
            &format!("SecCMP {batch}"),
            one_thread.install(|| comparisons(batch, runs))?,
        )?;
    }
    Ok(())
}

fn report(figures: &mut Figures, name: &str, phases: [Phase; 2]) -> anyhow::Result<()> {
    for (phase, Phase { work, bytes }) in ["offline", "online"].into_iter().zip(phases) {
        let work = figures.time(format!("{name}, {phase}, work"), work);
        figures.amount(format!("{name}, {phase}, sent"), bytes as f64 / 1000.0, "KB");
        for network in network::PAPER {
            let time = Duration::from_secs_f64(work / 1000.0) + network.transfer(bytes)?;
            figures.time(format!("{name}, {phase}, {}", network.name), [time]);
        }
    }
    Ok(())
}

fn uniform(count: usize) -> Vec<Ring> {
    let mut rng = rand::rng();
    (0..count).map(|_| ring(rng.random::<u128>())).collect()
}

/// Authenticated inner products of `count` stored rows with one probe.
fn inner_products(count: usize, length: usize, runs: usize) -> anyhow::Result<[Phase; 2]> {
    let (candidates, rows) = Gallery::new(count, length)?.in_memory();
    let [mut offline, mut online] = <[Phase; 2]>::default();
    let part = Span::whole(length);
    offline.bytes = sec_ip::dealt_len(length, count) * RING_BYTES;
    online.bytes = count * RING_BYTES;
    for _ in 0..runs {
        let key_shares = uniform(2);
        let masks = uniform(count);
        let weights: Vec<_> = uniform(count).iter().map(|weight| weight.0 as u64).collect();
        let dealer = sec_ip::Dealer {
            key: key_shares[0] + key_shares[1],
            part,
            label_bits: 1,
            probe: &candidates[0].seeds,
            weights: &weights,
        };
        let (dealt, time) = timed(|| {
            let zero = uniform(sec_ip::dealt_len(length, count));
            let mut one = vec![ZERO; zero.len()];
            dealer.deal(&candidates, &masks, &mut one);
            one.iter_mut().zip(&zero).for_each(|(whole, share)| *whole -= share);
            [zero, one]
        });
        offline.work.push(time);

        let [zero, one] = PartyId::BOTH.map(|party| {
            let rows = &rows[party.index()];
            let dealt = &dealt[party.index()];
            SecIp { party, part, label_bits: 1, probe: &rows[0], rows, dealt }
        });
        let from_zero = zero.scores();
        let ((opened, residue), time) = timed(|| {
            let opened: Vec<_> = one.scores().iter().zip(&*from_zero).map(|(a, b)| a + b).collect();
            let residue = one.residue(key_shares[1], &weights, &opened);
            (opened, residue)
        });
        online.work.push(time);
        ensure!(zero.residue(key_shares[0], &weights, &opened) == -residue, "SecIP's MAC failed");
    }
    Ok([offline, online])
}

/// The paper's gate: the authenticated sign of a 64-bit value.
fn comparisons(batch: usize, runs: usize) -> anyhow::Result<[Phase; 2]> {
    const WIDTH: u32 = 64;
    let [mut offline, mut online] = <[Phase; 2]>::default();
    let keys_len = batch * sec_cmp::key_len(WIDTH, 2);
    offline.bytes = keys_len + batch * 2 * RING_BYTES;
    online.bytes = batch * RING_BYTES;
    for _ in 0..runs {
        let expander = Expander::new(&Seed::random(&mut random::os()));
        let compare = SecCmp { expander: &expander, width: WIDTH };
        let payload = [ONE, uniform(1)[0]];
        let masks = uniform(batch);
        let values = uniform(batch);
        let ((roots, keys, offsets), time) = timed(|| {
            let roots = [uniform(batch), uniform(batch)];
            let mut keys = vec![0; keys_len];
            let offsets = compare.deal(&masks, |_| payload, [&roots[0], &roots[1]], &mut keys);
            (roots, keys, offsets)
        });
        offline.work.push(time);

        let wires: Vec<_> = values.iter().zip(&masks).map(|(value, mask)| value + mask).collect();
        let nothing = |_| ([ZERO; 2], [ZERO; 2]);
        let zero = compare.evaluate(PartyId::Zero, &wires, nothing, &roots[0], &keys);
        let whole = |gate| (offsets[gate], payload);
        let (one, time) = timed(|| compare.evaluate(PartyId::One, &wires, whole, &roots[1], &keys));
        online.work.push(time);
        let right = |gate: usize| zero[gate][0] + one[gate][0] == ring(values[gate].0 as i64 >= 0);
        ensure!((0..batch).all(right), "SecCMP gave a wrong sign");
    }
    Ok([offline, online])
}
