//! One JSON record as a tree.
//!
//! No library served: Python writes `NaN`, and into a table's cell `{'a': None}`, and an id must
//! keep digits that a float would lose.

use std::borrow::Cow;

use crate::error::excerpt;

pub const MAX_DEPTH: usize = 16;
const CONSTANTS: [&str; 6] = ["null", "None", "true", "True", "false", "False"];
const PYTHON_OBJECTS: [&str; 6] =
    ["array(", "np.array(", "tensor(", "tf.Tensor(", "<tf.Tensor", "OrderedDict("];

pub type Member<'a> = (Cow<'a, str>, Value<'a>);

pub enum Value<'a> {
    /// With its digits as written.
    Number(f64, Cow<'a, str>),
    /// Null, true or false.
    Constant(&'static str),
    Text(Cow<'a, str>),
    List(Vec<Value<'a>>),
    Object(Vec<Member<'a>>),
}

impl<'a> Value<'a> {
    pub fn parse(text: &'a str) -> Result<Self, String> {
        Self::parse_at(text, 0)
    }

    fn parse_at(text: &'a str, depth: usize) -> Result<Self, String> {
        let mut parser = Parser { rest: text };
        let value = parser.value(depth)?;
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
            Self::Number(_, text) | Self::Text(text) => Some(text),
            Self::Constant(text) => Some(text),
            Self::List(_) | Self::Object(_) => None,
        }
    }

    fn into_owned(self) -> Value<'static> {
        let owned = |text: Cow<str>| Cow::Owned(text.into_owned());
        let member = |(key, value): Member| (owned(key), value.into_owned());
        match self {
            Self::Number(number, digits) => Value::Number(number, owned(digits)),
            Self::Constant(word) => Value::Constant(word),
            Self::Text(text) => Value::Text(owned(text)),
            Self::List(items) => Value::List(items.into_iter().map(Self::into_owned).collect()),
            Self::Object(members) => Value::Object(members.into_iter().map(member).collect()),
        }
    }
}

/// MongoDB's canonical form writes a number as `{"$numberDouble": "0.5"}`.
fn object_or_number(members: Vec<Member>) -> Value {
    if let [(key, Value::Text(digits))] = &members[..]
        && key.starts_with("$number")
        && let Ok(number) = digits.parse()
    {
        return Value::Number(number, digits.clone());
    }
    Value::Object(members)
}

/// An object that was stringified into a text column may hold the subject or the embedding.
fn text_or_object(text: Cow<str>, depth: usize) -> Value {
    let is_an_object = text.trim_start_matches('[').starts_with('{') && text.contains(':');
    let object = is_an_object.then(|| Value::parse_at(&text, depth).ok().map(Value::into_owned));
    object.flatten().unwrap_or(Value::Text(text))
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
                .map(object_or_number)
        } else if self.take('[') {
            self.items(']', |parser| parser.value(depth + 1)).map(Value::List)
        } else if self.take('(') {
            self.items(')', |parser| parser.value(depth + 1)).map(Value::List)
        } else if self.rest.starts_with(['"', '\'']) {
            self.text().map(|text| text_or_object(text, depth))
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
            Ok(number) => Value::Number(number, word.into()),
            Err(_) => {
                let constant = CONSTANTS.into_iter().find(|&constant| constant == word);
                Value::Constant(constant.ok_or_else(|| self.unexpected())?)
            }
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
            rest if PYTHON_OBJECTS.iter().any(|start| rest.starts_with(start)) => format!(
                "this is printed Python, from {}, and printing drops digits: call .tolist() on \
                 each array, and save the whole with json.dump",
                excerpt(rest)
            ),
            rest => format!("this is not JSON, from {}", excerpt(rest)),
        }
    }
}
