//! Calibrates a collection with parts: each part's geometry, weight and floor, and the thresholds.
//!
//! The thresholds are fitted to the weighted mean alone. Floors then only refuse more, so taking
//! them away never lets in more strangers than was asked.

mod errors;
mod part;
mod report;
mod weights;

use flame_core::parts::MAX_PARTS;
use flame_core::template::{MAX_DIM, Metric, Space, Template};

use super::count::{Count, Measured};
use super::fit::Geometry;
use super::groups::{Group, Within};
use super::options::{self, Options};
use super::pairs::{self, Enrolled, Grid};
use super::sample::{Person, Sample};
use super::target::Target;
use crate::distance::blend;
use crate::error::{Error, Result};
use crate::read::Embeddings;
pub use errors::{Errors, Rates};
use errors::{Rule, Subject};
pub use part::{FittedPart, Part};

/// Settings and the evidence for them. `Display` gives the report.
pub struct Fusion {
    pub threshold: f64,
    pub search_threshold: f64,
    /// In the order given.
    pub parts: Vec<FittedPart>,
    pub errors: Errors,
    /// Of the mean alone, since a search has no floors.
    pub at_search_threshold: Measured,
    /// In order of name. A `Group`'s own figures are those of the mean alone.
    pub groups: Vec<(Group, Errors)>,
    /// Of `threshold`, of `search_threshold`, and of each floor.
    targets: [Target; 3],
    options: Options,
    rows: Count,
    subjects: Count,
    has_fitted_weights: bool,
    /// Whether the rate asked would allow a threshold that a gateway warns of.
    is_capped: bool,
}

/// `files` has one for each of the `parts`, with the same subjects row for row. `groups` is the
/// first of them, opened with the groups' column as its `subject_column`. Each floor lets through
/// at most `floor_rate` of strangers.
pub fn calibrate(
    parts: &[Part],
    files: &mut [Embeddings],
    groups: Option<&mut Embeddings>,
    options: &Options,
    floor_rate: f64,
) -> Result<Fusion> {
    check(parts, files, options)?;
    options::check_rate(floor_rate)?;
    let sample = Sample::draw(files, groups, options)?;
    let dim = sample.dims.iter().sum();
    if dim > MAX_DIM {
        let cause = format!("the parts have {dim} values in all, and may have {MAX_DIM}");
        return Err(Error::new(cause));
    }
    let subjects = sample.subjects();
    let rates = [options.false_match_rate, options::search_rate(options), floor_rate];
    let targets = rates.map(|rate| Target::new(rate, subjects.of - subjects.hits));
    let [target, search_target, floor_target] = targets;
    // A cosine's steps are the same in every space.
    let any = Geometry { dim, metric: Metric::Cosine, min_norm: 0.0, max_norm: 1.0, center: None };
    let grid = Grid::new(&any.space()?, &any)?;

    let mut fitted = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let own = FittedPart::fit(part, &sample.part(index), dim, &grid, [target, floor_target]);
        fitted.push(own.map_err(|error| Error::new(format!("the part {:?}: {error}", part.name)))?);
    }
    let spaces: Vec<_> = fitted.iter().map(|part| &part.space).collect();
    let people: Vec<_> = sample.people.iter().map(|person| quantise(person, &spaces)).collect();
    let has_fitted_weights = weights::fit(&mut fitted, &people)?;
    let weights: Vec<_> = fitted.iter().map(|part| part.weight).collect();

    let blended: Vec<_> = people.iter().map(|person| blended(person, &weights)).collect();
    let tally = pairs::compare_all(&blended, &grid);
    let within = Within::each(&sample, &blended, &grid);
    let loosest = Within::worst_step(&within, &tally, target)?;
    let step = loosest.min(grid.loosest_sound);
    let search_step = Within::worst_step(&within, &tally, search_target)?.min(step);

    let floors = fitted.iter().map(|part| part.floor_limit).collect();
    let rule = Rule { weights, floors, limit: grid.limit(step) };
    let mut groups = Vec::new();
    let mut rest = &people[..];
    for group in within.iter().map(|group| group.measure(target.rate, step, search_step)) {
        let (own, later) = rest.split_at(group.subjects.of as usize);
        rest = later;
        groups.push((group, rule.measure(own)));
    }
    Ok(Fusion {
        threshold: grid.threshold(step),
        search_threshold: grid.threshold(search_step),
        parts: fitted,
        errors: rule.measure(&people),
        at_search_threshold: tally.measure(search_step),
        groups,
        targets,
        options: options.clone(),
        rows: sample.rows,
        subjects,
        has_fitted_weights,
        is_capped: loosest > step,
    })
}

fn check(parts: &[Part], files: &[Embeddings], options: &Options) -> Result<()> {
    options::check(options)?;
    if !(2..=MAX_PARTS).contains(&parts.len()) || files.len() != parts.len() {
        let cause = format!("a collection has 2 to {MAX_PARTS} parts: give one file for each");
        return Err(Error::new(cause));
    }
    if options.metric != Metric::Cosine || !options.center {
        return Err(Error::new("parts are calibrated under the cosine metric, and with a center"));
    }
    Ok(())
}

fn quantise(person: &Person, spaces: &[&Space]) -> Subject {
    let parts_of = |row: &Vec<f64>| -> Option<Vec<Template>> {
        let mut rest = &row[..];
        let next = |space: &&Space| space.normalise(rest.split_off(..space.dim())?).ok();
        spaces.iter().map(next).collect()
    };
    Subject {
        templates: person.rows.iter().filter_map(parts_of).collect(),
        rows: person.rows.len() as u64,
        held_out: person.held_out,
    }
}

fn blended(person: &Subject, weights: &[u32]) -> Enrolled {
    let templates: Vec<_> = person.templates.iter().map(|parts| blend(parts, weights)).collect();
    Enrolled {
        squared_norms: templates.iter().map(Template::squared_norm).collect(),
        templates,
        rows: person.rows,
        held_out: person.held_out,
    }
}
