//! One JSON record as a tree.
//!
//! No library served: Python writes `NaN`, and into a table's cell `{'a': None}`, and an id must
//! keep digits that a float would lose.

use std::borrow::Cow;

use crate::error::excerpt;

pub const MAX_DEPTH: usize = 16;
const CONSTANTS: [&str; 6] = ["null", "None", "true", "True", "false", "False"];

pub type Member<'a> = (Cow<'a, str>, Value<'a>);

pub enum Value<'a> {
    /// With its digits as written.
    Number(f64, &'a str),
    /// Null, true or false.
    Constant(&'a str),
    Text(Cow<'a, str>),
    List(Vec<Value<'a>>),
    Object(Vec<Member<'a>>),
}

impl<'a> Value<'a> {
    pub fn parse(text: &'a str) -> Result<Self, String> {
        let mut parser = Parser { rest: text };
        let value = parser.value(0)?;
        if parser.rest.trim().is_empty() { Ok(value) } else { Err(parser.unexpected()) }
    }

    pub fn is_null(&self) -> bool {
        match self {
            Self::Constant(word) => matches!(*word, "null" | "None"),
            // pandas has no other null.
            Self::Number(number, _) => number.is_nan(),
            _ => false,
        }
    }

    /// As written, unless it is a list or an object.
    pub fn scalar(&self) -> Option<&str> {
        match self {
            Self::Number(_, text) | Self::Constant(text) => Some(text),
            Self::Text(text) => Some(text),
            Self::List(_) | Self::Object(_) => None,
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn value(&mut self, depth: usize) -> Result<Value<'a>, String> {
        if depth > MAX_DEPTH {
            return Err(format!("the record is nested more than {MAX_DEPTH} deep"));
        }
        if self.take('{') {
            self.items('}', |parser| Ok((parser.key()?, parser.value(depth + 1)?)))
                .map(Value::Object)
        } else if self.take('[') {
            self.items(']', |parser| parser.value(depth + 1)).map(Value::List)
        } else if self.take('(') {
            self.items(')', |parser| parser.value(depth + 1)).map(Value::List)
        } else if self.rest.starts_with(['"', '\'']) {
            self.text().map(Value::Text)
        } else {
            self.word()
        }
    }

    fn items<T>(
        &mut self,
        close: char,
        item: impl Fn(&mut Self) -> Result<T, String>,
    ) -> Result<Vec<T>, String> {
        let mut items = Vec::new();
        while !self.take(close) {
            items.push(item(self)?);
            if !self.take(',') && !self.rest.starts_with(close) {
                return Err(self.unexpected());
            }
        }
        Ok(items)
    }

    fn key(&mut self) -> Result<Cow<'a, str>, String> {
        let key = match self.rest.starts_with(['"', '\'']) {
            true => self.text()?,
            false => self.word()?.scalar().unwrap_or_default().to_owned().into(),
        };
        if self.take(':') { Ok(key) } else { Err(self.unexpected()) }
    }

    fn text(&mut self) -> Result<Cow<'a, str>, String> {
        let bytes = self.rest.as_bytes();
        let mut end = 1;
        while *bytes.get(end).ok_or("a quote opens and is never closed")? != bytes[0] {
            end += if bytes[end] == b'\\' { 2 } else { 1 };
        }
        let inside = &self.rest[1..end];
        let text = if !inside.contains('\\') {
            inside.into()
        } else {
            let quoted = format!("\"{inside}\"");
            let unescaped = serde_json::from_str::<String>(&quoted);
            unescaped.map_err(|_| format!("{} has a faulty escape", excerpt(inside)))?.into()
        };
        self.rest = &self.rest[end + 1..];
        Ok(text)
    }

    fn word(&mut self) -> Result<Value<'a>, String> {
        let is_end = |byte: u8| !(byte.is_ascii_alphanumeric() || b"+-._".contains(&byte));
        let end = self.rest.bytes().position(is_end).unwrap_or(self.rest.len());
        let (word, rest) = self.rest.split_at(end);
        // NumPy 2 prints a number as `np.float32(0.5)`.
        let wrapped = word.starts_with("np.").then(|| rest.strip_prefix('(')?.split_once(')'));
        let (word, rest) = wrapped.flatten().unwrap_or((word, rest));
        let value = match word.parse() {
            Ok(number) => Value::Number(number, word),
            Err(_) if CONSTANTS.contains(&word) => Value::Constant(word),
            Err(_) => return Err(self.unexpected()),
        };
        self.rest = rest;
        Ok(value)
    }

    /// Also passes the spaces around it.
    fn take(&mut self, mark: char) -> bool {
        self.rest = self.rest.trim_ascii_start();
        let rest = self.rest.strip_prefix(mark);
        self.rest = rest.unwrap_or(self.rest).trim_ascii_start();
        rest.is_some()
    }

    fn unexpected(&self) -> String {
        match self.rest {
            "" => "the record is never closed: was it cut short?".to_owned(),
            rest => format!("this is not JSON, from {}", excerpt(rest)),
        }
    }
}
