use flame_core::Seed;
use flame_core::template::{DirectionsError, EmbeddingError, Metric, Space, SpaceError};
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

use crate::harness::seeded;

/// The WebAssembly build is held to the same file.
#[test]
fn uploads_meet_the_fixed_vectors() {
    let vectors: Vec<Value> = serde_json::from_str(include_str!("../vectors.json")).unwrap();
    assert!(vectors.len() >= 4);
    for vector in vectors {
        let numbers =
            |name: &str| serde_json::from_value::<Option<Vec<f64>>>(vector[name].clone()).unwrap();
        let metric = if vector["metric"] == "cosine" { Metric::Cosine } else { Metric::Euclidean };
        let min = vector["min_norm"].as_f64();
        let max = vector["max_norm"].as_f64();
        let dim = vector["dim"].as_u64().unwrap() as usize;
        let space = Space::new(dim, metric, min, max, numbers("center")).unwrap();
        let seed = hex::decode(vector["seed"].as_str().unwrap()).unwrap().try_into().unwrap();
        let upload =
            space.normalise(&numbers("embedding").unwrap()).unwrap().share(&Seed::from_bytes(seed));
        assert_eq!(hex::encode(upload), vector["upload"]);
    }
}

#[test]
fn bad_embeddings_are_refused_by_cause() {
    let space =
        Space::new(2, Metric::Euclidean, Some(1.0), Some(5.0), Some(vec![10.0, 0.0])).unwrap();
    let refusal = |embedding: &[f64]| space.normalise(embedding).unwrap_err();
    assert_eq!(refusal(&[1.0]), EmbeddingError::Length { expected: 2, found: 1 });
    assert_eq!(refusal(&[1.0, f64::NAN]), EmbeddingError::NotFinite { index: 1 });
    assert_eq!(refusal(&[f64::INFINITY, 1.0]), EmbeddingError::NotFinite { index: 0 });
    assert_eq!(refusal(&[0.0, 0.0]), EmbeddingError::Zero);
    assert_eq!(refusal(&[10.0, 0.0]), EmbeddingError::Zero);
    assert_eq!(refusal(&[10.5, 0.0]), EmbeddingError::TooShort { norm: 0.5, min: 1.0 });
    assert_eq!(refusal(&[10.0, -6.0]), EmbeddingError::TooLong { norm: 6.0, max: 5.0 });
    assert_eq!(space.normalise(&[13.0, -4.0]).unwrap().values(), [1228, -1638]);
    let cosine = Space::new(2, Metric::Cosine, None, None, None).unwrap();
    assert_eq!(cosine.normalise(&[2e-323, 1e-323]).unwrap_err(), EmbeddingError::Zero);
}

#[test]
fn bad_settings_are_refused_by_cause() {
    let refusal =
        |dim, metric, min, max, center| Space::new(dim, metric, min, max, center).unwrap_err();
    assert_eq!(refusal(0, Metric::Cosine, None, None, None), SpaceError::Dim(0));
    assert_eq!(refusal(4097, Metric::Cosine, None, None, None), SpaceError::Dim(4097));
    assert_eq!(refusal(2, Metric::Euclidean, None, None, None), SpaceError::MissingMaxNorm);
    assert_eq!(refusal(2, Metric::Euclidean, None, Some(0.0), None), SpaceError::MaxNorm);
    assert_eq!(refusal(2, Metric::Euclidean, Some(2.0), Some(1.0), None), SpaceError::MinNorm);
    assert_eq!(
        refusal(1, Metric::Cosine, None, None, Some(vec![f64::NAN])),
        SpaceError::CenterValue
    );
    let space = Space::new(2, Metric::Cosine, None, None, None).unwrap();
    assert_eq!(space.squared_threshold(1.01), Err(SpaceError::CosineThreshold));
    assert_eq!(space.squared_threshold(0.5), Ok(2047 * 2047));
}

