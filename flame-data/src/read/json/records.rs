//! Streams the records of JSON Lines or of a whole document, whatever its shape.
//!
//! Where a document keeps a subject apart from its embedding, a record is put together from both.

use super::keys::is_vector;
use super::scanner::{Container, MAX_RECORD_BYTES, Scanner, too_long};
use super::survey::{self, Member, Shape};
use super::value::Value;
use crate::error::{Error, Result, excerpt};
use crate::read::names;

/// Each list that runs beside the embeddings is another pass over the file.
const MAX_COLUMNS: usize = 16;
/// What stands once beside all the rows is repeated in each record, if it is no longer than this.
const MAX_SHARED_BYTES: usize = 1024;

pub struct Record {
    pub line: u64,
    /// Whether it is a part of a larger value.
    pub is_inner: bool,
    pub text: String,
}

pub enum Records {
    /// Values one after another, and the items of those that are lists of records.
    Sequence { scanner: Scanner, first: Option<Record>, list: Option<Container> },
    /// The items of a document's members, side by side. The first holds the embeddings.
    Columns { columns: Vec<Column>, shared: String, key_name: Option<&'static str> },
}

pub struct Column {
    scanner: Scanner,
    container: Container,
    /// What a record calls the item, with its quotes.
    key: String,
    /// For items that are rows of a table, the keys of their cells.
    cell_keys: Vec<String>,
    /// The document, if the column is one of its members.
    outer: Option<Container>,
}

impl Records {
    /// `reopen` gives another scanner at the start of the file.
    pub fn new(mut scanner: Scanner, reopen: impl Fn() -> Result<Scanner>) -> Result<Self> {
        if scanner.peek()? != Some(b'{') {
            return Ok(Self::Sequence { scanner, first: None, list: None });
        }
        let line = scanner.line;
        let first = scanner.small_value()?;
        let is_a_record = match &first {
            Some(text) => scanner.peek()?.is_some() || is_plain_record(text, line)?,
            None => false,
        };
        let members = if is_a_record { Vec::new() } else { survey::members(reopen()?)? };
        match survey::shape(&members)? {
            Shape::Record => {
                let text = first.ok_or_else(|| too_long(line))?;
                let first = Some(Record { line, is_inner: false, text });
                Ok(Self::Sequence { scanner, first, list: None })
            }
            Shape::BySubject => {
                let columns = vec![Column::enter(reopen()?, "\"value\"")?];
                let key_name = Some(key_name(&members[0].key));
                Ok(Self::Columns { columns, shared: String::new(), key_name })
            }
            Shape::Rows(holder) => Self::side_by_side(&members, holder, reopen),
        }
    }

    fn side_by_side(
        members: &[Member],
        holder: usize,
        reopen: impl Fn() -> Result<Scanner>,
    ) -> Result<Self> {
        let rows = &members[holder];
        let mut columns = vec![Column::of_member(reopen()?, holder)?];
        let mut shared = String::new();
        let is_split = is_split(members.iter().map(|member| member.name.as_str()));
        for (index, member) in members.iter().enumerate().filter(|&(index, _)| index != holder) {
            if member.name == "columns" && rows.name == "data" {
                columns[0].cell_keys = items_of(&member.sample)?;
            } else if is_split && matches!(&*member.name, "name" | "index_names" | "column_names") {
                continue;
            } else if member.runs_beside(rows) && member.items == rows.items {
                if columns.len() == MAX_COLUMNS {
                    let cause = format!("more than {MAX_COLUMNS} lists run side by side");
                    return Err(Error::new(cause));
                }
                columns.push(Column::of_member(reopen()?, index)?);
            } else {
                // What is too long is still named, so that it is not overlooked as the subject.
                let is_short = member.sample.len() <= MAX_SHARED_BYTES;
                shared.extend([
                    member.key.as_str(),
                    ":",
                    if is_short { member.sample.as_str() } else { "null" },
                    ",",
                ]);
            }
        }
        let key_name = columns[0].container.is_object.then(|| key_name(&rows.first_key));
        Ok(Self::Columns { columns, shared, key_name })
    }

    pub fn next(&mut self) -> Result<Option<Record>> {
        match self {
            Self::Sequence { first: first @ Some(_), .. } => Ok(first.take()),
            Self::Sequence { scanner, list, .. } => next_in_sequence(scanner, list),
            Self::Columns { columns, shared, key_name } => {
                next_side_by_side(columns, shared, *key_name)
            }
        }
    }
}

/// Whether an object has a subject or an embedding of its own, and so is no document.
fn is_plain_record(text: &str, line: u64) -> Result<bool> {
    let record = Value::parse(text).map_err(|cause| Error::on_line(line, cause))?;
    let Value::Object(members) = &record else { return Ok(true) };
    let is_own = |(key, value): &super::value::Member| match value.scalar() {
        Some(_) => names::is_usual_subject(key),
        None => names::is_embedding(key) && names::is_a_group(key) && is_vector(value),
    };
    // Among people, one may be called Rep.
    let may_be_people = members.len() > 2 && members.iter().all(|(_, value)| is_vector(value));
    Ok(members.iter().any(is_own)
        && !may_be_people
        && !is_split(members.iter().map(|(key, _)| &**key)))
}

/// pandas' orient="split", where a `name` is that of the series.
fn is_split<'a>(keys: impl Iterator<Item = &'a str> + Clone) -> bool {
    ["index", "data"].iter().all(|&wanted| keys.clone().any(|key| key == wanted))
}

