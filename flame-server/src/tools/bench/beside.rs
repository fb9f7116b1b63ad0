//! Another release's figures, taken just before ours.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use anyhow::Context;
use clap::ValueEnum;
use serde::Deserialize;

use super::ask::{Ask, check_accepted};
use super::figures::{Figure, Figures};
use super::gallery::Gallery;
use super::logins::{report_sizes, report_whole_run};
use super::network::{self, Network};
use super::processes;
use super::settings::{Settings, Suite};
use super::site::Site;

/// Medians by name.
pub type Medians = HashMap<String, f64>;

pub async fn measure(program: &Path, suite: Suite, settings: &Settings) -> anyhow::Result<Medians> {
    let mut medians = match suite {
        // Release 0.1 refuses searches of that size.
        Suite::Searches | Suite::Duplicates => Medians::new(),
        // No earlier release has parts.
        Suite::Parts => Medians::new(),
        _ => by_its_own_bench(program, suite, settings).await?,
    };
    let identified = match suite {
        Suite::Login => identify(program, settings, None).await?,
        Suite::Network => identify(program, settings, Some(network::WAN)).await?,
        _ => Medians::new(),
    };
    medians.extend(identified);
    Ok(medians)
}

async fn by_its_own_bench(
    program: &Path,
    suite: Suite,
    settings: &Settings,
) -> anyhow::Result<Medians> {
    #[derive(Deserialize)]
    struct Document {
        figures: Vec<Named>,
    }
    #[derive(Deserialize)]
    struct Named {
        name: String,
        median: f64,
    }

    let Settings { rows, dim, runs, largest_gallery, subjects, scratch, .. } = settings;
    let suite = suite.to_possible_value().context("every suite has a name")?;
    let sizes = format!(
        "--rows {rows} --dim {dim} --runs {runs} --max-rows {largest_gallery} --subjects {subjects}"
    );
    let mut bench = processes::command(program);
    bench.args(["bench", suite.get_name(), "--json", "--scratch"]).arg(scratch);
    let printed = processes::output_of(bench.args(sizes.split(' '))).await?;
    let document: Document = serde_json::from_str(&printed)
        .with_context(|| format!("{} printed no figures", program.display()))?;
    Ok(document.figures.into_iter().map(|Named { name, median }| (name, median)).collect())
}

/// Release 0.1's bench leaves identify out, so this asks its servers, which count what they do.
async fn identify(
    program: &Path,
    settings: &Settings,
    network: Option<Network>,
) -> anyhow::Result<Medians> {
    let site = Site::set_up(settings, program, 1, None).await?;
    let gallery = Gallery::new(settings.rows, settings.dim)?;
    let enrolling = site.start(None).await?;
    gallery.enrol(&enrolling.client).await?;
    enrolling.stop().await;

    let medians = Rc::new(RefCell::new(Medians::new()));
    let kept = medians.clone();
    let keep = move |Figure { name, median, .. }| {
        kept.borrow_mut().insert(name, median);
    };
    let mut figures = Figures::new(keep);
    let roles = site.start(network).await?;
    for ask in Ask::IDENTIFY {
        let mut runs = Vec::new();
        for person in (0..=settings.identify_runs(network)).map(|login| gallery.person(login)) {
            let probe = gallery.template(&gallery.probe(person));
            let result = roles.client.run(&gallery.id, &ask.session(person), &probe).await?;
            check_accepted(&result, person)?;
            runs.push(result.stats.context("the result has no stats")?);
        }
        report_sizes(&mut figures, &ask.to_string(), &runs[0]);
        report_whole_run(&mut figures, ask, network, &runs[1..]);
    }
    roles.stop().await;
    Ok(medians.take())
}
