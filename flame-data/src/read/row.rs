//! One row of a file, and what makes it unusable.

use crate::error::{Error, Place, Result, excerpt};

pub(super) const MAX_SUBJECT_BYTES: usize = 255;

/// One embedding, and whose it is.
#[derive(Clone)]
pub struct Row {
    pub place: Place,
    pub subject: String,
    pub embedding: Vec<f64>,
}

impl Row {
    /// Why no collection could take the values, whatever its settings.
    pub fn fault(&self) -> Option<String> {
        let values = &self.embedding;
        if values.is_empty() {
            return Some("there is no embedding: was no face found?".to_owned());
        }
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Some(format!("value {} is {}, not a finite number", index + 1, values[index]));
        }
        values.iter().all(|&value| value == 0.0).then(|| "the embedding is all zeros".to_owned())
    }
}

/// Passes a subject that a gateway would take, and that decoding has not damaged.
pub(super) fn checked_subject(subject: &str, place: Place) -> Result<String> {
    let cause = if subject.is_empty() {
        "the subject is empty".to_owned()
    } else if subject.contains(char::REPLACEMENT_CHARACTER) {
        format!(
            "the subject {} is not valid in the file's encoding: save the file as UTF-8, \
             or name its encoding, as in --encoding windows-1252",
            excerpt(subject)
        )
    } else if let Err(cause) = check_length(subject) {
        cause
    } else {
        return Ok(subject.to_owned());
    };
    Err(Error::at(place, cause))
}

pub(super) fn check_length(subject: &str) -> std::result::Result<(), String> {
    match subject.len() {
        0..=MAX_SUBJECT_BYTES => Ok(()),
        bytes => Err(format!("the subject has {bytes} bytes, and may have {MAX_SUBJECT_BYTES}")),
    }
}
