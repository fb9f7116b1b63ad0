//! OpenFace's `labels.csv`: a class number and a picture's path. The person is the picture's folder.

use std::collections::HashMap;

use super::cells::Record;
use super::ids::is_file_path;
use super::row::checked_subject;
use crate::error::{Place, Result, excerpt};

/// How many classes are remembered, to compare later rows with.
const MAX_CLASSES: usize = 100_000;
const REMEDY: &str = "if the numbers are the subjects, give --subject-column 1";

/// Numbers and folders must go one to one. Otherwise the folders are not the people.
#[derive(Default)]
pub struct Classes {
    by_folder: HashMap<String, u64>,
    by_number: HashMap<u64, String>,
}

pub fn class_and_folder(record: &Record) -> Option<(u64, &str)> {
    let path = record.cell(1);
    let folder = path.rsplit(['/', '\\']).nth(1)?;
    let class = record.cell(0).parse().ok()?;
    (record.width() == 2 && is_file_path(path)).then_some((class, folder))
}

impl Classes {
    pub fn folder_of(&mut self, record: &Record) -> Result<String> {
        let (class, folder) = class_and_folder(record)
            .ok_or_else(|| record.error(format!("this is not a number and a path: {REMEDY}")))?;
        let folder = checked_subject(folder, Place::Line(record.line))?;
        if self.by_folder.get(&folder).is_some_and(|&first| first != class)
            || self.by_number.get(&class).is_some_and(|first| *first != folder)
        {
            return Err(record.error(format!(
                "the folder {} and the number {class} do not always go together, so either could \
                 be the subject: {REMEDY}",
                excerpt(&folder)
            )));
        }
        if self.by_folder.len() < MAX_CLASSES {
            self.by_folder.insert(folder.clone(), class);
            self.by_number.insert(class, folder.clone());
        }
        Ok(folder)
    }
}
