//! Large galleries and many subjects.

use std::cell::Cell;
use std::time::Duration;

use super::ask::Ask;
use super::figures::Figures;
use super::gallery::Gallery;
use super::logins::{report_sizes, report_times};
use super::processes::Processes;
use super::rig::{Rig, whole_login};
use super::settings::Settings;
use crate::base::role::Role;
use crate::config::Limits;

const FEW_SUBJECTS: usize = 1000;
pub const LARGE_DIM: usize = 128;

pub async fn galleries(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let Settings { rows: usual, largest_gallery: largest, dim, .. } = *settings;
    let mut sizes = vec![1, 10, 100, usual, 10_000, 30_000, largest];
    sizes.retain(|&rows| rows <= largest || rows == usual);
    sizes.sort_unstable();
    sizes.dedup();

    let mut usual_online = f64::NAN;
    let mut largest_online = f64::NAN;
    for rows in sizes {
        let rig = Rig::start(settings, None).await?;
        let gallery = rig.add(rows, dim).await?;
        let runs = settings.runs_over(rows.div_ceil(2500));
        let logins = rig.logins(&gallery, Ask::Authenticate, runs).await?;
        let online = report_times(figures, &format!("authenticate, {rows} rows"), &logins);
        if rows == usual {
            usual_online = online;
        }
        if rows == largest {
            largest_online = online;
            beside_searches(settings, figures, rig, &gallery, &[Ask::Authenticate]).await?;
        } else {
            rig.cluster.shut_down().await;
        }
    }
    let name = format!("online at {largest} rows over {usual}");
    figures.amount(name, largest_online / usual_online, "times");
    Ok(())
}

/// Times verify alone and then during searches, and reads what those took of each role's memory.
async fn beside_searches(
    settings: &Settings,
    figures: &mut Figures,
    rig: Rig,
    gallery: &Gallery,
    searches: &[Ask],
) -> anyhow::Result<()> {
    let (roles, _dir) = rig.into_processes().await?;
    let log_in = |ask, login| whole_login(&roles.client, gallery, ask, gallery.person(login));
    let verify_while = async |goes_on: &dyn Fn(usize) -> bool| {
        let mut times = Vec::new();
        while times.is_empty() || goes_on(times.len()) {
            times.push(log_in(Ask::Verify, times.len()).await?);
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        anyhow::Ok(times)
    };
    figures.time("whole verify, alone", verify_while(&|done| done < settings.runs).await?);

    let searching = Cell::new(true);
    let searches = async {
        for (login, &ask) in (0..settings.runs_over(50)).zip(searches.iter().cycle()) {
            log_in(ask, login).await?;
        }
        searching.set(false);
        anyhow::Ok(())
    };
    let goes_on = |_| searching.get();
    let (times, ()) = tokio::try_join!(verify_while(&goes_on), searches)?;
    figures.time(format!("whole verify, beside searches of {} rows", gallery.rows), times);
    report_memory(figures, &roles);
    roles.stop().await;
    Ok(())
}

pub fn report_memory(figures: &mut Figures, roles: &Processes) {
    for role in Role::ALL {
        if let Some(mebibytes) = roles.peak_memory(role) {
            figures.amount(format!("{role}, peak memory"), mebibytes, "MiB");
        }
    }
}

pub async fn searches(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    const MIB_A_MILLION: usize = 768;
    let rows = settings.subjects;
    let mib = MIB_A_MILLION * rows.div_ceil(1_000_000);
    let limits =
        Limits { search_rows: rows, material_mib: mib, row_cache_mib: mib, ..Limits::default() };
    let rig = Rig::within(limits, settings, None).await?;
    let gallery = rig.add(rows, LARGE_DIM).await?;
    let searches = [Ask::Authenticate, Ask::Identify { k: 1 }];
    for ask in searches {
        let logins = rig.logins(&gallery, ask, settings.runs_over(70)).await?;
        let name = format!("{ask}, {rows} rows");
        report_times(figures, &name, &logins);
        report_sizes(figures, &name, &logins[0].stats);
    }
    beside_searches(settings, figures, rig, &gallery, &searches).await
}

pub async fn subjects(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let few = Rig::start(settings, None).await?;
    let many = Rig::start(settings, None).await?;
    let galleries = [
        (&few, few.add(FEW_SUBJECTS, LARGE_DIM).await?),
        (&many, many.add(settings.subjects, LARGE_DIM).await?),
    ];
    let mut medians = Vec::new();
    for (rig, gallery) in &galleries {
        let logins = rig.logins(gallery, Ask::Verify, 5 * settings.runs).await?;
        let name = format!("verify among {} subjects", gallery.rows);
        report_times(figures, &name, &logins);
        let both = logins.iter().map(|login| login.offline + login.online);
        medians.push(figures.time(format!("{name}, both"), both));
    }
    let name = format!("verify among {} over {FEW_SUBJECTS}", settings.subjects);
    figures.amount(name, medians[1] / medians[0], "times");
    few.cluster.shut_down().await;

    let (roles, _dir) = many.into_processes().await?;
    figures.time("all roles started and ready", [roles.start_time]);
    roles.stop().await;
    Ok(())
}