/// Keys that count from 0 are pandas' row numbers.
fn key_name(first_key: &str) -> &'static str {
    if first_key.trim_matches(['"', '\'']) == "0" { "index" } else { names::KEY }
}

/// The items of a list of scalars, each as a JSON string.
fn items_of(list: &str) -> Result<Vec<String>> {
    let Value::List(items) = Value::parse(list).map_err(Error::new)? else { return Ok(Vec::new()) };
    Ok(items
        .iter()
        .map(|item| serde_json::json!(item.scalar().unwrap_or("")).to_string())
        .collect())
}

fn next_in_sequence(scanner: &mut Scanner, list: &mut Option<Container>) -> Result<Option<Record>> {
    loop {
        if let Some(container) = list {
            if scanner.next_in(container)?.is_some() {
                let line = scanner.line;
                return Ok(Some(Record { line, is_inner: true, text: scanner.value()? }));
            }
            *list = None;
        }
        let Some(next) = scanner.peek()? else { return Ok(None) };
        let line = scanner.line;
        let entered = if next == b'[' { scanner.enter()? } else { None };
        let text = match entered {
            Some(container) if matches!(scanner.peek()?, Some(b'{' | b'[' | b']')) => {
                *list = Some(container);
                continue;
            }
            Some(container) => scanner.rest_of(&container)?,
            None => scanner.value()?,
        };
        return Ok(Some(Record { line, is_inner: false, text }));
    }
}

fn next_side_by_side(
    columns: &mut Vec<Column>,
    shared: &str,
    key_name: Option<&str>,
) -> Result<Option<Record>> {
    let Some((rows, others)) = columns.split_first_mut() else { return Ok(None) };
    let Some(key) = rows.scanner.next_in(&mut rows.container)? else {
        rows.check_is_the_end()?;
        columns.clear();
        return Ok(None);
    };
    let line = rows.scanner.line;
    let mut text = format!("{{{shared}");
    if let Some(name) = key_name {
        text.extend(["\"", name, "\":", &key, ","]);
    }
    rows.add_item_to(&mut text)?;
    for column in others {
        if column.scanner.next_in(&mut column.container)?.as_ref() != Some(&key) {
            let cause = format!("{} has other keys than the embeddings", excerpt(&column.key));
            return Err(column.scanner.error(&cause));
        }
        column.add_item_to(&mut text)?;
    }
    Ok(Some(Record { line, is_inner: true, text: text + "}" }))
}

impl Column {
    fn enter(mut scanner: Scanner, key: &str) -> Result<Self> {
        let container = scanner.enter()?.ok_or_else(|| scanner.error("this is not a list"))?;
        Ok(Self { scanner, container, key: key.to_owned(), cell_keys: Vec::new(), outer: None })
    }

    fn of_member(scanner: Scanner, index: usize) -> Result<Self> {
        let Self { mut scanner, container: mut object, .. } = Self::enter(scanner, "")?;
        for _ in 0..index {
            scanner.next_in(&mut object)?;
            scanner.skip()?;
        }
        let key = scanner.next_in(&mut object)?.unwrap_or_default();
        Ok(Self { outer: Some(object), ..Self::enter(scanner, &key)? })
    }

    fn add_item_to(&mut self, record: &mut String) -> Result<()> {
        let line = self.scanner.line;
        let row = if self.cell_keys.is_empty() { None } else { self.scanner.enter()? };
        let Some(mut row) = row else {
            record.extend([&self.key, ":", &self.scanner.value()?, ","]);
            return check_length(record, line);
        };
        let mut keys = self.cell_keys.iter();
        while self.scanner.next_in(&mut row)?.is_some() {
            let key = keys.next().ok_or_else(|| self.scanner.error("a cell has no column"))?;
            record.extend([key, ":", &self.scanner.value()?, ","]);
            check_length(record, line)?;
        }
        Ok(())
    }

    /// Documents that were joined must not be read in part.
    fn check_is_the_end(&mut self) -> Result<()> {
        if let Some(outer) = &mut self.outer {
            while self.scanner.next_in(outer)?.is_some() {
                self.scanner.skip()?;
            }
        }
        match self.scanner.peek()? {
            Some(_) => Err(self.scanner.error("more follows the document: were several joined?")),
            None => Ok(()),
        }
    }
}

fn check_length(record: &str, line: u64) -> Result<()> {
    if record.len() > MAX_RECORD_BYTES { Err(too_long(line)) } else { Ok(()) }
}
