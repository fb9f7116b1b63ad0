//! Chooses a collection's settings from labelled embeddings, and measures them on other people.
//!
//! Two thirds of the subjects are used for the fit and one third is held out. Every comparison is
//! between the quantised templates that the parties would compare, with each impostor at the
//! length that suits them best.

mod average;
mod count;
mod fit;
mod options;
mod pairs;
mod plot;
mod reach;
mod report;
mod sample;
mod target;

use flame_core::template::Metric;
use serde::Serialize;

use crate::error::{Error, Result};
use crate::read::Embeddings;
pub use average::AverageFace;
pub use count::Count;
pub use fit::Geometry;
pub(crate) use fit::distance;
pub use options::Options;
use pairs::{Curve, Grid};
use sample::Sample;
pub use target::Target;

/// The body of a request that creates a collection, less its `id`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Settings {
    pub threshold: f64,
    pub search_threshold: f64,
    #[serde(flatten)]
    pub geometry: Geometry,
}

/// What one threshold does to people who had no part in the fit.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    /// Among pairs of rows of two people, at least one of them held out. Under the Euclidean metric
    /// a pair counts twice, with each in turn as the impostor.
    pub false_matches: Count,
    /// Among pairs of rows of one held-out person.
    pub false_rejections: Count,
}

/// Settings and the evidence for them. `Display` gives the report.
pub struct Calibration {
    pub settings: Settings,
    pub at_threshold: Measured,
    pub at_search_threshold: Measured,
    pub average_face: AverageFace,
    /// The rates asked of one comparison in a login and in a search.
    pub target: Target,
    pub search_target: Target,
    options: Options,
    rows: Count,
    held_out_subjects: Count,
    /// Held-out rows that the norm bounds refuse.
    refused: Count,
    /// The length that all but one row in fifty reach.
    usual_min_norm: f64,
    /// Whether the rate asked would allow a threshold that a gateway warns of.
    is_capped: bool,
    grid: Grid,
    impostors: Curve,
    genuine: Curve,
}

pub fn calibrate(embeddings: &mut Embeddings, options: &Options) -> Result<Calibration> {
    calibrate_with_min_norm(embeddings, options, None)
}

/// With this `min_norm` in place of the fitted one. A higher one allows a looser Euclidean threshold.
pub fn calibrate_with_min_norm(
    embeddings: &mut Embeddings,
    options: &Options,
    min_norm: Option<f64>,
) -> Result<Calibration> {
    options::check(options)?;
    let sample = Sample::draw(embeddings, options)?;
    let people = &sample.people;
    let fitted = || people.iter().filter(|person| !person.held_out);
    let mut geometry =
        Geometry::fit(fitted().map(|person| &person.rows[..]), options.metric, options.center)?;
    let all_rows = || people.iter().flat_map(|person| &person.rows);
    let mut norms: Vec<f64> = all_rows().map(|row| geometry.norm(row)).collect();
    norms.sort_by(f64::total_cmp);
    match min_norm {
        Some(given) if given > norms[norms.len() / 2] => {
            let median = norms[norms.len() / 2];
            let cause = format!("min_norm {given} refuses most rows: their median is {median:.4}");
            return Err(Error::new(cause));
        }
        Some(given) => geometry.min_norm = given,
        None if options.metric == Metric::Euclidean => geometry.tighten(norms[0]),
        None => {}
    }
    let space = geometry.space()?;
    let grid = Grid::new(&space, &geometry)?;
    let templates = pairs::quantise(people, &space);
    let tally = pairs::compare_all(&templates, &grid);

    let fitted_subjects = fitted().count() as u64;
    let target = Target::new(options.false_match_rate, fitted_subjects);
    // A stranger's search fails when any one of its comparisons does.
    let per_row =
        -((-options.search_false_match_rate).ln_1p() / options.gallery_size as f64).exp_m1();
    let search_target = Target::new(per_row.min(options.false_match_rate), fitted_subjects);
    let is_capped = target.step(&tally)? > grid.loosest_sound;
    let step = target.step(&tally)?.min(grid.loosest_sound);
    let search_step = search_target.step(&tally)?.min(grid.loosest_sound);

    let measure = |step| {
        let accepted = tally.genuine.matches(step);
        Measured {
            false_matches: tally.impostors.matches(step),
            false_rejections: Count { hits: accepted.of - accepted.hits, of: accepted.of },
        }
    };
    let held_out = || templates.iter().filter(|person| person.held_out);
    let held_out_rows = held_out().map(|person| person.rows).sum();
    let accepted_rows: u64 = held_out().map(|person| person.templates.len() as u64).sum();
    Ok(Calibration {
        at_threshold: measure(step),
        at_search_threshold: measure(search_step),
        average_face: AverageFace::measure(people, &templates, &geometry, grid.limit(step))?,
        settings: Settings {
            threshold: grid.threshold(step),
            search_threshold: grid.threshold(search_step),
            geometry,
        },
        target,
        search_target,
        options: options.clone(),
        rows: sample.rows,
        held_out_subjects: Count { hits: held_out().count() as u64, of: people.len() as u64 },
        refused: Count { hits: held_out_rows - accepted_rows, of: held_out_rows },
        usual_min_norm: norms[norms.len() / 50],
        is_capped,
        grid,
        impostors: tally.impostors,
        genuine: tally.genuine,
    })
}
