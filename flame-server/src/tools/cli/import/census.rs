//! Says whom a file holds, since only its owner can tell row numbers or shuffled labels from people.

use std::collections::HashSet;
use std::fmt;
use std::hash::BuildHasher;

use flame_data::{Place, Row};

const NAMED_SUBJECTS: usize = 5;

#[derive(Default)]
pub struct Census {
    rows: usize,
    /// Their hashes, which take less room.
    subjects: HashSet<u64>,
    named: Vec<Named>,
}

struct Named {
    subject: String,
    first: Place,
    rows: usize,
}

impl Census {
    pub fn count(&mut self, row: &Row) {
        self.rows += 1;
        self.subjects.insert(self.subjects.hasher().hash_one(&row.subject));
        if let Some(named) = self.named.iter_mut().find(|named| named.subject == row.subject) {
            named.rows += 1;
        } else if self.named.len() < NAMED_SUBJECTS {
            self.named.push(Named { subject: row.subject.clone(), first: row.place, rows: 1 });
        }
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subjects = self.subjects.len();
        write!(f, "Found {} of {}:", counted(self.rows, "row"), counted(subjects, "subject"))?;
        for Named { subject, first, rows } in &self.named {
            // Quoted, so that no subject can steer the terminal.
            write!(f, "\n  {first} is {subject:?}, who has {}", counted(*rows, "row"))?;
        }
        match subjects.saturating_sub(self.named.len()) {
            0 => Ok(()),
            others => write!(f, "\n  and {}", counted(others, "more subject")),
        }
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
