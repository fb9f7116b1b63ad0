//! The average face as a master key.
//!
//! The mean of the fit is the center itself, and would score zero by construction. An attacker
//! averages other pictures. Centring leaves a short remainder of that, which they are free to
//! stretch until the norm bounds take it, and that is the vector tried here.

use super::count::Count;
use super::fit::{Geometry, distance, mean};
use super::pairs::Enrolled;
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
        limit: u64,
    ) -> Result<Self> {
        let space = geometry.space()?;
        let opened_by = |face: &dyn Fn(&Person) -> Vec<f64>| {
            let opened = people.iter().zip(accounts).filter(|(owner, account)| {
                space.normalise(&within_bounds(face(owner), geometry)).is_ok_and(|probe| {
                    account.templates.iter().any(|row| probe.squared_distance(row) <= limit)
                })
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

fn within_bounds(mut face: Vec<f64>, geometry: &Geometry) -> Vec<f64> {
    let center = geometry.center.clone().unwrap_or_else(|| vec![0.0; geometry.dim]);
    let norm = distance(&face, &center);
    let stretch = norm.clamp(geometry.min_norm, geometry.max_norm) / norm;
    for (value, center) in face.iter_mut().zip(center) {
        *value = center + (*value - center) * stretch;
    }
    face
}