/// Values of which the length is about `norm`.
fn direction(rng: &mut StdRng, dim: usize, norm: f64) -> Vec<f64> {
    let most = norm * (3.0 / dim as f64).sqrt();
    (0..dim).map(|_| rng.random_range(-most..most)).collect()
}

/// A space with a center of about this length, and faces that lie about `spread` from it.
fn model(dim: usize, center_norm: f64, spread: f64, faces: usize) -> (Space, Vec<Vec<f64>>) {
    let mut rng = StdRng::seed_from_u64(1);
    let center = direction(&mut rng, dim, center_norm);
    let face =
        |_| direction(&mut rng, dim, spread).iter().zip(&center).map(|(a, b)| a + b).collect();
    let faces = (0..faces).map(face).collect();
    (Space::new(dim, Metric::Cosine, None, None, Some(center)).unwrap(), faces)
}

fn with_norm(values: &[f64], norm: f64) -> Vec<f64> {
    let factor = norm / values.iter().map(|value| value * value).sum::<f64>().sqrt();
    values.iter().map(|value| value * factor).collect()
}

#[test]
fn an_embedding_that_centring_collapses_is_refused_with_its_remedy() {
    // The lengths are those of SFace, FaceNet and dlib.
    for (dim, center_norm, spread, norm, remedy) in [
        (128, 3.6, 11.0, 1.0, "normalised to unit length: give the raw output"),
        (512, 4.5, 23.0, 1.0, "normalised to unit length"),
        (128, 1.4, 0.55, 1.0, "normalised to unit length"),
        (128, 3.6, 11.0, 1.4, "another model, or scaled down"),
        (128, 3.6, 11.0, 1e-200, "scaled down"),
        (128, 0.9, 0.4, 2.0, "normalise this one too"),
        (128, 1.3, 0.55, 14.0, "at a larger scale"),
        (8, 10.0, 10.0, 1.0, "normalised to unit length"),
    ] {
        let (space, faces) = model(dim, center_norm, spread, 50);
        for face in faces {
            space.normalise(&face).unwrap();
            let rescaled = with_norm(&face, norm);
            let refusal = space.check_scale(&rescaled).unwrap_err().to_string();
            assert!(refusal.contains(remedy), "{refusal}");
            assert_eq!(space.normalise(&rescaled).unwrap_err(), EmbeddingError::Zero);
        }
    }
}

#[test]
fn honest_embeddings_pass_in_any_dimension_and_with_any_center() {
    for dim in [1, 2, 3, 7, 8, 16, 32, 64, 128] {
        for center_norm in [1e-300, 0.01, 0.5, 1.0, 3.0, 1000.0] {
            let (space, faces) = model(dim, center_norm, 1.0, 1000);
            assert!(faces.iter().all(|face| space.normalise(face).is_ok()), "{dim} {center_norm}");
        }
    }
    // In line with the center, as examples are written.
    for (dim, center, value) in [(2, 10.0, 1.0), (8, 10.0, 9.0), (16, 0.5, 1.0), (128, 0.01, 1.0)] {
        let space = Space::new(dim, Metric::Cosine, None, None, Some(vec![center; dim])).unwrap();
        assert!(space.normalise(&vec![value; dim]).is_ok(), "{dim}");
    }
}

#[test]
fn under_the_euclidean_metric_only_short_embeddings_collapse() {
    let center = Some(vec![1.0; 128]);
    let space = Space::new(128, Metric::Euclidean, None, Some(20.0), center).unwrap();
    for (value, is_taken) in [(0.1, false), (0.8, false), (0.95, true), (1.3, true)] {
        assert_eq!(space.normalise(&[value; 128]).is_ok(), is_taken, "{value}");
    }
}

