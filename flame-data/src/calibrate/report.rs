//! A calibration in words.

use std::fmt;

use flame_core::template::Metric;

use super::Calibration;
use super::average::AverageFace;
use super::count::Count;
use super::extent::Extent;
use super::fit::{magnitude, rounded};
use super::group_report::group_warnings;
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
            warnings.extend(self.extent().doubt(name, target, measured.false_matches));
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
        warnings.extend(group_warnings(&self.groups, self.target));
        warnings
    }

    fn extent(&self) -> Extent<'_> {
        Extent { rows: self.rows, subjects: self.held_out_subjects, options: &self.options }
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
}

impl fmt::Display for Calibration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { settings, options, .. } = self;
        let geometry = &settings.geometry;
        self.extent().write(f, geometry.dim)?;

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
