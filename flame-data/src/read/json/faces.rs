//! Takes the embeddings out of a record, each with the subject that stands nearest to it.

use super::keys::{is_typed_array, is_vector};
use super::value::{Member, Value};
use crate::error::excerpt;
use crate::read::ids::as_float;
use crate::read::numbers::Numbers;
use crate::read::row::check_length;

/// The keys by which DeepFace, face-api.js and InsightFace say where in a picture a face is.
const PLACES_IN_A_PICTURE: [&str; 4] = ["facial_area", "detection", "bbox", "box"];

pub const GROUP_PICTURE: &str = "several faces with a place in a picture go to one subject: if \
                                 they are of one picture, they are different people";

#[derive(Default)]
pub struct Face {
    pub subject: String,
    pub embedding: Vec<f64>,
}

pub struct Extractor<'a> {
    embedding_path: &'a str,
    subject_path: Option<&'a str>,
    numbers: &'a mut Numbers,
    /// Whether a list of detections was found to have one subject.
    pub is_group_picture: bool,
}

/// A value, and what is left of the path that led to it.
struct Step<'v, 'p> {
    value: &'v Value<'v>,
    rest: Option<&'p str>,
}

impl<'a> Extractor<'a> {
    pub fn new(
        embedding_path: &'a str,
        subject_path: Option<&'a str>,
        numbers: &'a mut Numbers,
    ) -> Self {
        Self { embedding_path, subject_path, numbers, is_group_picture: false }
    }

    pub fn faces(&mut self, record: &Value) -> Result<Vec<Face>, String> {
        self.below(record, self.embedding_path, self.subject_path)
    }

    /// `subject` is what is left of its path, for as long as it runs with the embeddings'.
    fn below(
        &mut self,
        value: &Value,
        embedding: &str,
        subject: Option<&str>,
    ) -> Result<Vec<Face>, String> {
        if let Value::List(items) = value {
            self.is_group_picture |= subject.is_none() && is_group_picture(items);
            let faces = items.iter().map(|item| self.below(item, embedding, subject));
            return flattened(faces);
        }
        let next = step(value, embedding)?.ok_or_else(|| missing(self.embedding_path))?;
        let subject_step = subject.map(|path| step(value, path)).transpose()?.flatten();
        let shared = subject_step.filter(|step| std::ptr::eq(step.value, next.value));
        let subject_below = shared.and_then(|step| step.rest);

        let mut faces = match next.rest {
            Some(rest) => self.below(next.value, rest, subject_below)?,
            None => self.vectors(next.value)?,
        };
        if let (Some(path), None) = (subject, subject_below) {
            // A subject without a face is an invalid row, and not one to pass over.
            if faces.is_empty() {
                faces.push(Face::default());
            }
            name(&mut faces, value, path, self.subject_path.unwrap_or(path))?;
        }
        Ok(faces)
    }

    fn vectors(&mut self, value: &Value) -> Result<Vec<Face>, String> {
        let face = |embedding| Face { embedding, ..Face::default() };
        let is_a_list = |item: &Value| item.scalar().is_none() || is_vector(item);
        match value {
            Value::List(items) if items.first().is_some_and(is_a_list) => {
                let faces = flattened(items.iter().map(|item| self.vectors(item)))?;
                // An array of the shape (dim, 1).
                if faces.iter().all(|face| face.embedding.len() == 1) {
                    return Ok(vec![face(faces.iter().map(|face| face.embedding[0]).collect())]);
                }
                Ok(faces)
            }
            Value::List(items) => Ok(vec![face(self.values(items.iter())?)]),
            Value::Object(members) => Ok(vec![face(self.values(in_order(members)?.into_iter())?)]),
            Value::Text(text) => Ok(self.numbers.lists(text)?.into_iter().map(face).collect()),
            _ if value.is_null() => Err(missing(self.embedding_path)),
            _ => Err(format!("{} is not a list of numbers", excerpt(self.embedding_path))),
        }
    }

    fn values<'v>(
        &mut self,
        items: impl Iterator<Item = &'v Value<'v>>,
    ) -> Result<Vec<f64>, String> {
        let value = |(item, position): (&Value, usize)| match item {
            Value::Number(number, _) => Ok(*number),
            _ => {
                let number = self.numbers.one(item.scalar().unwrap_or("[…]"));
                number.map_err(|cause| format!("value {position}: {cause}"))
            }
        };
        items.zip(1..).map(value).collect()
    }
}

