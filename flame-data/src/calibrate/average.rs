//! The average face as a master key.
//!
//! The mean of the fit is the center itself, and would score zero by construction. An attacker
//! averages other pictures. Centring leaves a short remainder of that, which they are free to
//! stretch to any length that the norm bounds take, and that is the vector tried here.

use flame_core::template::Template;

use super::count::Count;
use super::fit::{Geometry, left_of, length, mean};
use super::pairs::Enrolled;
use super::reach::Reach;
use super::sample::Person;
use crate::error::Result;

/// The accounts, each holding all its subject's rows, that an average face opens.
#[derive(Clone, Copy, Debug)]
pub struct AverageFace {
    /// The mean of the held-out people, less the account's owner.
    pub of_others: Count,
    /// The mean of every row, the owner's too, as from an attacker who has the users' pictures.
    pub of_all_rows: Count,
}

impl AverageFace {
    pub(super) fn measure(
        people: &[Person],
        accounts: &[Enrolled],
        geometry: &Geometry,
        directions: &[Vec<f64>],
        limit: u64,
    ) -> Result<Self> {
        let reach = Reach::new(&geometry.space()?, geometry.metric);
        let opened_by = |face: &dyn Fn(&Person) -> Vec<f64>| {
            let opened = people.iter().zip(accounts).filter(|(owner, account)| {
                probe(&left_of(&face(owner), geometry.center.as_ref(), directions), geometry)
                    .is_some_and(|probe| opens(&probe, account, reach, limit))
            });
            Count { hits: opened.count() as u64, of: people.len() as u64 }
        };

        let held_out = people.iter().filter(|person| person.held_out);
        let faces: Vec<_> = held_out.map(|person| mean(&person.rows)).collect();
        let average = mean(&faces);
        let count = faces.len() as f64;
        let of_others = opened_by(&|owner| {
            if !owner.held_out {
                return average.clone();
            }
            let values = average.iter().zip(mean(&owner.rows));
            values.map(|(all, own)| (all * count - own) / (count - 1.0)).collect()
        });
        let everything = mean(&people.iter().flat_map(|person| &person.rows).collect::<Vec<_>>());
        Ok(Self { of_others, of_all_rows: opened_by(&|_| everything.clone()) })
    }
}

/// Stretches a centred face to a length that is allowed. An attacker is not held to a browser's other checks.
fn probe(face: &[f64], geometry: &Geometry) -> Option<Template> {
    let norm = length(face);
    let stretch = norm.clamp(geometry.min_norm, geometry.max_norm) / norm;
    let face: Vec<f64> = face.iter().map(|value| value * stretch).collect();
    Geometry { center: None, ..*geometry }.space().ok()?.normalise(&face).ok()
}

fn opens(probe: &Template, account: &Enrolled, reach: Option<Reach>, limit: u64) -> bool {
    let probe_norm = probe.squared_norm();
    account.templates.iter().zip(&account.squared_norms).any(|(row, &row_norm)| {
        let distance = probe.squared_distance(row);
        reach.map_or(distance, |reach| reach.least_distance(distance, probe_norm, row_norm))
            <= limit
    })
}
