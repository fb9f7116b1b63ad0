//! From records to rows. The first record decides which keys are read.

use std::collections::BTreeSet;

use super::faces::{Extractor, Face, GROUP_PICTURE};
use super::keys::{self, is_vectors};
use super::records::{Record, Records};
use super::scanner::Scanner;
use super::value::{Member, Value};
use crate::error::{Error, Place, Result, excerpt};
use crate::read::bookmark::Bookmark;
use crate::read::cells::DELIMITERS;
use crate::read::choice::{self, Field, NO_SUBJECTS};
use crate::read::format::{Format, buffer};
use crate::read::names;
use crate::read::numbers::Numbers;
use crate::read::options::{ReadOptions, Subjects};
use crate::read::row::{Row, checked_subject};
use crate::read::text::{self, Decoded};

/// Past this many, every key counts as new.
const MAX_KNOWN_KEYS: usize = 4096;

pub struct Json {
    records: Records,
    records_read: u64,
    /// A line says nothing in a document that has only one.
    is_one_line: bool,
    is_document: bool,
    options: ReadOptions,
    subjects: Subjects,
    paths: Option<Paths>,
    known_keys: BTreeSet<String>,
    numbers: Numbers,
    /// Of the latest record.
    place: Place,
    faces: std::vec::IntoIter<Face>,
    group_picture: Option<Place>,
}

struct Paths {
    embedding: String,
    subject: Option<String>,
}

/// Looks past the first line, so that a title is reported as such and not as a broken table.
pub fn is_json(start: &str) -> bool {
    let is_object = |text: &str| {
        let keys = text.trim_start_matches(['[', ' ', '\t']).strip_prefix('{').map(str::trim_start);
        keys.is_some_and(|keys| keys.is_empty() || keys.starts_with(['"', '\'', '}']))
    };
    let start = start.trim_start();
    // A list of numbers on each line is a table.
    let is_list =
        |items: &str| items.trim_start_matches(' ').starts_with(['[', ']', '"', '\n', '\r']);
    start.strip_prefix('[').is_some_and(|items| is_list(items) || is_pair(items))
        || start.split(['\n', '\r']).filter(|line| !line.is_empty()).take(4).any(is_object)
}

/// Whether JSON still has psql's rule or marks of line ends, or the escapes or quotes of `COPY`.
pub fn is_wrapped_by_psql(start: &str) -> bool {
    let mut lines = start.trim_start().lines().map(str::trim);
    let first = lines.next().unwrap_or("");
    let second = lines.next().unwrap_or("");
    let is_framed = first.ends_with('+') || second.starts_with("---");
    let is_escaped = first.contains("}, \\n {");
    // The only column of a CSV file, perhaps under the name of the function that made it.
    let has_a_heading = first.contains("json") && !first.contains(DELIMITERS);
    let is_quoted = first.starts_with("\"[{\"\"") && first.ends_with("},")
        || has_a_heading && (second.starts_with("\"{\"\"") || second.starts_with("\"[{\"\""));
    is_json(start) && (is_framed || is_escaped) || is_quoted
}

/// Such as `7, [0.5, …`.
fn is_pair(items: &str) -> bool {
    let rest = items.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix(',');
    rest.is_some_and(|rest| rest.trim_start().starts_with(['[', '"']))
}

impl Json {
    /// `file` is at the start, for a document that has to be read more than once.
    pub fn new(
        decoded: Decoded,
        file: &Bookmark,
        subjects: Subjects,
        options: &ReadOptions,
    ) -> Result<Self> {
        let reopen = || Ok(Scanner::new(text::decode(buffer(file.clone()), options)?.text));
        let mut json = Self {
            is_one_line: !decoded.start.trim().contains(['\n', '\r']),
            records: Records::new(Scanner::new(decoded.text), reopen)?,
            records_read: 0,
            is_document: false,
            options: options.clone(),
            subjects,
            paths: None,
            known_keys: BTreeSet::new(),
            numbers: Numbers::default(),
            place: Place::Line(1),
            faces: Vec::new().into_iter(),
            group_picture: None,
        };
        json.read_record()?;
        Ok(json)
    }

