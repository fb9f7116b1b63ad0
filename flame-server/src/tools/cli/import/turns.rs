//! Lets each subject's rows go in one at a time, so that the file's order decides which fit.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, VecDeque};

use super::rows::Candidate;

#[derive(Default)]
pub struct Turns {
    /// For each subject with a row under way, those behind it.
    queues: HashMap<String, VecDeque<Candidate>>,
    pub waiting: usize,
}

impl Turns {
    /// Gives the row back if it may start now.
    pub fn admit(&mut self, row: Candidate) -> Option<Candidate> {
        match self.queues.entry(row.subject.clone()) {
            Entry::Occupied(queue) => {
                queue.into_mut().push_back(row);
                self.waiting += 1;
                None
            }
            Entry::Vacant(vacant) => {
                vacant.insert(VecDeque::new());
                Some(row)
            }
        }
    }

    /// The row that was waiting for this one to finish.
    pub fn after(&mut self, row: &Candidate) -> Option<Candidate> {
        let next = self.queues.get_mut(&row.subject)?.pop_front();
        match next {
            Some(_) => self.waiting -= 1,
            None => drop(self.queues.remove(&row.subject)),
        }
        next
    }
}
