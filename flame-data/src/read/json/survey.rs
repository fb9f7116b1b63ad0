//! Learns the shape of a file that is one JSON object, from a sample of each of its first members.

use super::keys::{self, has_fractions, is_vector, is_vectors};
use super::scanner::{MAX_RECORD_BYTES, Scanner, too_long};
use super::value::Value;
use crate::error::{Error, Result, excerpt, listed};
use crate::read::names;

/// An object with more members is one of subjects.
const MAX_MEMBERS: usize = 64;
/// A sample takes no further item once it is this long.
const SAMPLE_BYTES: usize = 1 << 16;

pub struct Member {
    /// As written, with its quotes.
    pub key: String,
    pub name: String,
    /// JSON: the value, with no more than its first items.
    pub sample: String,
    pub items: u64,
    /// Of an object, as written.
    pub first_key: String,
}

pub enum Shape {
    /// The object is itself a record.
    Record,
    /// Each member is a subject's.
    BySubject,
    /// The member at this index holds the rows.
    Rows(usize),
}

/// The scanner is at the object.
pub fn members(mut scanner: Scanner) -> Result<Vec<Member>> {
    let mut members = Vec::new();
    let Some(mut object) = scanner.enter()? else { return Ok(members) };
    let mut bytes = 0;
    while members.len() <= MAX_MEMBERS && bytes <= 2 * MAX_RECORD_BYTES {
        let Some(key) = scanner.next_in(&mut object)? else { break };
        let member = Member::read(&mut scanner, key)?;
        bytes += member.key.len() + member.sample.len();
        members.push(member);
    }
    // A table's subjects may follow hundreds of numbered columns.
    let is_first_column =
        |member: &Member| member.name == "0" || names::is_a_first_value(&member.name);
    if members.len() > MAX_MEMBERS && is_first_column(&members[0]) {
        while let Some(key) = scanner.next_in(&mut object)? {
            if names::suggests_a_person(&key) {
                members.push(Member::read(&mut scanner, key)?);
                break;
            }
            scanner.skip()?;
        }
    }
    Ok(members)
}

impl Member {
    fn read(scanner: &mut Scanner, key: String) -> Result<Self> {
        let name = Value::parse(&key).map_err(|cause| scanner.error(&cause))?;
        let name = name.scalar().unwrap_or_default().to_owned();
        let mut member = Self { key, name, sample: String::new(), items: 0, first_key: "".into() };
        let Some(mut container) = scanner.enter()? else {
            member.sample = scanner.value()?;
            return Ok(member);
        };
        let [open, colon, close] =
            if container.is_object { ["{", ":", "}"] } else { ["[", "", "]"] };
        member.sample += open;
        // Other lists of numbers, such as ids, may be as long as the file has rows.
        let is_the_embedding =
            is_the_embedding(&member.name) && !names::has_a_word_for_people(&member.name);
        let line = scanner.line;
        let mut bytes_of_numbers = 0;
        while let Some(key) = scanner.next_in(&mut container)? {
            let item = scanner.value()?;
            if is_the_embedding && item.parse::<f64>().is_ok() {
                bytes_of_numbers += key.len() + item.len() + 1;
                if bytes_of_numbers > MAX_RECORD_BYTES {
                    return Err(too_long(line));
                }
            }
            if member.sample.len() < SAMPLE_BYTES {
                Value::parse(&item).map_err(|cause| scanner.error(&cause))?;
                member.sample.extend([&key, colon, &item, ","]);
            }
            if member.items == 0 {
                member.first_key = key;
            }
            member.items += 1;
        }
        member.sample += close;
        Ok(member)
    }

    /// Whether both are lists, or both are objects that begin with the same key.
    pub fn runs_beside(&self, other: &Self) -> bool {
        self.sample.as_bytes()[0] == other.sample.as_bytes()[0] && self.first_key == other.first_key
    }

    fn is_empty(&self) -> bool {
        matches!(&*self.sample, "null" | "[]" | "{}")
    }
}

