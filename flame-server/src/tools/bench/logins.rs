//! Logins through the real roles: on loopback, on shaped networks, and many at once.

use std::time::Instant;

use futures_util::future::try_join_all;

use super::figures::Figures;
use super::network;
use super::processes::Processes;
use super::rig::{Login, Rig, whole_login};
use super::settings::Settings;
use crate::api::Kind;

const CLIENTS: usize = 64;

/// Returns the median online time.
pub fn report_times(figures: &mut Figures, name: &str, logins: &[Login]) -> f64 {
    figures.time(format!("{name}, offline"), logins.iter().map(|login| login.offline));
    figures.time(format!("{name}, online"), logins.iter().map(|login| login.online))
}

fn report_sizes(figures: &mut Figures, name: &str, Login { stats, .. }: &Login) {
    let kilobytes = |[zero, one]: [u64; 2]| zero.max(one) as f64 / 1000.0;
    figures.amount(format!("{name}, dealt per party"), kilobytes(stats.material_bytes), "KB");
    figures.amount(format!("{name}, sent per party"), kilobytes(stats.bytes_sent), "KB");
    figures.amount(format!("{name}, rounds"), stats.rounds.into(), "rounds");
}

pub async fn loopback(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let rig = Rig::start(settings, None).await?;
    let gallery = rig.add(settings.rows, settings.dim).await?;
    for kind in [Kind::Authenticate, Kind::Verify] {
        let logins = rig.logins(&gallery, kind, settings.runs).await?;
        report_times(figures, kind.name(), &logins);
        report_sizes(figures, kind.name(), &logins[0]);
    }
    rig.cluster.shut_down().await;
    Ok(())
}

pub async fn shaped(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    for (network, divisor) in network::PAPER.into_iter().zip([2, 20, 40]) {
        let rig = Rig::start(settings, Some(network)).await?;
        let gallery = rig.add(settings.rows, settings.dim).await?;
        let logins = rig.logins(&gallery, Kind::Authenticate, settings.runs_over(divisor)).await?;
        report_times(figures, &format!("authenticate, {}", network.name), &logins);
        rig.cluster.shut_down().await;
    }
    Ok(())
}

/// The clients run on the same cores as the roles.
pub async fn throughput(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let rig = Rig::start(settings, None).await?;
    let gallery = rig.add(settings.rows, settings.dim).await?;
    let roles = Processes::take_over(rig).await?;
    for (kind, clients, each) in [
        (Kind::Verify, 1, settings.runs),
        (Kind::Verify, CLIENTS, settings.runs_over(4)),
        (Kind::Authenticate, 1, settings.runs_over(4)),
        (Kind::Authenticate, 8, settings.runs_over(10)),
    ] {
        let client = async |number: usize| {
            let mut times = Vec::new();
            for login in number * each..(number + 1) * each {
                times
                    .push(whole_login(&roles.client, &gallery, kind, gallery.person(login)).await?);
            }
            anyhow::Ok(times)
        };
        let started = Instant::now();
        let times = try_join_all((0..clients).map(client)).await?.concat();
        let rate = times.len() as f64 / started.elapsed().as_secs_f64();
        let name = format!("{}, {clients} at a time", kind.name());
        figures.time(format!("{name}, whole login"), times);
        figures.amount(format!("{name}, logins"), rate, "/s");
    }
    roles.stop().await;
    Ok(())
}
