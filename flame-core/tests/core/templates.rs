use flame_core::Seed;
use flame_core::template::{EmbeddingError, Metric, Space, SpaceError};
use proptest::prelude::*;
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