#[test]
fn the_scale_is_not_blamed_for_another_fault() {
    let (space, _) = model(64, 3.0, 1.0, 0);
    for embedding in [&[0.0; 64][..], &[f64::NAN; 64], &[f64::INFINITY; 64], &[0.01; 63]] {
        assert_eq!(space.check_scale(embedding), Ok(()));
        assert!(space.normalise(embedding).is_err());
    }
}

#[test]
fn bad_directions_are_refused_by_cause() {
    use DirectionsError::*;
    let one = vec![1.0, 2.0, 0.0, 0.0];
    for (directions, cause) in [
        (vec![one.clone(); 3], Count { found: 3 }),
        (vec![one.clone(), vec![1.0]], Length { index: 1, expected: 4, found: 1 }),
        (vec![vec![0.0, f64::NAN, 1.0, 0.0]], Value { index: 0 }),
        (vec![vec![0.0; 4]], Dependent { index: 0 }),
        (vec![one, vec![-2.0, -4.0, 0.001, 0.0]], Dependent { index: 1 }),
    ] {
        let space = Space::new(4, Metric::Cosine, None, None, None).unwrap();
        assert_eq!(space.removing(&directions).unwrap_err(), SpaceError::Directions(cause));
    }
}

#[test]
fn directions_are_removed_after_centring_and_before_the_norm_bounds() {
    let center = Some(vec![1.0, 1.0, 1.0, 0.0]);
    let space = Space::new(4, Metric::Euclidean, Some(1.0), Some(5.0), center).unwrap();
    let space = space.removing(&[vec![1e-200, 0.0, 0.0, 0.0], vec![7.0, 7.0, 0.0, 0.0]]).unwrap();
    assert_eq!(space.normalise(&[50.0, -9.0, 4.0, -4.0]).unwrap().values(), [0, 0, 1228, -1638]);
    let short = EmbeddingError::TooShort { norm: 0.5, min: 1.0 };
    assert_eq!(space.normalise(&[3.0, 3.0, 1.5, 0.0]).unwrap_err(), short);
}

#[test]
fn an_embedding_that_lies_in_the_removed_directions_is_refused() {
    let mut rng = StdRng::seed_from_u64(2);
    let [center, one, other] = [4.0, 10.0, 10.0].map(|norm| direction(&mut rng, 128, norm));
    let space = Space::new(128, Metric::Cosine, None, None, Some(center.clone())).unwrap();
    let space = space.removing(&[one.clone(), other.clone()]).unwrap();
    // From the center, rounding error is left. From the origin, everyone is left with the center.
    for start in [1.0, 0.0] {
        let value = |at: usize| f64::from((start * center[at] + one[at] - other[at]) as f32);
        let embedding: Vec<_> = (0..128).map(value).collect();
        assert_eq!(space.normalise(&embedding).unwrap_err(), EmbeddingError::Zero);
    }
}

#[test]
fn values_at_and_beside_a_half_round_as_they_always_have() {
    let space = Space::new(1, Metric::Euclidean, None, Some(2047.0), None).unwrap();
    for half in (-2047..2047).map(|whole| f64::from(whole) + 0.5) {
        for value in [half.next_down(), half, half.next_up()] {
            let rounded = space.normalise(&[value]).map_or(0, |template| template.values()[0]);
            assert_eq!(rounded, (value / 2047.0 * 2047.0).round() as i16);
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_accepted_embedding_lies_in_the_band(
        values in prop::collection::vec(-1.0..1.0f64, 1..600), exponent in -90..90i32, cosine: bool,
    ) {
        let values: Vec<_> = values.iter().map(|value| value * 10f64.powi(exponent)).collect();
        let norm = values.iter().map(|value| value * value).sum::<f64>().sqrt();
        let (metric, bound) = if cosine { (Metric::Cosine, None) } else { (Metric::Euclidean, Some(norm)) };
        let space = Space::new(values.len(), metric, bound, bound, None).unwrap();
        let band = space.band();
        prop_assert!((band.lo..=band.hi).contains(&space.normalise(&values).unwrap().squared_norm()));
    }
}