pub fn shape(members: &[Member]) -> Result<Shape> {
    let samples = members.iter().map(|member| Value::parse(&member.sample).map_err(Error::new));
    let samples: Vec<Value> = samples.collect::<Result<_>>()?;
    let those = |test: &dyn Fn(usize) -> bool| -> Vec<usize> {
        (0..members.len()).filter(|&index| test(index)).collect()
    };
    let name = |index: usize| members[index].name.as_str();

    if is_a_column_for_each_value(members, &samples) {
        return Err(Error::new(
            "this is a table with a key for each column of values: save it with \
             to_json(orient=\"records\"), or as CSV",
        ));
    }

    let mut holders = those(&|index| holds_vectors(&samples[index], true));
    if holders.is_empty() {
        holders = those(&|index| holds_vectors(&samples[index], false));
    }
    let named: Vec<_> = holders.iter().map(|&index| (index, name(index))).collect();
    let has_others =
        !those(&|index| !holders.contains(&index) && !members[index].is_empty()).is_empty();
    let holder = match (&holders[..], &names::embeddings_among(&named)[..]) {
        _ if members.len() > MAX_MEMBERS => return Ok(Shape::BySubject),
        ([], _) => return Ok(Shape::Record),
        _ if !has_others && named.iter().filter(|(_, name)| may_be_a_person(name)).count() > 1 => {
            return Ok(Shape::BySubject);
        }
        (_, &[index]) if has_others || names::is_a_group(name(index)) => index,
        (&[index], _) if has_others || names::is_a_group(name(index)) => index,
        (&[index], _) if lists_subjects(&samples[index]) => index,
        _ if holders.iter().all(|&index| names::is_a_group(name(index))) => {
            let names = listed(holders.iter().map(|&index| name(index)));
            return Err(Error::new(format!("any of {names} could hold the embeddings: keep one")));
        }
        _ => return Ok(Shape::BySubject),
    };
    if is_one_face(&samples[holder]) {
        return Ok(Shape::Record);
    }
    check_counts(members, &members[holder])?;
    Ok(Shape::Rows(holder))
}

fn may_be_a_person(name: &str) -> bool {
    !names::is_a_group(name) && !names::is_a_detail(name)
}

/// pandas' orient="columns" for a wide table, and not `{"user1": […], "user2": […]}`.
fn is_a_column_for_each_value(members: &[Member], samples: &[Value]) -> bool {
    let family = names::numbered(members.iter().map(|member| member.name.as_str()));
    let Some(&(_, first)) = family.first() else { return false };
    let is_a_column_beside = |(member, sample): (&Member, &Value)| {
        member.items > 0
            && member.items == members[first].items
            && member.runs_beside(&members[first])
            && !holds_vectors(sample, true)
            && names::suggests_a_person(&member.name)
            && !member.name.ends_with(char::is_numeric)
    };
    let is_of_values = match &samples[first] {
        Value::Object(cells) => {
            let has_named_rows =
                2 * names::numbered(cells.iter().map(|(key, _)| &**key)).len() <= cells.len();
            cells.len() > 1
                && cells.iter().all(|(_, cell)| matches!(cell, Value::Number(..)))
                && (has_named_rows || names::is_a_first_value(&members[first].name))
        }
        _ => false,
    };
    family.len() > 1
        && family.len() + 3 >= members.len()
        && (is_of_values || members.iter().zip(samples).any(is_a_column_beside))
}

fn holds_vectors(value: &Value, needs_fractions: bool) -> bool {
    // A row of a table, with its values one by one.
    let is_a_row = |items: &mut dyn Iterator<Item = &Value>| {
        items.filter(|item| matches!(item, Value::Number(..)) && has_fractions(item)).count() > 4
    };
    let holds = |item: &Value| holds_vectors(item, needs_fractions);
    match value {
        _ if is_vectors(value) => !needs_fractions || has_fractions(value),
        Value::List(items) => items.iter().any(holds) || is_a_row(&mut items.iter()),
        Value::Object(members) => {
            let items = || members.iter().map(|(_, item)| item);
            items().any(holds) || is_a_row(&mut items())
        }
        _ => false,
    }
}

fn is_the_embedding(key: &str) -> bool {
    names::is_embedding(key) && names::is_a_group(key)
}

fn is_one_face(value: &Value) -> bool {
    is_vector(value)
        || matches!(value, Value::Object(keys) if keys.iter().any(|(key, _)| is_the_embedding(key)))
}

fn lists_subjects(value: &Value) -> bool {
    let has_a_subject =
        |leaves: keys::Leaves| leaves.keys().any(|path| names::suggests_a_person(path));
    matches!(value, Value::List(_)) && keys::leaves(value).is_ok_and(has_a_subject)
}

fn check_counts(members: &[Member], rows: &Member) -> Result<()> {
    let subjects = members.iter().filter(|member| names::is_usual_subject(&member.name));
    match subjects.filter(|member| member.runs_beside(rows)).find(|it| it.items != rows.items) {
        Some(subjects) => Err(Error::new(format!(
            "{} has {} items, but {} has {}",
            excerpt(&subjects.name),
            subjects.items,
            excerpt(&rows.name),
            rows.items
        ))),
        None => Ok(()),
    }
}
