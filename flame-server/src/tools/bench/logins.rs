//! Logins through the real roles, one at a time: on loopback, and on shaped networks.

use std::time::Duration;

use super::ask::Ask;
use super::figures::Figures;
use super::gallery::Gallery;
use super::network::{self, Network};
use super::rig::{Login, Rig};
use super::settings::Settings;
use crate::api::Stats;

/// Returns the median online time.
pub fn report_times(figures: &mut Figures, name: &str, logins: &[Login]) -> f64 {
    figures.time(format!("{name}, offline"), logins.iter().map(|login| login.offline));
    figures.time(format!("{name}, online"), logins.iter().map(|login| login.online))
}

pub fn report_sizes(figures: &mut Figures, name: &str, stats: &Stats) {
    let kilobytes = |[zero, one]: [u64; 2]| zero.max(one) as f64 / 1000.0;
    figures.amount(format!("{name}, dealt per party"), kilobytes(stats.material_bytes), "KB");
    figures.amount(format!("{name}, sent per party"), kilobytes(stats.bytes_sent), "KB");
    figures.amount(format!("{name}, rounds"), stats.rounds.into(), "rounds");
}

/// Offline and online together, by the servers' own account, which every release gives.
pub fn report_whole_run(figures: &mut Figures, ask: Ask, network: Option<Network>, runs: &[Stats]) {
    let network = network.map_or("loopback", |network| network.name);
    let both = |run: &Stats| Duration::from_secs_f64((run.offline_ms + run.online_ms) / 1000.0);
    figures.time(format!("{ask}, {network}, both phases"), runs.iter().map(both));
}

pub async fn loopback(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let rig = Rig::start(settings, None).await?;
    let gallery = rig.add(settings.rows, settings.dim).await?;
    for ask in [Ask::Authenticate, Ask::Verify] {
        let logins = rig.logins(&gallery, ask, settings.runs).await?;
        report_times(figures, &ask.to_string(), &logins);
        report_sizes(figures, &ask.to_string(), &logins[0].stats);
    }
    identify(settings, figures, &rig, &gallery, None).await?;

    gallery.enrol_one(&rig.client, 0).await?;
    let logins = rig.logins(&gallery, Ask::Authenticate, settings.runs_over(4)).await?;
    let name = "authenticate, 2 templates";
    report_times(figures, name, &logins);
    report_sizes(figures, name, &logins[0].stats);
    rig.cluster.shut_down().await;
    Ok(())
}

pub async fn shaped(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    for (network, divisor) in network::PAPER.into_iter().zip([2, 20, 40]) {
        let rig = Rig::start(settings, Some(network)).await?;
        let gallery = rig.add(settings.rows, settings.dim).await?;
        let logins = rig.logins(&gallery, Ask::Authenticate, settings.runs_over(divisor)).await?;
        report_times(figures, &format!("authenticate, {}", network.name), &logins);
        if network.name == network::WAN.name {
            identify(settings, figures, &rig, &gallery, Some(network)).await?;
        }
        rig.cluster.shut_down().await;
    }
    Ok(())
}

async fn identify(
    settings: &Settings,
    figures: &mut Figures,
    rig: &Rig,
    gallery: &Gallery,
    network: Option<Network>,
) -> anyhow::Result<()> {
    for ask in Ask::IDENTIFY {
        let logins = rig.logins(gallery, ask, settings.identify_runs(network)).await?;
        match network {
            Some(network) => report_times(figures, &format!("{ask}, {}", network.name), &logins),
            None => report_times(figures, &ask.to_string(), &logins),
        };
        let runs = Vec::from_iter(logins.into_iter().map(|login| login.stats));
        if network.is_none() {
            report_sizes(figures, &ask.to_string(), &runs[0]);
        }
        report_whole_run(figures, ask, network, &runs);
    }
    Ok(())
}
