//! A calibration in words.

use std::fmt;

use flame_core::template::Metric;

use super::Calibration;
use super::average::AverageFace;
use super::count::Count;
use super::fit::{magnitude, rounded};
use super::sample::MAX_ROWS_PER_SUBJECT;
use super::target::Target;
use super::wording::{grouped, one_in, rare, share};

impl Calibration {
    /// Reasons not to rely on the settings as they are.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let targets = [
            ("threshold", self.target, self.at_threshold),
            ("search_threshold", self.search_target, self.at_search_threshold),
        ];
        for (name, target, measured) in targets {
            if !target.is_supported() {
                warnings.push(self.too_small(name, target));
            } else if measured.false_matches.rate() > target.rate {
                warnings.push(format!(
                    "{name} missed its rate on the held-out subjects: ask for a lower one, and \
                     check that nobody is in the file under two names."
                ));
            }
        }
        let rejections = self.at_threshold.false_rejections;
        if rejections.of == 0 {
            warnings.push("no subject has two rows, so false rejections are unknown.".to_owned());
        } else if rejections.rate() > 0.5 {
            warnings.push(
                "most genuine pairs are rejected: try the other metric or a higher rate, and \
                 check that the labels are in the rows' order."
                    .to_owned(),
            );
        }
        if let Some(min_norm) = self.better_min_norm() {
            warnings.push(format!(
                "impostors gain by sending short embeddings, which makes the threshold strict: \
                 prefer the cosine metric, or try --min-norm {min_norm}, which refuses the \
                 shortest 2% of rows."
            ));
        }
        if self.average_face.of_others.rate() >= 0.001 {
            let remedy = match (self.options.metric, self.options.center) {
                (Metric::Cosine, true) => "a lower false-match rate",
                _ => "the cosine metric with a center",
            };
            warnings
                .push(format!("the average face opens 0.1% of accounts or more: try {remedy}."));
        }
        warnings.extend(self.group_warnings());
        warnings
    }

    fn better_min_norm(&self) -> Option<f64> {
        let geometry = &self.settings.geometry;
        let may_help = geometry.metric == Metric::Euclidean
            && self.at_threshold.false_rejections.rate() > 0.1
            && self.usual_min_norm > 1.1 * geometry.min_norm;
        may_help.then(|| rounded(self.usual_min_norm, magnitude(geometry.max_norm) - 2))
    }

    fn in_searches(&self, matches: Count) -> String {
        let per_search = 1.0 - (1.0 - matches.rate()).powf(self.options.gallery_size as f64);
        match per_search > 0.0 {
            true => format!("{}, so about {} searches", rare(matches), one_in(per_search)),
            false => rare(matches),
        }
    }

    fn too_small(&self, name: &str, target: Target) -> String {
        let sampled = self.rows.hits + MAX_ROWS_PER_SUBJECT as u64 > self.options.max_rows as u64;
        format!(
            "the data is too small for the rate asked of {name}, which is only an estimate. \
             {} per comparison needs about {} subjects, and these {} support {}.{}",
            one_in(target.rate),
            grouped(target.subjects_needed()),
            grouped(self.held_out_subjects.of),
            one_in(target.least_supported()),
            if sampled { " A higher --max-rows uses more of the file." } else { "" }
        )
    }
}

impl fmt::Display for Calibration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { settings, options, rows, held_out_subjects: subjects, .. } = self;
        let geometry = &settings.geometry;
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
            "{} rows of {} values. Fitted on {} subjects, measured on {} held out (seed {}).",
            grouped(rows.hits),
            geometry.dim,
            grouped(subjects.of - subjects.hits),
            grouped(subjects.hits),
            options.seed
        )?;

        let login = self.at_threshold;
        let search = self.at_search_threshold;
        let rate = one_in(options.false_match_rate);
        let scope = if self.groups.is_empty() { "" } else { " in each group" };
        writeln!(f, "\nthreshold {}, for at most {rate} false matches{scope}", settings.threshold)?;
        if self.is_capped {
            writeln!(f, "  stricter than that rate needs: a gateway warns of a looser threshold")?;
        }
        if geometry.metric == Metric::Euclidean {
            writeln!(f, "  with each impostor at their best length from min_norm to max_norm")?;
        }
        writeln!(f, "  false matches     {}", rare(login.false_matches))?;
        writeln!(f, "  false rejections  {}", share(login.false_rejections, "pairs"))?;
        let AverageFace { of_others, of_all_rows } = self.average_face;
        writeln!(f, "  average stranger  opens {}", share(of_others, "accounts"))?;
        writeln!(f, "  average of file   opens {}", share(of_all_rows, "accounts"))?;

        writeln!(
            f,
            "\nsearch_threshold {}, for at most {} strangers matching among {} templates{scope}",
            settings.search_threshold,
            one_in(options.search_false_match_rate),
            grouped(options.gallery_size)
        )?;
        writeln!(f, "  false matches     {}", self.in_searches(search.false_matches))?;
        if let Some(worst) = self.worst_in_search() {
            writeln!(f, "  the worst group   {}", self.in_searches(worst))?;
        }
        writeln!(f, "  false rejections  {}", share(search.false_rejections, "pairs"))?;

        let from = if geometry.center.is_some() { ", from the center" } else { "" };
        writeln!(f, "\nmin_norm {} and max_norm {}{from}", geometry.min_norm, geometry.max_norm)?;
        writeln!(f, "  refused           {}", share(self.refused, "rows"))?;
        self.write_groups(f)
    }
}
