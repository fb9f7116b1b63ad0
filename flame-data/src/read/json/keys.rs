//! What a record holds, at any depth: which key has the embeddings, and what stands beside them.
//!
//! A path is keys joined by dots. It passes through lists, so `results.embedding` is in each result.

use std::collections::BTreeMap;

use super::value::{Member, Value};
use crate::error::listed;
use crate::read::choice::Field;
use crate::read::{bytes, names, numbers};

const MAX_PATH_BYTES: usize = 1024;
const MAX_PATHS: usize = 1024;

/// `JSON.stringify` writes a `Float32Array` as an object with the keys "0", "1" and so on.
pub fn is_typed_array(members: &[Member]) -> bool {
    let is_item = |(key, value): &Member| {
        key.parse::<usize>().is_ok() && matches!(value, Value::Number(..) | Value::Constant(_))
    };
    !members.is_empty() && members.iter().all(is_item)
}

pub fn is_vector(value: &Value) -> bool {
    let is_number = |item: &Value| matches!(item, Value::Number(..)) || item.is_null();
    let is_quoted = |item: &Value| matches!(item, Value::Text(text) if numbers::count(text) == 1);
    match value {
        Value::List(items) => {
            !items.is_empty() && (items.iter().all(is_number) || items.iter().all(is_quoted))
        }
        Value::Object(members) => is_typed_array(members),
        Value::Text(text) => numbers::is_bracketed(text),
        Value::Number(..) | Value::Constant(_) => false,
    }
}

/// One vector, or a list of them.
pub fn is_vectors(value: &Value) -> bool {
    is_vector(value)
        || matches!(value, Value::List(items) if !items.is_empty() && items.iter().all(is_vectors))
}

/// Lists of ids and the corners of boxes have none.
pub fn has_fractions(value: &Value) -> bool {
    match value {
        Value::Number(number, _) => number.is_finite() && number.fract() != 0.0,
        Value::Constant(_) => false,
        Value::Text(text) => text.contains('.'),
        Value::List(items) => items.iter().any(has_fractions),
        Value::Object(members) => members.iter().any(|(_, value)| has_fractions(value)),
    }
}

/// Each path that ends in a vector, a scalar or a list of either, with its first value.
pub type Leaves<'a> = BTreeMap<String, &'a Value<'a>>;

pub fn leaves<'a>(record: &'a Value<'a>) -> Result<Leaves<'a>, String> {
    let mut leaves = Leaves::new();
    gather(record, &mut String::new(), &mut leaves)?;
    Ok(leaves)
}

/// `path` ends in a dot, unless it is empty.
fn gather<'a>(value: &'a Value, path: &mut String, leaves: &mut Leaves<'a>) -> Result<(), String> {
    let is_branch = |item: &Value| item.scalar().is_none() && !is_vectors(item);
    match value {
        Value::Object(members) if !is_typed_array(members) => {
            let length = path.len();
            for (key, member) in members {
                path.extend([key, "."]);
                if path.len() > MAX_PATH_BYTES {
                    return Err(format!("a key is longer than {MAX_PATH_BYTES} bytes"));
                }
                gather(member, path, leaves)?;
                path.truncate(length);
            }
        }
        Value::List(items) if items.iter().any(is_branch) => {
            items.iter().try_for_each(|item| gather(item, path, leaves))?;
        }
        _ => {
            let path = path.strip_suffix('.').unwrap_or(path);
            if leaves.get(path).is_none_or(|first| first.is_null()) {
                leaves.insert(path.to_owned(), value);
            }
            if leaves.len() > MAX_PATHS {
                return Err(format!("the record has more than {MAX_PATHS} different keys"));
            }
        }
    }
    Ok(())
}

/// The path of the embeddings.
pub fn embedding_path(leaves: &Leaves) -> Result<String, String> {
    let those = |test: &dyn Fn(&str, &Value) -> bool| -> Vec<(&str, &str)> {
        let paths = leaves.iter().filter(|(path, value)| test(path, value));
        paths.map(|(path, _)| (path.as_str(), names::last_key(path))).collect()
    };
    let is_list = |value: &Value| {
        is_vectors(value) || value.scalar().is_some_and(|text| numbers::count(text) > 1)
    };
    let unnamed = |test: &dyn Fn(&str, &Value) -> bool| -> Vec<&str> {
        those(test).into_iter().map(|(path, _)| path).collect()
    };
    let may_be = |path: &str, value: &Value| is_vectors(value) && !names::is_a_detail(path);
    let tiers = [
        names::embeddings_among(&those(&|_, value| is_list(value))),
        // Null or damaged, which reading it will say.
        names::embeddings_among(&those(&|_, value| value.is_null() || value.scalar().is_none())),
        unnamed(&|path, value| may_be(path, value) && has_fractions(value)),
        unnamed(&|path, value| may_be(path, value) && !names::is_usual_subject(path)),
    ];
    match tiers.iter().find(|tier| !tier.is_empty()).map(Vec::as_slice) {
        Some([path]) => Ok((*path).to_owned()),
        Some(paths) => Err(format!(
            "any of {} could be the embedding. If they are different people, flatten the file to \
             {{subject: values}}. If not, keep only the right one",
            listed(paths)
        )),
        None => Err(format!(
            "no key holds an embedding, which is a list of numbers. If they are bytes or base64, \
                 {}",
            bytes::REMEDY
        )),
    }
}

/// Everything but the embeddings.
pub fn fields(leaves: &Leaves, embedding_path: Option<&str>) -> Vec<Field> {
    let others = leaves.iter().filter(|(path, _)| Some(path.as_str()) != embedding_path);
    let parent = embedding_path.and_then(|path| Some(&path[..=path.rfind('.')?]));
    let field = |(path, value): (&String, &&Value)| {
        let first = match value {
            Value::List(items) => items.first()?,
            _ => value,
        };
        let field = Field::new(path, if first.is_null() { "" } else { first.scalar()? });
        Some(Field { is_inner: parent.is_some_and(|parent| path.starts_with(parent)), ..field })
    };
    others.filter_map(field).collect()
}
