//! The vectors' files.

use serde_json::Value;

use crate::valgrind;

/// Longer strings of bytes are published as their hashes.
const MOST_BYTES: usize = 8192;

pub fn vectors(file: &str) -> Vec<Value> {
    let path = format!("{}/../vectors/{file}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path}: {error}"));
    serde_json::from_str(&text).expect("a list of vectors")
}

/// An absent list is empty.
pub fn list<T>(value: &Value, item: impl Fn(&Value) -> T) -> Vec<T> {
    value.as_array().into_iter().flatten().map(item).collect()
}

pub fn integer<T: TryFrom<i64>>(value: &Value) -> T {
    let number = value.as_i64().and_then(|number| number.try_into().ok());
    number.unwrap_or_else(|| panic!("{value} is not a fitting integer"))
}

pub fn floats(value: &Value) -> Vec<f64> {
    list(value, |number| number.as_f64().expect("a number"))
}

pub fn text(value: &Value) -> &str {
    value.as_str().expect("a string")
}

/// The bytes as a vector has them. Valgrind does not follow the copy.
pub fn published(bytes: &[u8]) -> Value {
    let mut copy = bytes.to_vec();
    valgrind::make_public(&mut copy[..]);
    match copy.len() {
        0..=MOST_BYTES => hex::encode(copy).into(),
        _ => format!("blake3:{}", blake3::hash(&copy)).into(),
    }
}
