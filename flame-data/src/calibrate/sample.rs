//! Keeps a seeded sample of a file of any size in bounded memory, and holds a third of it out.

use std::collections::{BTreeMap, BTreeSet};

use super::count::Count;
use super::options::Options;
use crate::error::{Error, Result, excerpt};
use crate::read::{Embeddings, Row};

/// More rows of one person add pairs, but little knowledge. An account holds no more either.
pub const MAX_ROWS_PER_SUBJECT: usize = 32;
const MIN_SUBJECTS: usize = 6;
const MAX_GROUPS: usize = 100;

type Hash = [u8; 32];

pub struct Person {
    pub rows: Vec<Vec<f64>>,
    pub group: Option<String>,
    pub held_out: bool,
}

struct Kept {
    group: Option<String>,
    rows: BTreeMap<(Hash, u64), Vec<f64>>,
}

pub struct Sample {
    /// In order of group.
    pub people: Vec<Person>,
    /// Kept, out of those in the file.
    pub rows: Count,
    /// The values that each file gives a row, which holds them end to end.
    pub dims: Vec<usize>,
}

impl Sample {
    /// Keeps the subjects, and each one's rows, whose seeded hashes are least. Whole subjects
    /// are kept so that genuine pairs survive, and the order of the file does not matter.
    pub fn draw(
        files: &mut [Embeddings],
        mut groups: Option<&mut Embeddings>,
        options: &Options,
    ) -> Result<Self> {
        let key = *blake3::hash(&options.seed.to_le_bytes()).as_bytes();
        let hash = |bytes: &[u8]| *blake3::keyed_hash(&key, bytes).as_bytes();
        let mut kept = BTreeMap::<Hash, Kept>::new();
        let mut least_dropped = None;
        let mut rows = Count::default();
        let mut dims = Vec::new();
        while let Some(mut parts) = Embeddings::next_of_each(files)? {
            dims = parts.iter().map(|part| part.embedding.len()).collect();
            let mut row = parts.remove(0);
            let group = groups.as_deref_mut().map(|groups| group_of(&row, groups)).transpose()?;
            parts.iter().for_each(|part| row.embedding.extend(&part.embedding));
            rows.of += 1;
            let subject = hash(row.subject.as_bytes());
            if least_dropped.is_some_and(|dropped| subject >= dropped) {
                continue;
            }
            // As 32-bit floats, a file and its export as text hash alike.
            let bytes: Vec<u8> =
                row.embedding.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect();
            let new = || Kept { group: group.clone(), rows: BTreeMap::new() };
            let Kept { group: earlier, rows: own } = kept.entry(subject).or_insert_with(new);
            if let (Some(earlier), Some(group)) = (earlier, group)
                && *earlier != group
            {
                let [who, earlier, group] = [&row.subject, &*earlier, &group].map(|it| excerpt(it));
                let cause = format!("{who} is in the group {group} here, but earlier in {earlier}");
                return Err(files[0].error_at(row.place, cause));
            }
            own.insert((hash(&bytes), rows.of), row.embedding);
            if own.len() > MAX_ROWS_PER_SUBJECT {
                own.pop_last();
            } else {
                rows.hits += 1;
            }
            if rows.hits > options.max_rows as u64
                && let Some((subject, dropped)) = kept.pop_last()
            {
                rows.hits -= dropped.rows.len() as u64;
                least_dropped = Some(subject);
            }
        }
        if kept.len() < MIN_SUBJECTS {
            return Err(Error::new(format!(
                "the data is too small: calibration needs at least {MIN_SUBJECTS} subjects, and has {}",
                kept.len()
            )));
        }
        let names: BTreeSet<_> = kept.values().map(|own| &own.group).collect();
        if names.len() > MAX_GROUPS {
            return Err(Error::new(format!(
                "there are {} groups, and at most {MAX_GROUPS} can be: is that the right column?",
                names.len()
            )));
        }
        // Sorted so that both sides get their share of each group, and of subjects with several rows.
        let mut kept: Vec<_> = kept.into_values().collect();
        kept.sort_by_cached_key(|own| (own.group.clone(), own.rows.len() == 1));
        let people = kept.into_iter().zip(0..).map(|(Kept { group, rows }, n)| Person {
            rows: rows.into_values().collect(),
            group,
            held_out: n % 3 == 0,
        });
        Ok(Self { people: people.collect(), rows, dims })
    }

    /// The same people, with only what one of the files gave.
    pub fn part(&self, index: usize) -> Self {
        let start: usize = self.dims[..index].iter().sum();
        let dim = self.dims[index];
        let cut = |person: &Person| Person {
            rows: person.rows.iter().map(|row| row[start..][..dim].to_vec()).collect(),
            group: person.group.clone(),
            held_out: person.held_out,
        };
        Self { people: self.people.iter().map(cut).collect(), rows: self.rows, dims: vec![dim] }
    }

    /// Those held out, of all.
    pub fn subjects(&self) -> Count {
        let held_out = self.people.iter().filter(|person| person.held_out);
        Count { hits: held_out.count() as u64, of: self.people.len() as u64 }
    }
}

fn group_of(row: &Row, groups: &mut Embeddings) -> Result<String> {
    const REMARK: &str = " (while reading the groups, by the rules for subjects)";
    match groups.next().transpose().map_err(|error| error.with_remark(REMARK))? {
        Some(same) if same.embedding == row.embedding => Ok(same.subject),
        _ => Err(groups.error_at(
            row.place,
            "the groups' column is taken for a value, or the groups are not of these rows: name \
             the values' columns e0, e1, …",
        )),
    }
}
