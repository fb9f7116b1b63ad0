//! The browser's part, on one of `uploads.json` or `part_uploads.json`.

use flame_core::Seed;
use flame_core::parts::{Part, Parts};
use flame_core::template::{Metric, Space, Template};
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

fn template(vector: &Value, secrets: Secrets) -> Option<Template> {
    let mut embedding = floats(&vector["embedding"]);
    secrets.mark(Secret::Embedding, &mut embedding[..]);
    space(vector).normalise(&embedding).ok()
}

fn seed(vector: &Value, secrets: Secrets) -> Seed {
    let mut seed = [0; Seed::BYTES];
    hex::decode_to_slice(text(&vector["seed"]), &mut seed).expect("a seed");
    secrets.mark(Secret::Seeds, &mut seed);
    Seed::from_bytes(seed)
}

/// Absent if the embedding is refused.
pub fn run(vector: &Value, secrets: Secrets) -> Option<Vec<u8>> {
    Some(template(vector, secrets)?.share(&seed(vector, secrets)))
}

pub fn check_parts(vector: &Value) {
    let name = text(&vector["name"]);
    let templates = list(&vector["parts"], |part| template(part, Secrets::ALL).unwrap());
    let upload = Template::of_parts(&templates).unwrap().share(&seed(vector, Secrets::ALL));
    assert_eq!(published(&upload), vector["upload"], "{name}");

    let part = |given: &Value| {
        let part = Part::new(&space(given), integer(&given["weight"]), given["floor"].as_f64());
        assert_eq!(part.unwrap().floor, given["squared_floor"].as_u64(), "{name}");
        part.unwrap()
    };
    let parts = Parts::new(&list(&vector["parts"], part)).unwrap();
    let threshold = parts.squared_threshold(vector["threshold"].as_f64().unwrap()).unwrap();
    assert_eq!(threshold, vector["squared_threshold"], "{name}");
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
