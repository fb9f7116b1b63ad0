//! One part by itself: its geometry, its floor, and how it would do alone.

use flame_core::template::{Metric, Space};

use crate::calibrate::balance::Balance;
use crate::calibrate::count::{Count, Measured};
use crate::calibrate::fit::Geometry;
use crate::calibrate::groups::Within;
use crate::calibrate::pairs::{self, Grid};
use crate::calibrate::sample::Sample;
use crate::calibrate::target::Target;
use crate::error::{Error, Result};

pub struct Part {
    pub name: String,
    /// A preset's, which is then kept. Otherwise the geometry is fitted.
    pub space: Option<Space>,
}

#[non_exhaustive]
pub struct FittedPart {
    pub name: String,
    pub weight: u32,
    pub floor: f64,
    /// Nothing, if the part came with a space.
    pub geometry: Option<Geometry>,
    pub directions: Vec<Vec<f64>>,
    /// How the part makes its templates.
    pub space: Space,
    /// The threshold that a collection of this part alone would need, and what it does.
    pub threshold_alone: f64,
    pub alone: Measured,
    /// Held-out rows that its norm bounds refuse.
    pub refused: Count,
    /// Whether two rows of a subject have the same embedding in it.
    pub(super) repeats: bool,
    pub(super) floor_limit: u64,
}

impl FittedPart {
    /// Its weight is left at 1.
    pub(super) fn fit(
        part: &Part,
        sample: &Sample,
        all_dims: usize,
        grid: &Grid,
        [target, floor_target]: [Target; 2],
    ) -> Result<Self> {
        let people = &sample.people;
        let (space, geometry, directions) = match &part.space {
            Some(space) => (check_fits(space, sample).map(|()| space.clone())?, None, Vec::new()),
            None => {
                let Balance { center, directions } = Balance::fit(people, all_dims);
                let fitted = people.iter().filter(|person| !person.held_out);
                let rows = fitted.flat_map(|person| &person.rows);
                let geometry = Geometry::fit(rows, center, &directions, Metric::Cosine, true)?;
                let space = geometry.space()?.removing(&directions).map_err(Error::new)?;
                (space, Some(geometry), directions)
            }
        };
        let templates = pairs::quantise(people, &space);
        let tally = pairs::compare_all(&templates, grid);
        let groups = Within::each(sample, &templates, grid);
        let step = Within::worst_step(&groups, &tally, target)?.min(grid.loosest_sound);
        let floor_step = Within::worst_step(&groups, &tally, floor_target)?;

        let mut refused = Count::default();
        for person in templates.iter().filter(|person| person.held_out) {
            refused.hits += person.rows - person.templates.len() as u64;
            refused.of += person.rows;
        }
        let has_a_repeat =
            |rows: &[Vec<f64>]| (1..rows.len()).any(|n| rows[..n].contains(&rows[n]));
        Ok(Self {
            name: part.name.clone(),
            weight: 1,
            floor: grid.threshold(floor_step),
            geometry,
            directions,
            space,
            threshold_alone: grid.threshold(step),
            alone: tally.measure(step),
            refused,
            repeats: people.iter().any(|person| has_a_repeat(&person.rows)),
            floor_limit: grid.limit(floor_step),
        })
    }
}

/// Embeddings of another model or scale would leave nothing to measure.
fn check_fits(space: &Space, sample: &Sample) -> Result<()> {
    let mut causes = Vec::new();
    for row in sample.people.iter().flat_map(|person| &person.rows) {
        let scale = space.check_scale(row).err().map(|error| error.to_string());
        causes.extend(scale.or_else(|| space.normalise(row).err().map(|error| error.to_string())));
    }
    if 2 * causes.len() as u64 > sample.rows.hits {
        return Err(Error::new(format!("its preset refuses most rows: {}", causes[0])));
    }
    Ok(())
}
