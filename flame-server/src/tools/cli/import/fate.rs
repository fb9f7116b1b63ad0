//! What becomes of a row, in an import and in a dry run alike.

use std::path::Path;

use super::rows::Candidate;
use crate::api::MAX_TEMPLATES_PER_SUBJECT;

pub enum Fate {
    Enrolled,
    AlreadyThere,
    Refused(String),
}

impl Fate {
    pub fn subject_is_full() -> Self {
        Self::Refused(format!("a subject holds at most {MAX_TEMPLATES_PER_SUBJECT} templates"))
    }

    pub fn duplicate() -> Self {
        Self::Refused("the face is a duplicate of another subject's".to_owned())
    }
}

#[derive(Default)]
pub struct Tally {
    pub enrolled: u64,
    pub present: u64,
    pub refused: u64,
}

impl Tally {
    /// Gives the line that tells of a refusal.
    pub fn count(&mut self, fate: Fate, row: &Candidate, file: &Path) -> Option<String> {
        match fate {
            Fate::Enrolled => self.enrolled += 1,
            Fate::AlreadyThere => self.present += 1,
            Fate::Refused(cause) => {
                self.refused += 1;
                let Candidate { place, subject, .. } = row;
                return Some(format!(
                    "{}, {place}: {subject:?} is refused: {cause}",
                    file.display()
                ));
            }
        }
        None
    }

    pub fn total(&self) -> u64 {
        self.enrolled + self.present + self.refused
    }
}
