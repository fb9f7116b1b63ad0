//! The part of the picture that shows each group's false matches, with their intervals.

use super::Calibration;
use super::fit::magnitude;
use super::groups::Group;
use super::svg::{MATCH_COLOUR, text};
use super::wording::{label, one_in};

const LEFT: f64 = 220.0;
const RIGHT: f64 = 680.0;
/// Above the first group, and below the last.
const HEAD: f64 = 76.0;
const FOOT: f64 = 56.0;
const ROW: f64 = 22.0;
const UNSURE_COLOUR: &str = "#6b7280";

/// Rates across, on a logarithmic scale between two powers of ten.
struct Scale {
    from: i32,
    to: i32,
}

impl Scale {
    fn x(&self, rate: f64) -> f64 {
        let along = (rate.log10() - f64::from(self.from)) / f64::from(self.to - self.from);
        LEFT + (RIGHT - LEFT) * along.max(0.0)
    }

    fn row(&self, group: &Group, y: f64) -> String {
        let colour = if group.can_be_judged { MATCH_COLOUR } else { UNSURE_COLOUR };
        let [from, to] = group.interval().map(|rate| self.x(rate));
        let mut svg = text(LEFT - 10.0, y + 4.0, "end", &label(&group.name));
        svg += &format!("<path d='M{from:.1} {y}H{to:.1}' stroke='{colour}' stroke-width='2'/>\n");
        let matches = group.at_threshold.false_matches;
        if matches.hits > 0 {
            let x = self.x(matches.rate());
            svg += &format!("<circle cx='{x:.1}' cy='{y}' r='4' fill='{colour}'/>\n");
        }
        svg
    }
}

impl Calibration {
    /// The elements, which start at `top`, and their height.
    pub(super) fn plot_groups(&self, top: f64) -> (String, f64) {
        if self.groups.is_empty() {
            return (String::new(), 0.0);
        }
        let asked = self.target.rate;
        let ends = self.groups.iter().flat_map(Group::interval).filter(|&rate| rate > 0.0);
        let (least, most) = ends.fold((asked, asked), |(lo, hi), it| (lo.min(it), hi.max(it)));
        let scale = Scale { from: magnitude(least / 2.0), to: (magnitude(most) + 1).min(0) };
        let first = top + HEAD;
        let last = first + ROW * self.groups.len() as f64;

        let mut svg = format!(
            "<text x='16' y='{}' font-size='16' font-weight='bold'>False matches within each \
             group</text>\n",
            top + 36.0
        );
        let decades_per_tick = (scale.to - scale.from + 4) as usize / 5;
        for decade in (scale.from..=scale.to).step_by(decades_per_tick) {
            let rate = 10_f64.powi(decade);
            let x = scale.x(rate);
            svg += &format!("<path d='M{x:.1} {first}V{last}' stroke='#e5e7eb'/>\n");
            svg += &text(x, last + 18.0, "middle", &one_in(rate));
        }
        let x = scale.x(asked);
        svg += &format!(
            "<path d='M{x:.1} {first}V{last}' stroke='#111827' stroke-dasharray='4 3'/>\n"
        );
        svg += &text(x, first - 8.0, "middle", &format!("asked: {}", one_in(asked)));
        for (group, row) in self.groups.iter().zip(0..) {
            svg += &scale.row(group, first + ROW * (f64::from(row) + 0.5));
        }
        let key =
            "Lines are 95% intervals. With no dot, no pair matched. Grey is too small to judge.";
        svg += &text(RIGHT, last + 42.0, "end", key);
        (svg, last + FOOT - top)
    }
}