    /// False at the end.
    fn read_record(&mut self) -> Result<bool> {
        let Some(Record { line, is_inner, text }) = self.records.next()? else { return Ok(false) };
        self.records_read += 1;
        self.is_document |= is_inner;
        let has_a_line = !(is_inner && self.is_one_line);
        self.place = if has_a_line { Place::Line(line) } else { Place::Row(self.records_read) };
        self.faces =
            self.faces_of(&text).map_err(|cause| Error::at(self.place, cause))?.into_iter();
        Ok(true)
    }

    fn faces_of(&mut self, text: &str) -> std::result::Result<Vec<Face>, String> {
        let mut record = as_object(Value::parse(text)?)?;
        if self.options.subject_column.as_deref() == Some(names::KEY) {
            record = with_its_only_key(record);
        }
        let leaves = keys::leaves(&record)?;
        let embedding = match &self.paths {
            Some(paths) => paths.embedding.clone(),
            None => {
                keys::embedding_path(&leaves).map_err(|cause| match leaves.get(names::KEY) {
                    Some(key) => format!("under {}, {cause}", excerpt(key.scalar().unwrap_or(""))),
                    None => cause,
                })?
            }
        };
        let mut fields = keys::fields(&leaves, Some(&embedding));
        if self.options.subject_column.is_none() {
            drop_copies_of_the_key(&mut fields);
        }
        let paths = match self.paths.take() {
            Some(paths) => paths,
            None if fields.is_empty()
                && self.subjects == Subjects::InFile
                && !names::is_a_group(&embedding) =>
            {
                let key = excerpt(&embedding);
                return Err(format!("{NO_SUBJECTS}, or --subject-column @key if {key} is one"));
            }
            None => Paths { embedding, subject: self.subject_among(&fields)? },
        };
        let paths = self.paths.insert(paths);

        let subject = paths.subject.clone();
        let mut extractor = Extractor::new(&paths.embedding, subject.as_deref(), &mut self.numbers);
        let mut faces = extractor.faces(&record)?;
        // A picture without a face still has its label, which must not pass to the next.
        if faces.is_empty() && subject.is_none() {
            faces.push(Face::default());
        }
        if extractor.is_group_picture {
            self.group_picture.get_or_insert(self.place);
        }
        self.check_new_keys(&fields, subject)?;
        Ok(faces)
    }

    fn subject_among(&self, fields: &[Field]) -> std::result::Result<Option<String>, String> {
        match self.subjects {
            Subjects::InLabels => choice::check_has_no_subjects(fields).map(|()| None),
            Subjects::InFile => {
                let index = choice::subject_among(fields, &self.options)?;
                Ok(Some(fields[index].name.clone()))
            }
        }
    }

    /// A key that the first record lacks may be the one that is meant.
    fn check_new_keys(
        &mut self,
        fields: &[Field],
        subject: Option<String>,
    ) -> std::result::Result<(), String> {
        if fields.iter().all(|field| self.known_keys.contains(&field.name)) {
            return Ok(());
        }
        if self.known_keys.len() < MAX_KNOWN_KEYS {
            self.known_keys.extend(fields.iter().map(|field| field.name.clone()));
        }
        match (self.subject_among(fields)?, subject) {
            (Some(now), Some(before)) if now != before => Err(format!(
                "any of {}, {} could be the subject: choose with --subject-column",
                excerpt(&before),
                excerpt(&now)
            )),
            _ => Ok(()),
        }
    }
}

impl Format for Json {
    fn next_row(&mut self) -> Result<Option<Row>> {
        loop {
            if let Some(Face { subject, embedding }) = self.faces.next() {
                let subject = match self.subjects {
                    Subjects::InFile => checked_subject(&subject, self.place)?,
                    Subjects::InLabels => subject,
                };
                return Ok(Some(Row { place: self.place, subject, embedding }));
            }
            if !self.read_record()? {
                return Ok(None);
            }
        }
    }

