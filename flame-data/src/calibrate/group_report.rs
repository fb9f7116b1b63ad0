//! The groups of a calibration in words.

use std::fmt;

use super::Calibration;
use super::balance::MIN_FITTED_PER_GROUP;
use super::count::Count;
use super::groups::Group;
use super::target::Target;
use super::wording::{grouped, label, one_in, rare, share, table};
use crate::error::excerpt;

pub(super) fn group_warnings(groups: &[Group], target: Target) -> Vec<String> {
    let mut warnings = Vec::new();
    let names = |test: &dyn Fn(&Group) -> bool| {
        let groups = groups.iter().filter(|group| test(group));
        let names: Vec<_> = groups.map(|group| excerpt(&group.name)).collect();
        (!names.is_empty()).then(|| names.join(", "))
    };
    let rate = target.rate;
    if let Some(names) = names(&|group| !group.can_be_judged) {
        warnings.push(format!(
            "these groups are too small to judge, since {} needs about {} subjects in each: \
             {names}.",
            one_in(rate),
            grouped(target.subjects_needed())
        ));
    }
    let fitted = |group: &Group| (group.subjects.of - group.subjects.hits) as usize;
    if let Some(names) = names(&|group| fitted(group) < MIN_FITTED_PER_GROUP) {
        warnings.push(format!(
            "groups of under {} subjects are not balanced, so join them to others: {names}.",
            MIN_FITTED_PER_GROUP * 3 / 2
        ));
    }
    if let Some(names) = names(&|group| group.at_threshold.false_matches.rate() > rate) {
        warnings.push(format!(
            "threshold missed its rate on the held-out subjects of these groups: {names}. Ask \
             for a lower one, and check that nobody is in the file under two names."
        ));
    }
    warnings
}

impl Calibration {
    /// The false matches of the group in which a search has most.
    pub(super) fn worst_in_search(&self) -> Option<Count> {
        let counts = self.groups.iter().map(|group| group.at_search_threshold.false_matches);
        counts.max_by(|a, b| a.rate().total_cmp(&b.rate()))
    }

    pub(super) fn write_groups(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.groups.is_empty() {
            return Ok(());
        }
        writeln!(
            f,
            "\nWithin each group at threshold {}, with {} directions removed. One or both of each \
             pair are held out.",
            self.settings.threshold,
            self.directions.len()
        )?;
        let header = ["group", "subjects", "false matches", "95% interval", "false rejections", ""];
        table(f, &header, self.groups.iter().map(|group| cells(group).into()).collect())?;
        let counts = self.groups.iter().map(|group| group.at_threshold.false_matches);
        let sum = |a: Count, b: Count| Count { hits: a.hits + b.hits, of: a.of + b.of };
        writeln!(f, "  taken together: {}", rare(counts.fold(Count::default(), sum)))
    }
}

fn cells(group: &Group) -> [String; 6] {
    let [least, most] = group.interval();
    let least = if least == 0.0 { "none".to_owned() } else { one_in(least) };
    let remarks = [
        (!group.can_be_judged, "too small to judge"),
        (group.sets_threshold, "sets the threshold"),
    ];
    let remarks: Vec<_> = remarks.iter().filter(|(holds, _)| *holds).map(|(_, it)| *it).collect();
    [
        label(&group.name),
        grouped(group.subjects.of),
        rare(group.at_threshold.false_matches),
        format!("{least} to {}", one_in(most)),
        share(group.at_threshold.false_rejections, "pairs"),
        remarks.join(", "),
    ]
}
