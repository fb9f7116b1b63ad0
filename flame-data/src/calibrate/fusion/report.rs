//! A calibration of parts in words.

use std::fmt;

use super::Fusion;
use super::errors::Rates;
use super::weights::MIN_OWNERS;
use crate::calibrate::count::Count;
use crate::calibrate::extent::Extent;
use crate::calibrate::group_report::group_warnings;
use crate::calibrate::wording::{grouped, label, one_in, rare, share, table};

/// Floors are set close to their rate, so chance alone often takes them a little over it.
const FLOOR_TOLERANCE: f64 = 2.0;

impl Fusion {
    /// Reasons not to rely on the settings as they are.
    pub fn warnings(&self) -> Vec<String> {
        let [target, search_target, floor_target] = self.targets;
        let extent = self.extent();
        let mut warnings = Vec::new();
        warnings.extend(extent.doubt("threshold", target, self.errors.mean_alone.false_matches));
        let in_searches = self.at_search_threshold.false_matches;
        warnings.extend(extent.doubt("search_threshold", search_target, in_searches));
        if !floor_target.is_supported() {
            warnings.push(extent.too_small("each floor", floor_target));
        } else if best_copy(&self.errors.with_floors).rate() > FLOOR_TOLERANCE * floor_target.rate {
            warnings.push(
                "a perfect copy of one part passes over twice as often as was asked: give a lower \
                 --floor-rate."
                    .to_owned(),
            );
        }
        if !self.has_fitted_weights {
            warnings.push(format!(
                "the weights are equal, since too few subjects have two rows: fitting them needs \
                 about {}.",
                MIN_OWNERS * 3 / 2 + 1
            ));
        }
        if self.errors.with_floors.false_rejections.rate() > 0.5 {
            warnings.push("most genuine pairs are rejected: try higher rates.".to_owned());
        }
        for part in self.parts.iter().filter(|part| part.repeats) {
            warnings.push(format!(
                "the part {:?} repeats an embedding within a subject, so false rejections seem \
                 fewer than they are.",
                part.name
            ));
        }
        let groups: Vec<_> = self.groups.iter().map(|(group, _)| group.clone()).collect();
        warnings.extend(group_warnings(&groups, target));
        warnings
    }

    fn extent(&self) -> Extent<'_> {
        Extent { rows: self.rows, subjects: self.subjects, options: &self.options }
    }

    fn write_parts(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.parts.iter().map(|part| {
            vec![
                label(&part.name),
                part.space.dim().to_string(),
                if part.geometry.is_some() { "fitted" } else { "preset" }.to_owned(),
                part.weight.to_string(),
                part.floor.to_string(),
                share(part.refused, "rows"),
            ]
        });
        table(f, &["part", "values", "center", "weight", "floor", "refused"], rows.collect())
    }

    fn write_errors(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |name: String, threshold: f64, matches: Count, rejections: Count| {
            vec![name, threshold.to_string(), rare(matches), share(rejections, "pairs")]
        };
        let mut rows = Vec::new();
        for part in &self.parts {
            let (name, alone) = (format!("{} alone", label(&part.name)), part.alone);
            rows.push(row(name, part.threshold_alone, alone.false_matches, alone.false_rejections));
        }
        let errors = &self.errors;
        for (name, it) in
            [("the mean alone", &errors.mean_alone), ("with floors", &errors.with_floors)]
        {
            rows.push(row(name.to_owned(), self.threshold, it.false_matches, it.false_rejections));
        }
        table(f, &["", "threshold", "false matches", "false rejections"], rows)
    }

    fn write_copies(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.parts.iter().enumerate().map(|(index, part)| {
            let passes = |rates: &Rates| share(rates.copies[index], "pairs");
            vec![
                label(&part.name),
                passes(&self.errors.mean_alone),
                passes(&self.errors.with_floors),
            ]
        });
        table(f, &["copy of", "the mean alone", "with floors"], rows.collect())
    }

    fn write_groups(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.groups.iter().map(|(group, errors)| {
            vec![
                label(&group.name),
                grouped(group.subjects.of),
                rare(errors.with_floors.false_matches),
                share(errors.with_floors.false_rejections, "pairs"),
                share(best_copy(&errors.with_floors), "pairs"),
            ]
        });
        let header = ["group", "subjects", "false matches", "false rejections", "best copy passes"];
        table(f, &header, rows.collect())
    }
}

fn best_copy(rates: &Rates) -> Count {
    rates.copies.iter().copied().max_by_key(|count| count.hits).unwrap_or_default()
}

impl fmt::Display for Fusion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.extent().write(f, self.parts.iter().map(|part| part.space.dim()).sum())?;
        let scope = if self.groups.is_empty() { "" } else { " in each group" };
        let [login, _, floor] = self.targets.map(|target| one_in(target.rate));

        writeln!(f, "\nWeights, and floors that at most {floor} strangers reach{scope}")?;
        self.write_parts(f)?;
        writeln!(f, "\nthreshold {}, for at most {login} false matches{scope}", self.threshold)?;
        if self.is_capped {
            writeln!(f, "  stricter than that rate needs: a gateway warns of a looser threshold")?;
        }
        self.write_errors(f)?;
        writeln!(f, "\nHow often a stranger passes with a perfect copy of one part")?;
        self.write_copies(f)?;

        writeln!(
            f,
            "\nsearch_threshold {}, for at most {} strangers matching among {} templates{scope}",
            self.search_threshold,
            one_in(self.options.search_false_match_rate),
            grouped(self.options.gallery_size)
        )?;
        let search = self.at_search_threshold;
        writeln!(f, "  only for the mean alone: to search, set every floor to null")?;
        writeln!(f, "  false matches     {}", rare(search.false_matches))?;
        writeln!(f, "  false rejections  {}", share(search.false_rejections, "pairs"))?;
        if !self.groups.is_empty() {
            writeln!(f, "\nWithin each group, with floors")?;
            self.write_groups(f)?;
        }
        Ok(())
    }
}
