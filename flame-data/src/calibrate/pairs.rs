//! Compares every pair of templates, and counts the matches at each candidate threshold.

use flame_core::template::{Metric, Space, Template};
use rayon::prelude::*;

use super::count::{Count, Measured};
use super::fit::{Geometry, magnitude, rounded};
use super::reach::Reach;
use super::sample::Person;
use crate::distance::squared_distance;
use crate::error::{Error, Result};

/// Candidate thresholds in round numbers, strictest first, with the τ that each becomes.
pub struct Grid {
    thresholds: Vec<f64>,
    limits: Vec<u64>,
    /// The loosest step that a gateway does not warn of.
    pub loosest_sound: usize,
    pub reach: Option<Reach>,
}

impl Grid {
    pub fn new(space: &Space, geometry: &Geometry) -> Result<Self> {
        let thresholds: Vec<f64> = match geometry.metric {
            Metric::Cosine => {
                // Models whose embeddings all point one way need finer steps near 1.
                let fine = (9_000..=10_000).rev().map(|step| f64::from(step) / 1e4);
                fine.chain((-1000..900).rev().map(|step| f64::from(step) / 1e3)).collect()
            }
            Metric::Euclidean => {
                let widest = 2.0 * geometry.max_norm;
                let exponent = magnitude(widest) - 3;
                let steps =
                    (0..).map(|step| rounded(f64::from(step) * 10_f64.powi(exponent), exponent));
                steps.take_while(|&threshold| threshold <= widest).collect()
            }
        };
        let limits = thresholds.iter().map(|&threshold| space.squared_threshold(threshold));
        let limits = limits.collect::<std::result::Result<_, _>>().map_err(Error::new)?;
        let sound = thresholds.iter().take_while(|&&threshold| geometry.is_sound(threshold));
        let loosest_sound = sound.count().saturating_sub(1);
        Ok(Self { thresholds, limits, loosest_sound, reach: Reach::new(space, geometry.metric) })
    }

    pub fn steps(&self) -> usize {
        self.thresholds.len()
    }

    pub fn threshold(&self, step: usize) -> f64 {
        self.thresholds[step]
    }

    pub fn limit(&self, step: usize) -> u64 {
        self.limits[step]
    }

    /// The first step at which a squared distance matches, or `steps()` if it never does.
    fn first_match(&self, distance: u64) -> usize {
        self.limits.partition_point(|&limit| limit < distance)
    }
}

/// How many pairs first match at each step. The last entry is for those that never do.
#[derive(Clone)]
pub struct Curve(Vec<u64>);

impl Curve {
    pub fn matches(&self, step: usize) -> Count {
        Count { hits: self.0[..=step].iter().sum(), of: self.0.iter().sum() }
    }

    /// The share of pairs that match, at each step.
    pub fn rates(&self) -> impl Iterator<Item = f64> {
        let of = self.0.iter().sum();
        self.0[..self.0.len() - 1].iter().scan(0, move |hits, count| {
            *hits += count;
            Some(Count { hits: *hits, of }.rate())
        })
    }

    pub fn steps_within(&self, rate: f64) -> usize {
        self.rates().take_while(|&observed| observed <= rate).count()
    }
}

pub struct Enrolled {
    /// Of the rows that the collection would take.
    pub templates: Vec<Template>,
    pub squared_norms: Vec<u64>,
    pub rows: u64,
    pub held_out: bool,
}

pub fn quantise(people: &[Person], space: &Space) -> Vec<Enrolled> {
    let enrol = |person: &Person| {
        let templates: Vec<_> =
            person.rows.iter().filter_map(|row| space.normalise(row).ok()).collect();
        Enrolled {
            squared_norms: templates.iter().map(Template::squared_norm).collect(),
            templates,
            rows: person.rows.len() as u64,
            held_out: person.held_out,
        }
    };
    people.iter().map(enrol).collect()
}

pub struct Tally {
    /// Pairs of two people in the fit, with each pair of rows weighing the same.
    pub fit_by_rows: Curve,
    /// The same, with each pair of people weighing the same.
    pub fit_by_people: Curve,
    /// Pairs of two people, at least one of them held out.
    pub impostors: Curve,
    /// Pairs of one held-out person.
    pub genuine: Curve,
}

/// Shared out among the rows of a pair of people. Integers add up alike on any number of threads.
const PEOPLE_WEIGHT: u64 = 1 << 20;

pub fn compare_all(people: &[Enrolled], grid: &Grid) -> Tally {
    let empty = || Tally::empty(grid);
    let tallies = people.par_iter().enumerate().fold(empty, |mut tally, (index, person)| {
        if person.held_out {
            tally.add_genuine(person, grid);
        }
        for other in &people[..index] {
            tally.add_impostors(person, other, grid);
        }
        tally
    });
    tallies.reduce(empty, Tally::merge)
}

impl Tally {
    pub fn measure(&self, step: usize) -> Measured {
        let accepted = self.genuine.matches(step);
        Measured {
            false_matches: self.impostors.matches(step),
            false_rejections: Count { hits: accepted.of - accepted.hits, of: accepted.of },
        }
    }

    fn empty(grid: &Grid) -> Self {
        let curve = || Curve(vec![0; grid.steps() + 1]);
        Self { fit_by_rows: curve(), fit_by_people: curve(), impostors: curve(), genuine: curve() }
    }

    fn add_genuine(&mut self, person: &Enrolled, grid: &Grid) {
        for (index, a) in person.templates.iter().enumerate() {
            for b in &person.templates[..index] {
                self.genuine.0[grid.first_match(squared_distance(a, b))] += 1;
            }
        }
        // A row that the norm bounds refuse is a rejection in each of its pairs.
        let pairs = |rows: u64| rows * rows.saturating_sub(1) / 2;
        self.genuine.0[grid.steps()] += pairs(person.rows) - pairs(person.templates.len() as u64);
    }

    fn add_impostors(&mut self, one: &Enrolled, other: &Enrolled, grid: &Grid) {
        let weight = PEOPLE_WEIGHT / (one.rows * other.rows);
        let mut add = |distance| {
            let step = grid.first_match(distance);
            if one.held_out || other.held_out {
                self.impostors.0[step] += 1;
            } else {
                self.fit_by_rows.0[step] += 1;
                self.fit_by_people.0[step] += weight;
            }
        };
        for (a, &a_norm) in one.templates.iter().zip(&one.squared_norms) {
            for (b, &b_norm) in other.templates.iter().zip(&other.squared_norms) {
                let distance = squared_distance(a, b);
                match grid.reach {
                    None => add(distance),
                    // Either may be the impostor.
                    Some(reach) => {
                        add(reach.least_distance(distance, a_norm, b_norm));
                        add(reach.least_distance(distance, b_norm, a_norm));
                    }
                }
            }
        }
    }

    fn merge(self, other: Self) -> Self {
        let sum = |a: Curve, b: Curve| Curve(a.0.iter().zip(b.0).map(|(a, b)| a + b).collect());
        Self {
            fit_by_rows: sum(self.fit_by_rows, other.fit_by_rows),
            fit_by_people: sum(self.fit_by_people, other.fit_by_people),
            impostors: sum(self.impostors, other.impostors),
            genuine: sum(self.genuine, other.genuine),
        }
    }
}
