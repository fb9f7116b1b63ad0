use flame_core::template::{Metric, Template};
use flame_data::calibrate::{Calibration, Geometry, Options, calibrate, calibrate_with_min_norm};
use flame_data::{Embeddings, ReadOptions};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::{Rows, open};

const DIM: usize = 24;

/// People scattered round a common face, as real models give them.
fn population(seed: u64, people: usize, each: usize) -> Rows {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut rows = Rows::new();
    for person in 0..people {
        let face: Vec<f64> = (0..DIM).map(|_| 1.0 + rng.random_range(-1.0..1.0)).collect();
        for _ in 0..each {
            let photo = face.iter().map(|value| value + rng.random_range(-0.6..0.6)).collect();
            rows.push((format!("p{person}"), photo));
        }
    }
    rows
}

fn file_of(rows: &Rows) -> Embeddings {
    let file: String =
        rows.iter().map(|(subject, values)| format!("{subject},{values:?}\n")).collect();
    open(file.as_bytes(), None, &ReadOptions::default()).unwrap()
}

fn run(rows: &Rows, options: &Options) -> Result<Calibration, String> {
    calibrate(&mut file_of(rows), options).map_err(|error| error.to_string())
}

/// The false-match and false-rejection rates of a threshold, as a collection would apply it.
/// Impostors try both their own length and the shortest that is allowed.
fn errors(calibration: &Calibration, threshold: f64, rows: &Rows) -> (f64, f64) {
    let space = calibration.settings.geometry.space().unwrap();
    let limit = space.squared_threshold(threshold).unwrap();
    let Geometry { min_norm, center, .. } = &calibration.settings.geometry;
    let shortened = |row: &[f64]| -> Vec<f64> {
        let pairs = || row.iter().zip(center.iter().flatten());
        let norm = pairs().map(|(value, mean)| (value - mean).powi(2)).sum::<f64>().sqrt();
        pairs().map(|(value, mean)| mean + (value - mean) * min_norm / norm).collect()
    };
    let both =
        |row: &[f64]| Some([space.normalise(row).ok()?, space.normalise(&shortened(row)).unwrap()]);
    let templates: Vec<(&String, [Template; 2])> =
        rows.iter().filter_map(|(who, row)| Some((who, both(row)?))).collect();
    let mut counts = [[0.0; 2]; 2];
    for (index, (one, [a, short])) in templates.iter().enumerate() {
        for (other, [b, _]) in &templates[..index] {
            let matches = a.squared_distance(b) <= limit
                || one != other && short.squared_distance(b) <= limit;
            counts[usize::from(one == other)][usize::from(matches)] += 1.0;
        }
    }
    let [impostors, genuine] = counts;
    (impostors[1] / (impostors[0] + impostors[1]), genuine[0] / (genuine[0] + genuine[1]))
}

#[test]
fn settings_meet_their_rates_on_people_from_outside_the_file() {
    for metric in [Metric::Cosine, Metric::Euclidean] {
        let options = Options {
            metric,
            false_match_rate: 0.002,
            gallery_size: 200,
            search_false_match_rate: 0.05,
            ..Options::default()
        };
        let calibration = run(&population(1, 600, 3), &options).unwrap();
        let settings = &calibration.settings;
        let strangers = population(2, 600, 3);
        assert!(calibration.target.is_supported() && calibration.search_target.is_supported());

        let (false_matches, false_rejections) =
            errors(&calibration, settings.threshold, &strangers);
        assert!((0.001..=0.002).contains(&false_matches), "{metric:?} {false_matches}");
        let reported = calibration.at_threshold;
        assert!((reported.false_matches.rate() / false_matches - 1.0).abs() < 0.3);
        assert!((reported.false_rejections.rate() - false_rejections).abs() < 0.04);
        assert_eq!(reported.false_rejections.of, 200 * 3, "only the held-out third counts");

        let per_row = errors(&calibration, settings.search_threshold, &strangers).0;
        let per_search = 1.0 - (1.0 - per_row).powi(200);
        assert!((0.015..=0.05).contains(&per_search), "{metric:?} {per_search}");
    }
}

#[test]
fn a_higher_min_norm_allows_a_looser_threshold_at_the_same_rate() {
    let rows = population(11, 300, 2);
    let options =
        Options { metric: Metric::Euclidean, false_match_rate: 0.002, ..Options::default() };
    let with = |min_norm| calibrate_with_min_norm(&mut file_of(&rows), &options, Some(min_norm));
    let [low, high] = [2.0, 2.7].map(|min_norm| with(min_norm).unwrap());
    assert!(high.settings.threshold > 1.05 * low.settings.threshold);
    for calibration in [low, high] {
        let threshold = calibration.settings.threshold;
        let rate = errors(&calibration, threshold, &population(12, 300, 2)).0;
        assert!((0.0005..=0.002).contains(&rate), "{rate}");
    }
    assert!(with(9.0).err().unwrap().to_string().contains("refuses most rows"));
    assert!(with(f64::NAN).is_err() && with(-1.0).is_err());
}

