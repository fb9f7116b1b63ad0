//! Cuts JSON of any size into pieces that are small enough to parse.

use std::io::BufRead;

use crate::error::{Error, Result};
use crate::read::text::Text;

/// Not counting indentation. A subject's 32 embeddings of the greatest length take about 3 MiB.
pub const MAX_RECORD_BYTES: usize = 4 << 20;

pub struct Scanner {
    input: Text,
    /// Of the next byte.
    pub line: u64,
    after_return: bool,
}

/// A list or an object that the scanner is inside.
pub struct Container {
    pub is_object: bool,
    line: u64,
    has_begun: bool,
}

/// Where a byte stands in a piece.
#[derive(Default)]
struct Nesting {
    depth: usize,
    quote: Option<u8>,
    is_escaped: bool,
}

impl Scanner {
    pub fn new(input: Text) -> Self {
        Self { input, line: 1, after_return: false }
    }

    /// The next byte that is not a space.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        // Files that were joined keep a byte-order mark at each seam, and DOS ends one with ^Z.
        let is_padding =
            |byte: u8| byte.is_ascii_whitespace() || b"\xef\xbb\xbf\x1a".contains(&byte);
        loop {
            match self.input.fill_buf()?.first() {
                Some(&byte) if is_padding(byte) => {
                    count_lines(byte, &mut self.line, &mut self.after_return);
                    self.input.consume(1);
                }
                next => {
                    self.after_return = false;
                    return Ok(next.copied());
                }
            }
        }
    }

    pub fn take(&mut self, mark: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(mark);
        self.input.consume(usize::from(is_next));
        Ok(is_next)
    }

    /// Steps into the list or object that comes next, if one does.
    pub fn enter(&mut self) -> Result<Option<Container>> {
        let is_object = self.take(b'{')?;
        let is_container = is_object || self.take(b'[')?;
        Ok(is_container.then_some(Container { is_object, line: self.line, has_begun: false }))
    }

    /// Moves to the next value, and gives its key as written, which in a list is empty.
    pub fn next_in(&mut self, container: &mut Container) -> Result<Option<String>> {
        let is_parted = !std::mem::replace(&mut container.has_begun, true) || self.take(b',')?;
        if self.take(if container.is_object { b'}' } else { b']' })? {
            return Ok(None);
        }
        if self.peek()?.is_none() {
            return Err(never_closed(container.line));
        }
        if !is_parted {
            return Err(self.error("this is not JSON: a comma or a closing bracket is missing"));
        }
        if !container.is_object {
            return Ok(Some(String::new()));
        }
        let key = self.value()?;
        if !self.take(b':')? {
            return Err(self.error("this is not JSON: a key has no colon after it"));
        }
        self.peek()?;
        Ok(Some(key))
    }

    pub fn value(&mut self) -> Result<String> {
        self.peek()?;
        let line = self.line;
        self.small_value()?.ok_or_else(|| too_long(line))
    }

    /// The rest of a list that was entered, with both its brackets.
    pub fn rest_of(&mut self, list: &Container) -> Result<String> {
        let nesting = Nesting { depth: 1, ..Nesting::default() };
        self.piece(b"[".into(), nesting)?.ok_or_else(|| too_long(list.line))
    }

    /// Nothing if the value is too long, and then the scanner is of no more use.
    pub fn small_value(&mut self) -> Result<Option<String>> {
        self.peek()?;
        self.piece(Vec::new(), Nesting::default())
    }

    /// Passes a value of any length, so long as each of its items is short.
    pub fn skip(&mut self) -> Result<()> {
        let Some(mut container) = self.enter()? else { return self.value().map(drop) };
        while self.next_in(&mut container)?.is_some() {
            self.value()?;
        }
        Ok(())
    }

    pub fn error(&self, cause: &str) -> Error {
        Error::on_line(self.line, cause)
    }

    fn piece(&mut self, mut bytes: Vec<u8>, mut nesting: Nesting) -> Result<Option<String>> {
        let line = self.line;
        let mut is_whole = false;
        while !is_whole {
            let chunk = self.input.fill_buf()?;
            if chunk.is_empty() {
                if nesting.is_open() {
                    return Err(never_closed(line));
                }
                break;
            }
            let mut taken = 0;
            for &byte in chunk {
                let is_space = byte.is_ascii_whitespace() && nesting.quote.is_none();
                if !nesting.is_open() && (is_space || b",:]})".contains(&byte)) {
                    is_whole = true;
                    break;
                }
                if nesting.quote.is_some() && matches!(byte, b'\n' | b'\r') {
                    return Err(Error::on_line(self.line, "a quote opens and is never closed"));
                }
                taken += 1;
                count_lines(byte, &mut self.line, &mut self.after_return);
                if !(is_space && bytes.last() == Some(&b' ')) {
                    bytes.push(if is_space { b' ' } else { byte });
                }
                if nesting.is_ended_by(byte) {
                    is_whole = true;
                    break;
                }
            }
            self.input.consume(taken);
            if bytes.len() > MAX_RECORD_BYTES {
                return Ok(None);
            }
        }
        if bytes.is_empty() {
            return Err(self.error("this is not JSON: a value is missing"));
        }
        Ok(Some(String::from_utf8_lossy(&bytes).into_owned()))
    }
}

impl Nesting {
    fn is_open(&self) -> bool {
        self.depth > 0 || self.quote.is_some()
    }

    fn is_ended_by(&mut self, byte: u8) -> bool {
        let was_open = self.is_open();
        match (self.quote, byte) {
            (Some(_), _) if self.is_escaped => self.is_escaped = false,
            (Some(_), b'\\') => self.is_escaped = true,
            (Some(quote), _) if byte == quote => self.quote = None,
            (None, b'"' | b'\'') => self.quote = Some(byte),
            (None, b'[' | b'{' | b'(') => self.depth += 1,
            (None, b']' | b'}' | b')') => self.depth -= 1,
            _ => {}
        }
        was_open && !self.is_open()
    }
}

fn count_lines(byte: u8, line: &mut u64, after_return: &mut bool) {
    *line += u64::from(byte == b'\r' || byte == b'\n' && !*after_return);
    *after_return = byte == b'\r';
}

fn never_closed(line: u64) -> Error {
    Error::on_line(line, "a bracket opens and is never closed: was it cut short?")
}

pub fn too_long(line: u64) -> Error {
    let cause = "the record is longer than 4 MiB, or never closed: give each subject or each \
                 embedding a record of its own";
    Error::on_line(line, cause)
}
