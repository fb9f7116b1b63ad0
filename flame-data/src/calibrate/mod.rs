//! Chooses a collection's settings from labelled embeddings, and measures them on other people.
//!
//! Two thirds of the subjects are used for the fit and one third is held out. Every comparison is
//! between the quantised templates that the parties would compare, with each impostor at the
//! length that suits them best.

mod average;
mod balance;
mod count;
mod extent;
mod fit;
pub mod fusion;
mod group_plot;
mod group_report;
mod groups;
mod options;
mod pairs;
mod plot;
mod reach;
mod report;
mod sample;
mod svg;
mod target;
mod wording;

use std::slice;

use flame_core::template::{Metric, Space};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::read::Embeddings;
pub use average::AverageFace;
use balance::Balance;
pub use count::{Count, Measured};
pub use fit::Geometry;
pub(crate) use fit::distance;
use fit::{left_of, length};
pub use groups::Group;
use groups::Within;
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

/// Settings and the evidence for them. `Display` gives the report.
pub struct Calibration {
    pub settings: Settings,
    /// These belong in the request too, beside `settings`. Only a calibration by group has any.
    pub directions: Vec<Vec<f64>>,
    /// In order of name.
    pub groups: Vec<Group>,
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

impl Calibration {
    /// How a collection with these settings and directions makes its templates.
    pub fn space(&self) -> Result<Space> {
        self.settings.geometry.space()?.removing(&self.directions).map_err(Error::new)
    }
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
    calibrate_sample(&Sample::draw(slice::from_mut(embeddings), None, options)?, options, min_norm)
}

/// Balances the center over the groups, fits directions, and sets the thresholds by the worst group.
///
/// `groups` is the same file, opened with the groups' column as its `subject_column`.
pub fn calibrate_by_group(
    embeddings: &mut Embeddings,
    groups: &mut Embeddings,
    options: &Options,
    min_norm: Option<f64>,
) -> Result<Calibration> {
    options::check(options)?;
    let sample = Sample::draw(slice::from_mut(embeddings), Some(groups), options)?;
    calibrate_sample(&sample, options, min_norm)
}

fn calibrate_sample(
    sample: &Sample,
    options: &Options,
    min_norm: Option<f64>,
) -> Result<Calibration> {
    let people = &sample.people;
    let fitted = || people.iter().filter(|person| !person.held_out);
    let Balance { center, directions } = Balance::fit(people, sample.dims[0]);
    let fitted_rows = fitted().flat_map(|person| &person.rows);
    let mut geometry =
        Geometry::fit(fitted_rows, center, &directions, options.metric, options.center)?;
    let all_rows = || people.iter().flat_map(|person| &person.rows);
    let norm = |row: &Vec<f64>| length(&left_of(row, geometry.center.as_ref(), &directions));
    let mut norms: Vec<f64> = all_rows().map(norm).collect();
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
    let space = geometry.space()?.removing(&directions).map_err(Error::new)?;
    let grid = Grid::new(&space, &geometry)?;
    let templates = pairs::quantise(people, &space);
    let tally = pairs::compare_all(&templates, &grid);
    let groups = Within::each(sample, &templates, &grid);

    let fitted_subjects = fitted().count() as u64;
    let target = Target::new(options.false_match_rate, fitted_subjects);
    let search_target = Target::new(options::search_rate(options), fitted_subjects);
    let worst_step = |target| Within::worst_step(&groups, &tally, target);
    let is_capped = worst_step(target)? > grid.loosest_sound;
    let step = worst_step(target)?.min(grid.loosest_sound);
    let search_step = worst_step(search_target)?.min(grid.loosest_sound);

    let held_out = || templates.iter().filter(|person| person.held_out);
    let held_out_rows = held_out().map(|person| person.rows).sum();
    let accepted_rows: u64 = held_out().map(|person| person.templates.len() as u64).sum();
    Ok(Calibration {
        at_threshold: tally.measure(step),
        at_search_threshold: tally.measure(search_step),
        groups: groups.iter().map(|group| group.measure(target.rate, step, search_step)).collect(),
        average_face: AverageFace::measure(
            people,
            &templates,
            &geometry,
            &directions,
            grid.limit(step),
        )?,
        directions,
        settings: Settings {
            threshold: grid.threshold(step),
            search_threshold: grid.threshold(search_step),
            geometry,
        },
        target,
        search_target,
        options: options.clone(),
        rows: sample.rows,
        held_out_subjects: sample.subjects(),
        refused: Count { hits: held_out_rows - accepted_rows, of: held_out_rows },
        usual_min_norm: norms[norms.len() / 50],
        is_capped,
        grid,
        impostors: tally.impostors,
        genuine: tally.genuine,
    })
}
