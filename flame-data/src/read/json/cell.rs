//! An object in a table's cell, as PostgreSQL writes `jsonb` and pandas a dictionary.

pub use super::faces::GROUP_PICTURE;
use super::faces::{self, Extractor};
use super::keys;
use super::value::Value;
use crate::read::choice::Field;
use crate::read::names;
use crate::read::numbers::Numbers;

pub fn is_object(cell: &str) -> bool {
    let inside = cell.trim_start_matches(['[', ' ']).strip_prefix('{');
    inside.is_some_and(|keys| keys.trim_start().starts_with(['"', '\'']) && keys.contains(':'))
}

/// Whether it is an object with a key named for an embedding, or a typed array.
pub fn holds_embeddings(cell: &str) -> bool {
    let is_named = |path: &String| path.is_empty() || names::is_embedding(names::last_key(path));
    let holds = |value: Value| keys::leaves(&value).is_ok_and(|found| found.keys().any(is_named));
    is_object(cell) && Value::parse(cell).is_ok_and(holds)
}

/// Also whether they seem to be the faces of one picture.
pub fn embeddings(cell: &str, numbers: &mut Numbers) -> Result<(Vec<Vec<f64>>, bool), String> {
    let record = Value::Object(vec![("value".into(), Value::parse(cell)?)]);
    let embedding_path = &keys::embedding_path(&keys::leaves(&record)?)?;
    let mut extractor = Extractor::new(embedding_path, None, numbers);
    let faces = extractor.faces(&record)?;
    Ok((faces.into_iter().map(|face| face.embedding).collect(), extractor.is_group_picture))
}

/// The keys of a cell, by their paths within it. Nothing, if it is no object.
pub fn fields(cell: &str) -> Option<Vec<Field>> {
    let value = Value::parse(cell).ok().filter(|_| is_object(cell))?;
    let leaves = keys::leaves(&value).ok()?;
    Some(keys::fields(&leaves, keys::embedding_path(&leaves).ok().as_deref()))
}

pub fn subject(cell: &str, path: &str) -> Result<String, String> {
    faces::subject_at(&Value::parse(if cell.is_empty() { "null" } else { cell })?, path)
}