fn flattened(parts: impl Iterator<Item = Result<Vec<Face>, String>>) -> Result<Vec<Face>, String> {
    Ok(parts.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

fn is_group_picture(items: &[Value]) -> bool {
    let is_placed = |(key, _): &Member| PLACES_IN_A_PICTURE.contains(&&**key);
    let is_detection =
        |item: &Value| matches!(item, Value::Object(keys) if keys.iter().any(is_placed));
    items.len() > 1 && items.iter().all(is_detection)
}

fn in_order<'v>(members: &'v [Member<'v>]) -> Result<Vec<&'v Value<'v>>, String> {
    let mut items: Vec<_> = members.iter().map(|(key, item)| (key.parse().ok(), item)).collect();
    items.sort_by_key(|&(index, _)| index);
    let is_whole = items.iter().map(|&(index, _)| index).eq((0..items.len()).map(Some));
    if !is_typed_array(members) || !is_whole {
        return Err("the embedding is an object, not a list of numbers".to_owned());
    }
    Ok(items.into_iter().map(|(_, item)| item).collect())
}

/// Follows the first key of a path. A key may itself hold dots.
fn step<'v, 'p>(value: &'v Value<'v>, path: &'p str) -> Result<Option<Step<'v, 'p>>, String> {
    let Value::Object(members) = value else { return Ok(None) };
    let mut steps = members.iter().filter_map(|(key, value)| match path.strip_prefix(&**key)? {
        "" => Some(Step { value, rest: None }),
        rest if value.scalar().is_none() => {
            Some(Step { value, rest: Some(rest.strip_prefix('.')?) })
        }
        _ => None,
    });
    match (steps.next(), steps.next()) {
        (step, None) => Ok(step),
        _ => Err(format!("the key {} is there twice", excerpt(path))),
    }
}

/// One subject is that of all the faces. A list of subjects has one for each.
fn name(faces: &mut [Face], object: &Value, path: &str, whole_path: &str) -> Result<(), String> {
    let mut found = Found::default();
    found.follow(object, Some(path), whole_path)?;
    if found.is_a_list && found.subjects.len() != faces.len() {
        return Err(format!(
            "{} has {} subjects, but there are {} embeddings",
            excerpt(whole_path),
            found.subjects.len(),
            faces.len()
        ));
    }
    for (face, &subject) in faces.iter_mut().zip(found.subjects.iter().cycle()) {
        check_length(subject)?;
        face.subject = subject.to_owned();
    }
    Ok(())
}

/// The subject at a path of a record that has only one.
pub fn subject_at(record: &Value, path: &str) -> Result<String, String> {
    let mut face = [Face::default()];
    name(&mut face, record, path, path)?;
    Ok(std::mem::take(&mut face[0].subject))
}

#[derive(Default)]
struct Found<'v> {
    subjects: Vec<&'v str>,
    is_a_list: bool,
}

impl<'v> Found<'v> {
    fn follow(&mut self, value: &'v Value, rest: Option<&str>, path: &str) -> Result<(), String> {
        let is_id = |digits: &str| {
            digits.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit())
                || as_float(digits).is_some()
        };
        match (value, rest) {
            (Value::List(items), _) => {
                self.is_a_list = true;
                items.iter().try_for_each(|item| self.follow(item, rest, path))?;
            }
            (_, Some(rest)) => {
                let next = step(value, rest)?.ok_or_else(|| missing(path))?;
                self.follow(next.value, next.rest, path)?;
            }
            _ if value.is_null() => return Err(missing(path)),
            (Value::Text(text), None) => self.subjects.push(text),
            // Taken as written: a float would round a long id.
            (Value::Number(_, digits), None) if is_id(digits) => self.subjects.push(digits),
            (other, None) => {
                let other = excerpt(other.scalar().unwrap_or("{…}"));
                return Err(format!("the subject {other} is not a string"));
            }
        }
        Ok(())
    }
}

fn missing(path: &str) -> String {
    format!("{} is missing or null", excerpt(path))
}
