//! JSON Lines: one object on each line, with a subject and an embedding.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::format::Format;
use super::names;
use super::numbers::Numbers;
use super::options::ReadOptions;
use super::row::{Row, checked_subject};
use super::text::{Line, Lines};
use crate::error::{Error, Place, Result, excerpt};

type Object<'a> = BTreeMap<String, &'a RawValue>;

pub struct JsonLines {
    lines: Lines,
    subject_key: String,
    embedding_key: String,
    numbers: Numbers,
}

/// Looks past the first line, so that a title is reported as such and not as a broken table.
pub fn is_json(head: &[Line]) -> bool {
    head.iter().take(4).any(|line| {
        let object = line.text.trim_start_matches(['[', ' ', '\t']).strip_prefix('{');
        object.is_some_and(|keys| keys.trim().is_empty() || keys.trim().starts_with(['"', '\'']))
    })
}

impl JsonLines {
    /// The first object decides which keys are read.
    pub fn new(mut lines: Lines, options: &ReadOptions) -> Result<Self> {
        let first = lines.head().first().ok_or_else(|| Error::new("the file is empty"))?;
        let (subject_key, embedding_key) = parse(&first.text)
            .and_then(|object| keys(&object, options))
            .map_err(|cause| Error::on_line(first.number, cause))?;
        Ok(Self { lines, subject_key, embedding_key, numbers: Numbers::default() })
    }

    fn fields(&mut self, text: &str) -> std::result::Result<(String, Vec<f64>), String> {
        let object = parse(text)?;
        let field = |key: &str| {
            let value = object.get(key).map(|value| value.get()).filter(|&value| value != "null");
            value.ok_or_else(|| format!("{} is missing or null", excerpt(key)))
        };
        let subject = match field(&self.subject_key)? {
            // Taken as written: a float would round a long id.
            digits if digits.bytes().all(|byte| byte.is_ascii_digit()) => digits.to_owned(),
            other => serde_json::from_str(other)
                .map_err(|_| format!("the subject {} is not a string", excerpt(other)))?,
        };
        let embedding = field(&self.embedding_key)?;
        let embedding = if let Ok(values) = serde_json::from_str(embedding) {
            values
        } else if embedding.starts_with('{') {
            typed_array(embedding).ok_or("the embedding is an object, not a list of numbers")?
        } else {
            let text = serde_json::from_str::<String>(embedding);
            self.numbers.list(text.as_deref().unwrap_or(embedding))?
        };
        Ok((subject, embedding))
    }
}

impl Format for JsonLines {
    fn next_row(&mut self) -> Result<Option<Row>> {
        let is_blank = |line: &Line| line.text.trim().is_empty();
        let Some(line) = self.lines.find(|line| !line.as_ref().is_ok_and(is_blank)).transpose()?
        else {
            return Ok(None);
        };
        let place = Place::Line(line.number);
        let (subject, embedding) =
            self.fields(&line.text).map_err(|cause| Error::at(place, cause))?;
        Ok(Some(Row { place, subject: checked_subject(&subject, place)?, embedding }))
    }

    fn layout(&self) -> String {
        let [subject, values] = [&self.subject_key, &self.embedding_key].map(|key| excerpt(key));
        format!("JSON Lines, subjects in {subject}, values in {values}")
    }
}

fn parse(text: &str) -> std::result::Result<Object<'_>, String> {
    let text = text.trim();
    serde_json::from_str(text).map_err(|error| {
        let rest = text.get(error.column().saturating_sub(1)..).unwrap_or("");
        if text.starts_with('[') || text == "{" {
            "JSON Lines has one whole object on each line: `jq -c '.[]'` converts a list of \
             objects, and `jq -c .` indented ones"
                .to_owned()
        } else if rest.starts_with("NaN") || rest.starts_with("Infinity") {
            "a value is NaN or Infinity, not a finite number".to_owned()
        } else if error.is_eof() {
            "the object is never closed: was the line cut short?".to_owned()
        } else {
            format!(
                "this is not a JSON object, from byte {}: {}",
                error.column().max(1),
                excerpt(rest)
            )
        }
    })
}

fn keys(object: &Object, options: &ReadOptions) -> std::result::Result<(String, String), String> {
    let named: Vec<_> = object.keys().filter(|key| names::is_embedding(key)).collect();
    let lists = object.iter().filter(|(_, value)| value.get().starts_with('['));
    let candidates = if named.is_empty() { lists.map(|(key, _)| key).collect() } else { named };
    let embedding = match candidates[..] {
        [key] => key.as_str(),
        _ if object.contains_key("embedding") => "embedding",
        _ => return Err("no one key holds the embedding: name it \"embedding\"".to_owned()),
    };
    let others = object.iter().filter(|(key, value)| {
        *key != embedding && names::may_be_subject(key, value.get(), options)
    });
    let others: Vec<_> = others.map(|(key, _)| key.as_str()).enumerate().collect();
    let (_, subject) = others[names::subject_among(&others, options)?];
    Ok((subject.to_owned(), embedding.to_owned()))
}

/// `JSON.stringify` writes a `Float32Array` as an object with the keys "0", "1" and so on.
fn typed_array(json: &str) -> Option<Vec<f64>> {
    let items: BTreeMap<usize, f64> = serde_json::from_str(json).ok()?;
    items.keys().copied().eq(0..items.len()).then(|| items.into_values().collect())
}