    fn layout(&self) -> String {
        let mut layout = if self.is_document { "JSON" } else { "JSON Lines" }.to_owned();
        if let Some(Paths { embedding, subject }) = &self.paths {
            layout += &match subject.as_deref() {
                Some(names::KEY) => ", subjects in the keys".to_owned(),
                Some(path) => format!(", subjects in {}", excerpt(path)),
                None => String::new(),
            };
            layout += &format!(", values in {}", excerpt(embedding));
        }
        layout
    }

    fn group_picture(&self) -> Option<Error> {
        self.group_picture.map(|place| Error::at(place, GROUP_PICTURE))
    }
}

/// A record that repeats the key that it is filed under leaves nothing to choose between.
fn drop_copies_of_the_key(fields: &mut Vec<Field>) {
    if let Some(key) = fields.iter().find(|field| field.name == names::KEY) {
        let key = key.example.clone();
        fields.retain(|field| field.name == names::KEY || field.example != key);
    }
}

/// `{"ada": […]}` becomes what it would be as a member of a larger object.
fn with_its_only_key(record: Value) -> Value {
    let Value::Object(members) = record else { return record };
    Value::Object(match <[Member; 1]>::try_from(members) {
        Ok([(key, value)]) => vec![(names::KEY.into(), Value::Text(key)), ("value".into(), value)],
        Err(members) => members,
    })
}

/// Gives keys to a record that is a list, and joins values that have a key each.
fn as_object(record: Value) -> std::result::Result<Value, String> {
    let is_object = |item: &Value| matches!(item, Value::Object(_));
    let members = match record {
        _ if is_vectors(&record) => vec![("embedding".into(), record)],
        Value::List(items) if items.iter().all(is_object) => {
            vec![("results".into(), Value::List(items))]
        }
        Value::List(items) => items
            .into_iter()
            .zip(1..)
            .map(|(item, n): (_, usize)| (n.to_string().into(), item))
            .collect(),
        Value::Object(members) => members,
        other => {
            let found = excerpt(other.scalar().unwrap_or_default());
            return Err(format!("a record is an object or a list, and {found} is neither"));
        }
    };
    Ok(with_values_joined(members, true))
}

/// `{"e0": 0.5, "e1": 2}` becomes `{"embedding": [0.5, 2]}`, also one level down.
fn with_values_joined(mut members: Vec<Member>, looks_below: bool) -> Value {
    if members.iter().any(|(_, value)| is_vectors(value) && keys::has_fractions(value)) {
        return Value::Object(members);
    }
    if looks_below {
        let joined = |(key, value)| match value {
            Value::Object(inner) if is_mostly_numbered(&inner) => {
                (key, with_values_joined(inner, false))
            }
            other => (key, other),
        };
        members = members.into_iter().map(joined).collect();
    }
    let is_value = |value: &Value| matches!(value, Value::Number(..)) || value.is_null();
    let family =
        names::numbered(members.iter().map(|(key, value)| if is_value(value) { key } else { "" }));
    let has_lists = members.iter().any(|(_, value)| value.scalar().is_none());
    let has_an_embedding = members.iter().any(|(key, _)| names::is_called(key, "embedding"));
    // `x1` and `x2` beside a list are the corners of a box.
    let least = if has_lists { 5 } else { 2 };
    if family.len() < least || names::gap_in(&family).is_some() || has_an_embedding {
        return Value::Object(members);
    }
    let mut slots: Vec<_> = members.drain(..).map(Some).collect();
    let values =
        family.iter().filter_map(|&(_, index)| slots[index].take()).map(|(_, value)| value);
    members.push(("embedding".into(), Value::List(values.collect())));
    members.extend(slots.into_iter().flatten());
    Value::Object(members)
}

fn is_mostly_numbered(members: &[Member]) -> bool {
    let family = names::numbered(members.iter().map(|(key, _)| &**key));
    !keys::is_typed_array(members) && family.len() > 4 && 2 * family.len() > members.len()
}
