//! The browser's part, on one of `uploads.json`.

use flame_core::Seed;
use flame_core::template::{Metric, Space};
use serde_json::Value;

use crate::json::{floats, integer, list, published, text};
use crate::secrets::{Secret, Secrets};

fn space(vector: &Value) -> Space {
    let metric = if vector["metric"] == "cosine" { Metric::Cosine } else { Metric::Euclidean };
    let [min_norm, max_norm] = ["min_norm", "max_norm"].map(|name| vector[name].as_f64());
    let center = vector.get("center").map(floats);
    Space::new(integer(&vector["dim"]), metric, min_norm, max_norm, center)
        .and_then(|space| space.removing(&list(&vector["directions"], floats)))
        .expect("usable settings")
}

/// Absent if the embedding is refused.
pub fn run(vector: &Value, secrets: Secrets) -> Option<Vec<u8>> {
    let mut embedding = floats(&vector["embedding"]);
    let mut seed = [0; Seed::BYTES];
    hex::decode_to_slice(text(&vector["seed"]), &mut seed).expect("a seed");
    secrets.mark(Secret::Embedding, &mut embedding[..]);
    secrets.mark(Secret::Seeds, &mut seed);
    let template = space(vector).normalise(&embedding).ok()?;
    Some(template.share(&Seed::from_bytes(seed)))
}

pub fn check(vector: &Value) {
    let name = text(&vector["name"]);
    // A refusal names its cause, so it is meant to depend on the embedding.
    let secrets = if vector["upload"].is_null() { Secrets(&[]) } else { Secrets::ALL };
    let upload = run(vector, secrets).map_or(Value::Null, |bytes| published(&bytes));
    assert_eq!(upload, vector["upload"], "{name}");

    let space = space(vector);
    let threshold = vector["threshold"].as_f64().expect("a threshold");
    let found = [space.band().lo, space.band().hi, space.squared_threshold(threshold).unwrap()];
    let expected = ["lo", "hi", "squared_threshold"].map(|name| integer::<u64>(&vector[name]));
    assert_eq!(found, expected, "{name}");
}