#[test]
fn no_rate_gives_a_threshold_that_a_gateway_warns_of() {
    for metric in [Metric::Cosine, Metric::Euclidean] {
        let options = Options {
            metric,
            false_match_rate: 0.9,
            gallery_size: 1,
            search_false_match_rate: 0.9,
            ..Options::default()
        };
        let calibration = run(&population(13, 60, 2), &options).unwrap();
        assert!(calibration.to_string().contains("stricter than that rate needs"));
        let Geometry { min_norm, max_norm, .. } = calibration.settings.geometry;
        for threshold in [calibration.settings.threshold, calibration.settings.search_threshold] {
            match metric {
                Metric::Cosine => assert_eq!(threshold, 0.25),
                Metric::Euclidean => {
                    assert!(threshold < min_norm.hypot(min_norm.max(max_norm / 2.0)))
                }
            }
        }
    }
}

#[test]
fn held_out_subjects_have_no_part_in_the_fit() {
    let rows = population(3, 12, 2);
    let settings = |rows: &Rows| run(rows, &Options::default()).unwrap().settings;
    let without_effect = (0..12).filter(|person| {
        let mut changed = rows.clone();
        changed[2 * person].1[0] += 50.0;
        settings(&changed) == settings(&rows)
    });
    assert_eq!(without_effect.count(), 4);
}

#[test]
fn a_center_disarms_the_average_face() {
    let rows = population(4, 600, 2);
    let options = Options { false_match_rate: 0.001, ..Options::default() };
    let bare = run(&rows, &Options { center: false, ..options.clone() }).unwrap();
    assert_eq!(bare.settings.geometry.center, None);
    assert!(
        bare.average_face.of_others.rate() > 0.02 && bare.average_face.of_all_rows.rate() > 0.02
    );
    assert!(bare.warnings().iter().any(|warning| warning.contains("average face")));

    let centred = run(&rows, &options).unwrap();
    assert!(
        centred.settings.geometry.center.unwrap().iter().all(|value| (value - 1.0).abs() < 0.15)
    );
    assert!(centred.average_face.of_others.rate() < 0.006);
}

#[test]
fn the_average_face_is_stretched_past_min_norm_as_an_attacker_would() {
    let options = Options { false_match_rate: 0.2, ..Options::default() };
    assert!(run(&population(5, 300, 2), &options).unwrap().average_face.of_others.rate() > 0.1);
}

#[test]
fn too_little_data_is_said_to_be_so() {
    let is_flagged = |people, each| {
        let options = Options { false_match_rate: 0.001, ..Options::default() };
        let warnings = run(&population(6, people, each), &options).unwrap().warnings();
        warnings.iter().any(|warning| {
            warning.contains("too small for the rate asked of threshold")
                && warning.contains("needs about 152 subjects")
        })
    };
    assert!(is_flagged(30, 30), "many pictures of few people are not enough");
    assert!(is_flagged(140, 2));
    assert!(!is_flagged(152, 2));
    assert!(run(&population(6, 5, 9), &Options::default()).err().unwrap().contains("at least 6"));

    let singles = run(&population(6, 20, 1), &Options::default()).unwrap();
    assert!(singles.warnings().iter().any(|warning| warning.contains("rejections are unknown")));
    assert!(!singles.plot().contains("NaN") && !singles.to_string().contains("NaN"));
}

#[test]
fn a_large_file_is_sampled_by_seed_whatever_its_order() {
    let mut rows = population(7, 400, 3);
    rows.extend(population(8, 1, 100));
    let options = Options { max_rows: 300, ..Options::default() };
    let first = run(&rows, &options).unwrap();
    assert!(first.to_string().contains("of 1,300 rows with seed 0"), "{first}");
    assert!(first.at_threshold.false_matches.of < 300 * 300 / 2);
    rows.reverse();
    assert_eq!(run(&rows, &options).unwrap().settings, first.settings);
    assert_ne!(run(&rows, &Options { seed: 1, ..options }).unwrap().settings, first.settings);
}

#[test]
fn the_scale_of_the_embeddings_only_scales_the_settings() {
    let options = Options { metric: Metric::Euclidean, ..Options::default() };
    let threshold = |scale: f64| {
        let mut rows = population(9, 60, 2);
        rows.iter_mut().flat_map(|row| &mut row.1).for_each(|value| *value *= scale);
        run(&rows, &options).map(|calibration| calibration.settings.threshold / scale)
    };
    for scale in [1e-9, 1e12] {
        assert!((threshold(scale).unwrap() / threshold(1.0).unwrap() - 1.0).abs() < 1e-3);
    }
    assert!(threshold(1e200).unwrap_err().contains("scale"));
}

#[test]
fn one_face_under_two_names_is_reported() {
    let mut rows = population(10, 30, 1);
    rows.extend(rows.clone().into_iter().map(|(subject, row)| (subject + "'s twin", row)));
    assert!(run(&rows, &Options::default()).err().unwrap().contains("check the labels"));
}
