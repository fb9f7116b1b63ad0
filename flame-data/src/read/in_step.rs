//! Reads the files of a template's parts side by side.

use super::Embeddings;
use super::row::Row;
use crate::error::{Result, excerpt};

const RULE: &str = "every part's file must have the same subjects, row for row";

type Read = fn(&mut Embeddings) -> Result<Option<Row>>;

impl Embeddings {
    /// The next row of each part's file, as [`Self::next_unchecked`] gives it. They make one
    /// template, so files that differ in a row's subject, or in length, are refused.
    pub fn next_of_each_unchecked(files: &mut [Self]) -> Result<Option<Vec<Row>>> {
        in_step(files, Self::next_unchecked)
    }

    pub(crate) fn next_of_each(files: &mut [Self]) -> Result<Option<Vec<Row>>> {
        in_step(files, |file| file.next().transpose())
    }
}

fn in_step(files: &mut [Embeddings], read: Read) -> Result<Option<Vec<Row>>> {
    let mut rows = Vec::with_capacity(files.len());
    for file in files.iter_mut() {
        rows.push(read(file)?);
    }
    for (index, (file, row)) in files.iter().zip(&rows).enumerate() {
        let Some(row) = row else { continue };
        for (other_index, (other_file, other)) in files.iter().zip(&rows).enumerate() {
            let there = other_file.path.display();
            let cause = match other {
                None => format!("{there} has no row for {}: {RULE}", excerpt(&row.subject)),
                Some(_) if other_index >= index => continue,
                Some(other) if other.subject != row.subject => format!(
                    "the subject is {}, but in {there}, {} it is {}: {RULE}",
                    excerpt(&row.subject),
                    other.place,
                    excerpt(&other.subject)
                ),
                Some(other) if other.embedding == row.embedding && row.fault().is_none() => {
                    format!(
                        "the embedding is the same as in {there}, {}: each part needs its own",
                        other.place
                    )
                }
                Some(_) => continue,
            };
            return Err(file.error_at(row.place, cause));
        }
    }
    Ok(rows.into_iter().collect::<Option<Vec<_>>>().filter(|rows| !rows.is_empty()))
}
