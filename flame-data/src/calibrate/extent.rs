//! How much data a calibration had, and whether that was enough.

use std::fmt;

use super::count::Count;
use super::options::Options;
use super::sample::MAX_ROWS_PER_SUBJECT;
use super::target::Target;
use super::wording::{grouped, one_in};

pub struct Extent<'a> {
    /// Kept, of those in the file.
    pub rows: Count,
    /// Held out, of those kept.
    pub subjects: Count,
    pub options: &'a Options,
}

impl Extent<'_> {
    pub fn write(&self, f: &mut fmt::Formatter<'_>, dim: usize) -> fmt::Result {
        let Self { rows, subjects, options } = self;
        if rows.hits < rows.of {
            writeln!(
                f,
                "Sampled {} of {} rows with seed {}: whole subjects, up to {MAX_ROWS_PER_SUBJECT} \
                 rows of each.",
                grouped(rows.hits),
                grouped(rows.of),
                options.seed
            )?;
        }
        writeln!(
            f,
            "{} rows of {dim} values. Fitted on {} subjects, measured on {} held out (seed {}).",
            grouped(rows.hits),
            grouped(subjects.of - subjects.hits),
            grouped(subjects.hits),
            options.seed
        )
    }

    /// A warning, unless the data shows that the setting meets its rate.
    pub fn doubt(&self, setting: &str, target: Target, false_matches: Count) -> Option<String> {
        if !target.is_supported() {
            return Some(self.too_small(setting, target));
        }
        (false_matches.rate() > target.rate).then(|| {
            format!(
                "{setting} missed its rate on the held-out subjects: ask for a lower one, and \
                 check that nobody is in the file under two names."
            )
        })
    }

    pub fn too_small(&self, setting: &str, target: Target) -> String {
        let sampled = self.rows.hits + MAX_ROWS_PER_SUBJECT as u64 > self.options.max_rows as u64;
        format!(
            "the data is too small for the rate asked of {setting}, which is only an estimate. \
             {} per comparison needs about {} subjects, and these {} support {}.{}",
            one_in(target.rate),
            grouped(target.subjects_needed()),
            grouped(self.subjects.of),
            one_in(target.least_supported()),
            if sampled { " A higher --max-rows uses more of the file." } else { "" }
        )
    }
}
