//! The trade-off as an SVG picture: both error rates against the threshold.

use flame_core::template::Metric;

use super::Calibration;
use super::fit::{magnitude, rounded};
use super::svg::{MATCH_COLOUR, REJECT_COLOUR, text};

const LEFT: f64 = 84.0;
const RIGHT: f64 = 696.0;
const TOP: f64 = 84.0;
const BOTTOM: f64 = 384.0;
const HEIGHT: f64 = 440.0;

/// Thresholds across, and rates up on a logarithmic scale.
struct Axes {
    from: f64,
    to: f64,
    decades: i32,
}

impl Axes {
    fn x(&self, threshold: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * (threshold - self.from) / (self.to - self.from)
    }

    fn y(&self, rate: f64) -> f64 {
        (TOP - (BOTTOM - TOP) * rate.log10() / f64::from(self.decades)).min(BOTTOM)
    }

    fn grid(&self) -> String {
        let mut svg = String::new();
        for decade in 0..=self.decades {
            let y = self.y(10_f64.powi(-decade));
            let percent = rounded(10_f64.powi(2 - decade), 2 - decade);
            svg += &format!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#e5e7eb'/>\n");
            svg += &text(LEFT - 8.0, y + 4.0, "end", &format!("{percent}%"));
        }
        let exponent = magnitude((self.to - self.from) / 10.0);
        let spacings = [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(exponent));
        let spacing = spacings.into_iter().find(|spacing| (self.to - self.from) / spacing <= 12.0);
        let spacing = spacing.unwrap_or(10_f64.powi(exponent + 1));
        for tick in (self.from / spacing).ceil() as i64..=(self.to / spacing).floor() as i64 {
            let threshold = rounded(tick as f64 * spacing, exponent);
            let x = self.x(threshold);
            svg += &format!("<path d='M{x:.1} {TOP}V{BOTTOM}' stroke='#e5e7eb'/>\n");
            svg += &text(x, BOTTOM + 20.0, "middle", &threshold.to_string());
        }
        svg
    }

    fn curve(&self, points: impl Iterator<Item = (f64, f64)>, colour: &str) -> String {
        let visible =
            points.filter(|&(at, rate)| rate > 0.0 && (self.from..=self.to).contains(&at));
        let points: Vec<_> =
            visible.map(|(at, rate)| format!("{:.1},{:.1}", self.x(at), self.y(rate))).collect();
        let points = points.join(" ");
        format!("<polyline fill='none' stroke='{colour}' stroke-width='2' points='{points}'/>\n")
    }

    /// The two marks are labelled on opposite sides, since they may stand close together.
    fn mark(&self, name: &str, threshold: f64, label_left: bool) -> String {
        let x = self.x(threshold);
        let (shift, anchor) = if label_left { (-5.0, "end") } else { (5.0, "start") };
        format!(
            "<path d='M{x:.1} {}V{BOTTOM}' stroke='#111827' stroke-dasharray='4 3'/>\n",
            TOP - 20.0
        ) + &text(x + shift, TOP - 8.0, anchor, &format!("{name} {threshold}"))
    }
}

impl Calibration {
    /// A complete SVG document. It holds rates and groups' names: no subject and no embedding.
    pub fn plot(&self) -> String {
        let thresholds = || (0..self.grid.steps()).map(|step| self.grid.threshold(step));
        let matches = || thresholds().zip(self.impostors.rates());
        let has_genuine = self.at_threshold.false_rejections.of > 0;
        let rejections = || {
            let rates = self.genuine.rates().map(|accepted| 1.0 - accepted);
            thresholds().zip(rates).filter(move |_| has_genuine)
        };
        let login = self.settings.threshold;
        let search = self.settings.search_threshold;

        // From where most genuine pairs fail to where half of the impostors pass.
        let strictest = rejections().take_while(|&(_, rate)| rate > 0.9).last();
        let loosest = matches().find(|&(_, rate)| rate > 0.5);
        let ends = [strictest, loosest].into_iter().flatten().map(|(at, _)| at).chain([search]);
        let (from, to) = ends.fold((login, login), |(from, to), at| (from.min(at), to.max(at)));
        let margin =
            ((to - from) * 0.1).max((self.grid.threshold(0) - self.grid.threshold(1)).abs());
        let pairs = self.at_threshold.false_matches.of.max(10) as f64;
        let axes = Axes { from: from - margin, to: to + margin, decades: magnitude(pairs) + 1 };

        let (is_cosine, unit) = match self.settings.geometry.metric {
            Metric::Cosine => (true, "least cosine similarity"),
            Metric::Euclidean => (false, "greatest Euclidean distance"),
        };
        let key = |x: f64, colour: &str, name: &str| {
            format!("<path d='M{x} 26h22' stroke='{colour}' stroke-width='3'/>\n")
                + &text(x + 28.0, 30.0, "start", name)
        };
        let (groups, more_height) = self.plot_groups(HEIGHT);
        let height = HEIGHT + more_height;
        [
            format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 720 {height}' width='720' \
             height='{height}' role='img' font-family='sans-serif' font-size='13' fill='#111827'>\n\
             <title>False matches and false rejections against the threshold</title>\n\
             <rect width='720' height='{height}' fill='#fff'/>\n\
             <text x='16' y='30' font-size='16' font-weight='bold'>Errors on held-out subjects</text>\n"),
            key(410.0, MATCH_COLOUR, "false matches"),
            key(560.0, REJECT_COLOUR, "false rejections"),
            axes.grid(),
            axes.curve(matches(), MATCH_COLOUR),
            axes.curve(rejections(), REJECT_COLOUR),
            axes.mark("threshold", login, is_cosine),
            axes.mark("search_threshold", search, !is_cosine),
            text((LEFT + RIGHT) / 2.0, BOTTOM + 44.0, "middle", unit),
            groups,
            "</svg>\n".to_owned(),
        ]
        .concat()
    }
}
