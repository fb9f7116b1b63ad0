//! What the settings do to people who had no part in the fit, by the rule that the parties apply.

use flame_core::parts::MAX_PARTS;
use flame_core::template::Template;

use crate::calibrate::count::Count;
use crate::distance::squared_distance;

pub struct Subject {
    /// The parts of each row that the collection would take.
    pub templates: Vec<Vec<Template>>,
    pub rows: u64,
    pub held_out: bool,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Errors {
    pub mean_alone: Rates,
    pub with_floors: Rates,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rates {
    /// Among pairs of rows of two people, at least one of them held out.
    pub false_matches: Count,
    /// Among pairs of rows of one held-out person.
    pub false_rejections: Count,
    /// For each part, the strangers' pairs that match if that part is the owner's very own.
    pub copies: Vec<Count>,
}

/// In squared distances.
pub struct Rule {
    pub weights: Vec<u32>,
    pub floors: Vec<u64>,
    pub limit: u64,
}

/// Zero beyond the last part.
type Distances = [u64; MAX_PARTS];

impl Rule {
    pub fn measure(&self, people: &[Subject]) -> Errors {
        let none = Count::default();
        let copies = vec![none; self.weights.len()];
        let empty = Rates { false_matches: none, false_rejections: none, copies };
        let mut rates = [empty.clone(), empty];
        for (index, person) in people.iter().enumerate() {
            if person.held_out {
                self.add_owner(&mut rates, person);
            }
            for other in people[..index].iter().filter(|other| person.held_out || other.held_out) {
                for one in &person.templates {
                    for row in &other.templates {
                        self.add_strangers(&mut rates, distances(one, row));
                    }
                }
            }
        }
        let [mean_alone, with_floors] = rates;
        Errors { mean_alone, with_floors }
    }

    /// By the mean alone, and with the floors.
    fn matches(&self, distances: Distances) -> [bool; 2] {
        let (mut sum, mut limit, mut reaches_floors) = (0, 0, true);
        for ((&weight, &floor), distance) in self.weights.iter().zip(&self.floors).zip(distances) {
            sum += u64::from(weight) * distance;
            limit += u64::from(weight) * self.limit;
            reaches_floors &= distance <= floor;
        }
        [sum <= limit, sum <= limit && reaches_floors]
    }

    fn add_owner(&self, rates: &mut [Rates; 2], person: &Subject) {
        // A row that the norm bounds refuse is a rejection in each of its pairs.
        let pairs = person.rows * person.rows.saturating_sub(1) / 2;
        for rates in rates.iter_mut() {
            rates.false_rejections.hits += pairs;
            rates.false_rejections.of += pairs;
        }
        for (index, one) in person.templates.iter().enumerate() {
            for other in &person.templates[..index] {
                for (rates, matches) in rates.iter_mut().zip(self.matches(distances(one, other))) {
                    rates.false_rejections.hits -= u64::from(matches);
                }
            }
        }
    }

    fn add_strangers(&self, rates: &mut [Rates; 2], distances: Distances) {
        let note = |count: &mut Count, matches: bool| {
            count.hits += u64::from(matches);
            count.of += 1;
        };
        for (rates, matches) in rates.iter_mut().zip(self.matches(distances)) {
            note(&mut rates.false_matches, matches);
        }
        for part in 0..self.weights.len() {
            let mut with_a_copy = distances;
            with_a_copy[part] = 0;
            for (rates, matches) in rates.iter_mut().zip(self.matches(with_a_copy)) {
                note(&mut rates.copies[part], matches);
            }
        }
    }
}

fn distances(one: &[Template], other: &[Template]) -> Distances {
    let mut distances = [0; MAX_PARTS];
    for (distance, (one, other)) in distances.iter_mut().zip(one.iter().zip(other)) {
        *distance = squared_distance(one, other);
    }
    distances
}
