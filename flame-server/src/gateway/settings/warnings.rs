//! Settings that are allowed, but would let strangers in. Each warning names the danger and the remedy.

use super::preset;
use crate::api::{Geometry, KeyKind, Limits, Metric, Preset, Settings};
use crate::gateway::proof::passkey::is_within;

/// No face model that we know of separates people below this similarity.
const LEAST_SOUND_COSINE: f64 = 0.25;
/// Where the preset gave one false match in 10,000 among press photos.
const LEAST_SOUND_SFACE: f64 = 0.385;
/// Where strangers of one group matched over twice as often as at the preset's threshold.
const LEAST_SOUND_SFACE_2: f64 = 0.4;
/// Where 1 stranger in 1,000 matched, in the worse of two corpora.
const LEAST_SOUND_CAMPPLUS: f64 = 0.45;
/// The share of strangers' searches that may find someone before a gallery counts as too large.
const TOLERATED_FALSE_SEARCHES: f64 = 0.05;
/// Models are commonly set to one false match in this many.
const TOLERATED_MISSES_A_YEAR: u64 = 10_000;

pub fn warnings(settings: &Settings, templates: usize) -> Vec<String> {
    let geometry = &settings.geometry;
    let mut warnings = Vec::new();
    warnings.extend(lax_threshold(geometry, "threshold", settings.threshold));
    if settings.search_threshold() != settings.threshold {
        let lax = lax_threshold(geometry, "search_threshold", settings.search_threshold());
        warnings.extend(lax.or_else(|| search_left_behind(settings)));
    }
    if let Some(preset) = preset::of(geometry) {
        warnings.extend(outgrown_preset(preset, settings.search_threshold(), templates));
    }
    warnings.extend(endless_guessing(&settings.limits));
    warnings.extend(origin_outside_rp_id(settings));
    warnings
}

fn lax_threshold(geometry: &Geometry, field: &str, value: f64) -> Option<String> {
    let preset = preset::of(geometry);
    match geometry.metric {
        Metric::Cosine if value < LEAST_SOUND_COSINE => Some(format!(
            "{field} is {value}, at which strangers match. It is the least cosine similarity that matches, \
             not a distance: for a cosine distance d, give 1 - d. `flame calibrate` finds a sound value."
        )),
        Metric::Cosine if preset == Some(Preset::Sface) && value < LEAST_SOUND_SFACE => {
            Some(format!(
                "{field} is {value}, at which more than 1 stranger in 10,000 matches an account under the sface \
                 preset. Raise it to {LEAST_SOUND_SFACE} at least."
            ))
        }
        Metric::Cosine if preset == Some(Preset::Sface2) && value < LEAST_SOUND_SFACE_2 => {
            Some(format!(
                "{field} is {value}, at which strangers match over twice as often as the sface-2 preset allows. \
                 Raise it to {LEAST_SOUND_SFACE_2} at least."
            ))
        }
        Metric::Cosine if preset == Some(Preset::Campplus) && value < LEAST_SOUND_CAMPPLUS => {
            Some(format!(
                "{field} is {value}, at which more than 1 stranger in 1,000 matches an account under the campplus \
                 preset. Raise it to {LEAST_SOUND_CAMPPLUS} at least."
            ))
        }
        Metric::Cosine => None,
        Metric::Euclidean => short_probes(geometry, field, value),
    }
}

/// Unrelated faces are nearly at right angles, so their distance is little more than the longer's length.
fn short_probes(geometry: &Geometry, field: &str, value: f64) -> Option<String> {
    let shortest_probe = geometry.min_norm.unwrap_or(0.0);
    let short_template = shortest_probe.max(geometry.max_norm? / 2.0);
    (value >= shortest_probe.hypot(short_template)).then(|| {
        format!(
            "{field} is {value} and min_norm is {shortest_probe}, so a short vector that is no face at all can be \
             near enough to every template, and open every account. Raise min_norm to just under the length of \
             real embeddings, or lower {field}. `flame calibrate` finds both."
        )
    })
}

fn outgrown_preset(preset: Preset, threshold: f64, templates: usize) -> Option<String> {
    let share_at = |rate: f64| 1.0 - (-(templates as f64) * rate).exp();
    let worst = share_at(preset::worst_false_match_rate(preset, threshold));
    let deciding = match preset {
        Preset::Sface2 | Preset::Campplus => worst,
        // By the worst group, 20 templates would fail every `--strict`. Its notice says so instead.
        Preset::Sface => share_at(preset::sface_false_match_rate(threshold)),
    };
    (deciding > TOLERATED_FALSE_SEARCHES).then(|| {
        format!(
            "If these {templates} templates are of the group that the preset serves worst, a stranger matches \
             someone in roughly {:.0}% of searches, so identify names the wrong person and `unique` refuses \
             newcomers. Verify is not affected. Log in by name, split the collection, or use a stronger model.",
            100.0 * worst
        )
    })
}

/// The preset sets a `search_threshold` of its own, which does not follow a later change of `threshold`.
fn search_left_behind(settings: &Settings) -> Option<String> {
    let threshold = settings.threshold;
    let search = settings.search_threshold();
    (preset::of(&settings.geometry).is_some() && search < threshold).then(|| {
        format!(
            "search_threshold is {search}, so identify lets in faces that threshold {threshold} keeps out. \
             Raise it too, or set it to null."
        )
    })
}

fn endless_guessing(limits: &Limits) -> Option<String> {
    let a_year = u64::from(limits.miss_budget()) + 365 * u64::from(limits.misses_per_day);
    (a_year > TOLERATED_MISSES_A_YEAR).then(|| {
        format!(
            "The limits allow each subject and each visitor {a_year} misses in a year, enough to match by \
             guessing. Lower limits.miss_budget, which follows lock_after unless it is set, or limits.misses_per_day."
        )
    })
}

fn origin_outside_rp_id(settings: &Settings) -> Option<String> {
    let devices = settings.devices.as_ref().filter(|devices| devices.kind == KeyKind::Passkey)?;
    let rp_id = devices.rp_id.as_deref()?;
    let is_outside = |origin: &&String| {
        url::Url::parse(origin)
            .is_ok_and(|url| !url.domain().is_some_and(|host| is_within(host, rp_id)))
    };
    let origin = settings.allowed_origins.iter().flatten().find(is_outside)?;
    Some(format!(
        "{origin} is among allowed_origins but not under devices.rp_id {rp_id}, so no passkey works there. \
         Set rp_id to a domain that all your pages share."
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_preset_warns_once_it_is_outgrown() {
        let outgrown = |preset, templates| {
            outgrown_preset(preset, preset::values(preset).search_threshold.unwrap(), templates)
        };
        assert_eq!(outgrown(Preset::Sface, 1240), None);
        assert!(outgrown(Preset::Sface, 20_000).unwrap().contains("100%"));
        assert_eq!(outgrown(Preset::Sface2, 200), None);
        assert!(outgrown(Preset::Sface2, 1000).unwrap().contains("21%"));
    }
}
