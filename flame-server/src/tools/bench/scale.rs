//! Large galleries and many subjects.

use std::cell::Cell;
use std::time::Duration;

use super::figures::Figures;
use super::gallery::Gallery;
use super::logins::report_times;
use super::processes::Processes;
use super::rig::{Rig, whole_login};
use super::settings::Settings;
use crate::api::Kind;
use crate::base::role::Role;

const FEW_SUBJECTS: usize = 1000;
const SUBJECT_DIM: usize = 128;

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
        let logins = rig.logins(&gallery, Kind::Authenticate, runs).await?;
        let online = report_times(figures, &format!("authenticate, {rows} rows"), &logins);
        if rows == usual {
            usual_online = online;
        }
        if rows == largest {
            largest_online = online;
            beside_searches(settings, figures, rig, &gallery).await?;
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
) -> anyhow::Result<()> {
    let roles = Processes::take_over(rig).await?;
    let log_in = |kind, login| whole_login(&roles.client, gallery, kind, gallery.person(login));
    let verify_while = async |goes_on: &dyn Fn(usize) -> bool| {
        let mut times = Vec::new();
        while times.is_empty() || goes_on(times.len()) {
            times.push(log_in(Kind::Verify, times.len()).await?);
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        anyhow::Ok(times)
    };
    figures.time("whole verify, alone", verify_while(&|done| done < settings.runs).await?);

    let searching = Cell::new(true);
    let searches = async {
        for login in 0..settings.runs_over(50) {
            log_in(Kind::Authenticate, login).await?;
        }
        searching.set(false);
        anyhow::Ok(())
    };
    let goes_on = |_| searching.get();
    let (times, ()) = tokio::try_join!(verify_while(&goes_on), searches)?;
    figures.time(format!("whole verify, beside searches of {} rows", gallery.rows), times);
    for role in Role::ALL {
        if let Some(mebibytes) = roles.peak_memory(role) {
            figures.amount(format!("{role}, peak memory"), mebibytes, "MiB");
        }
    }
    roles.stop().await;
    Ok(())
}

pub async fn subjects(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let few = Rig::start(settings, None).await?;
    let many = Rig::start(settings, None).await?;
    let galleries = [
        (&few, few.add(FEW_SUBJECTS, SUBJECT_DIM).await?),
        (&many, many.add(settings.subjects, SUBJECT_DIM).await?),
    ];
    let mut medians = Vec::new();
    for (rig, gallery) in &galleries {
        let logins = rig.logins(gallery, Kind::Verify, 5 * settings.runs).await?;
        let name = format!("verify among {} subjects", gallery.rows);
        report_times(figures, &name, &logins);
        let both = logins.iter().map(|login| login.offline + login.online);
        medians.push(figures.time(format!("{name}, both"), both));
    }
    let name = format!("verify among {} over {FEW_SUBJECTS}", settings.subjects);
    figures.amount(name, medians[1] / medians[0], "times");
    few.cluster.shut_down().await;

    let roles = Processes::take_over(many).await?;
    figures.time("all roles started and ready", [roles.start_time]);
    roles.stop().await;
    Ok(())
}
