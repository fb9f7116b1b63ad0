//! What the thresholds do within each group.

use super::count::{Count, Measured};
use super::pairs::{self, Enrolled, Grid, Tally};
use super::sample::Sample;
use super::target::Target;
use crate::error::Result;

/// The normal distribution's two-sided 95% point.
const Z: f64 = 1.96;

/// One group's errors. Its impostors are of the same group.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    pub name: String,
    /// Those held out, of all its subjects.
    pub subjects: Count,
    pub at_threshold: Measured,
    pub at_search_threshold: Measured,
    /// Whether it has enough subjects to show the rate that was asked of `threshold`.
    pub can_be_judged: bool,
    /// Whether it would have allowed no looser `threshold`.
    pub sets_threshold: bool,
}

impl Group {
    /// An approximate 95% interval for the rate of false matches at `threshold`. It is Wilson's,
    /// with pairs of people as the trials, since more pictures of them add little.
    pub fn interval(&self) -> [f64; 2] {
        let Count { hits: held_out, of: all } = self.subjects;
        let pairs = |people: u64| people * people.saturating_sub(1) / 2;
        let trials = (pairs(all) - pairs(all - held_out)) as f64;
        if trials == 0.0 {
            return [0.0, 1.0];
        }
        let rate = self.at_threshold.false_matches.rate();
        let middle = rate * trials + Z * Z / 2.0;
        let spread = Z * (rate * (1.0 - rate) * trials + Z * Z / 4.0).sqrt();
        let least = if rate == 0.0 { 0.0 } else { middle - spread };
        [least, middle + spread].map(|matches| (matches / (trials + Z * Z)).min(1.0))
    }
}

/// The pairs within one group.
pub(super) struct Within {
    name: String,
    subjects: Count,
    tally: Tally,
}

impl Within {
    /// None for a file without groups. `templates` are in the order of the sample's people.
    pub fn each(sample: &Sample, mut templates: &[Enrolled], grid: &Grid) -> Vec<Self> {
        let mut groups = Vec::new();
        for people in sample.people.chunk_by(|a, b| a.group == b.group) {
            let (own, later) = templates.split_at(people.len());
            templates = later;
            let Some(name) = people[0].group.clone() else { continue };
            let held_out = people.iter().filter(|person| person.held_out).count();
            let subjects = Count { hits: held_out as u64, of: people.len() as u64 };
            groups.push(Self { name, subjects, tally: pairs::compare_all(own, grid) });
        }
        groups
    }

    fn target(&self, rate: f64) -> Target {
        Target::new(rate, self.subjects.of - self.subjects.hits)
    }

    /// The loosest step that meets the target overall, and in each group. Lower steps are stricter.
    pub fn worst_step(groups: &[Self], overall: &Tally, target: Target) -> Result<usize> {
        let within = |step: usize, group: &Self| Ok(step.min(group.step(target.rate)?));
        groups.iter().try_fold(target.step(overall)?, within)
    }

    /// The loosest step at which the group meets the rate.
    pub fn step(&self, rate: f64) -> Result<usize> {
        self.target(rate).step(&self.tally)
    }

    pub fn measure(&self, rate: f64, step: usize, search_step: usize) -> Group {
        Group {
            name: self.name.clone(),
            subjects: self.subjects,
            at_threshold: self.tally.measure(step),
            at_search_threshold: self.tally.measure(search_step),
            can_be_judged: self.target(rate).is_supported(),
            sets_threshold: self.step(rate).is_ok_and(|own| own == step),
        }
    }
}
