//! What parts cost: a verify of a face and a voice, against one part as long as both.

use std::time::Duration;

use anyhow::{Context, ensure};
use flame_core::template::Template;
use serde_json::json;

use super::figures::Figures;
use super::gallery::{Gallery, THRESHOLD};
use super::logins::report_sizes;
use super::rig::Rig;
use super::settings::Settings;
use crate::api::{Kind, NewSession, Outcome, Stats};
use crate::tools::client::Client;

const FACE: usize = 128;
const VOICE: usize = 192;
const NAMES: [&str; 2] = ["one part", "two parts"];

/// Person 0's template in each collection.
fn templates(noise: f64) -> anyhow::Result<[Template; 2]> {
    let template = |dim| Gallery::new(1, dim).map(|it| it.template(&it.embedding(0, noise)));
    Ok([template(FACE + VOICE)?, Template::of_parts(&[template(FACE)?, template(VOICE)?])?])
}

/// One session in each collection, which is named after its number of parts.
async fn in_both(client: &Client, kind: Kind, noise: f64) -> anyhow::Result<Vec<Stats>> {
    let mut stats = Vec::new();
    for (id, template) in ["1", "2"].into_iter().zip(templates(noise)?) {
        let result = client.run(id, &NewSession::of(kind, "0"), &template).await?;
        let outcome = result.outcome;
        ensure!(matches!(outcome, Outcome::Enrolled | Outcome::Accepted), "it was {outcome:?}");
        stats.push(result.stats.context("the result has no stats")?);
    }
    Ok(stats)
}

pub async fn measure(settings: &Settings, figures: &mut Figures) -> anyhow::Result<()> {
    let rig = Rig::start(settings, None).await?;
    let part = |name, dim| json!({"name": name, "dim": dim, "floor": 0.5});
    for body in [
        json!({"id": "1", "dim": FACE + VOICE, "metric": "cosine", "threshold": THRESHOLD}),
        json!({"id": "2", "parts": [part("face", FACE), part("voice", VOICE)], "threshold": THRESHOLD}),
    ] {
        rig.client.create_collection(&body).await?;
    }
    in_both(&rig.client, Kind::Enroll, 0.0).await?;
    // By turns, so that a busy moment slows both alike.
    let mut runs = Vec::new();
    for _ in 0..settings.runs {
        runs.push(in_both(&rig.client, Kind::Verify, 0.2).await?);
    }
    rig.cluster.shut_down().await;

    let offline: fn(&Stats) -> f64 = |run| run.offline_ms;
    let online: fn(&Stats) -> f64 = |run| run.online_ms;
    for (phase, milliseconds) in [("offline", offline), ("online", online)] {
        let [one, two] = [0, 1].map(|at| {
            let times = runs.iter().map(|both| milliseconds(&both[at]) / 1000.0);
            figures
                .time(format!("verify, {}, {phase}", NAMES[at]), times.map(Duration::from_secs_f64))
        });
        figures.amount(format!("two parts over one, {phase}"), two / one, "times");
    }
    for (name, stats) in NAMES.into_iter().zip(&runs[0]) {
        report_sizes(figures, &format!("verify, {name}"), stats);
    }
    Ok(())
}
