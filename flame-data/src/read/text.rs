//! Turns bytes in any encoding, with any line ending, into numbered lines.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::bytes::REMEDY;
use super::format::Input;
use super::options::ReadOptions;
use crate::error::{Error, Result, excerpt};

/// The longest line or record. The longest embedding takes about a tenth of this.
pub const MAX_RECORD_BYTES: usize = 1 << 20;
/// How much of a file is looked at to learn its layout.
const HEAD_BYTES: usize = 1 << 20;
const HEAD_LINES: usize = 2048;
/// How much is looked at to tell JSON from a table.
const START_BYTES: u64 = 1 << 18;

const OTHER_FORMATS: [(&[u8], &str); 18] = [
    (b"PK\x03\x04", "a zip archive, such as .xlsx or .npz"),
    (b"\x89HDF", "an HDF5 file"),
    (b"PGDMP", "a PostgreSQL dump"),
    (b"--\n-- PostgreSQL", "a PostgreSQL dump"),
    (b"PGCOPY\n", "PostgreSQL's binary COPY"),
    (b"-[ RECORD 1 ]", "psql's expanded output"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"\x80\x02", "a Python pickle"),
    (b"\x80\x03", "a Python pickle"),
    (b"\x80\x04\x95", "a Python pickle"),
    (b"\x80\x05\x95", "a Python pickle"),
    (b"PAR1\x15", "a Parquet file"),
    (b"ARROW1\0\0", "an Arrow or Feather file"),
    (b"FEA1\0", "an Arrow or Feather file"),
    (b"\xff\xff\xff\xff", "an Arrow stream"),
    (b"\xff\xfe\0\0", "UTF-32 text"),
    (b"\0\0\xfe\xff", "UTF-32 text"),
];

#[derive(Clone)]
pub struct Line {
    pub number: u64,
    pub text: String,
}

/// A file as UTF-8.
pub type Text = Box<dyn BufRead + Send>;

pub struct Decoded {
    /// The first part of `text`, which still yields it.
    pub start: String,
    pub text: Text,
}

pub struct Lines {
    input: Text,
    head: VecDeque<Line>,
    number: u64,
    after_return: bool,
}

pub fn decode(mut input: Input, options: &ReadOptions) -> Result<Decoded> {
    let start = input.fill_buf()?;
    if start.starts_with(b"SQLite format 3") {
        return Err(Error::new(format!(
            "the file is an SQLite database: export its subjects and embeddings as CSV. If the \
             embeddings' column holds bytes (a BLOB), {REMEDY}"
        )));
    }
    if let Some((_, kind)) = OTHER_FORMATS.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Error::new(format!(
            "the file is {kind}: save it as .npy, or as CSV or JSON in UTF-8"
        )));
    }
    let mut decoder = DecodeReaderBytesBuilder::new()
        .encoding(encoding(start, options)?)
        .bom_override(true)
        .strip_bom(true)
        .build(input);
    let mut bytes = Vec::new();
    decoder.by_ref().take(START_BYTES).read_to_end(&mut bytes)?;
    let start = String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').to_owned();
    let text = Box::new(BufReader::with_capacity(1 << 16, Cursor::new(bytes).chain(decoder)));
    Ok(Decoded { start, text })
}

impl Lines {
    pub fn new(input: Text) -> Result<Self> {
        let mut lines = Self { input, head: VecDeque::new(), number: 0, after_return: false };
        let mut bytes = 0;
        while bytes < HEAD_BYTES && lines.head.len() < HEAD_LINES {
            let Some(line) = lines.read()? else { break };
            if !(lines.head.is_empty() && line.text.trim().is_empty()) {
                bytes += line.text.len();
                lines.head.push_back(line);
            }
        }
        Ok(lines)
    }

    /// The first lines, from the first that is not blank. Iterating still yields them.
    pub fn head(&mut self) -> &[Line] {
        self.head.make_contiguous()
    }

    /// Drops the lines of the head up to and including this one.
    pub fn skip_through(&mut self, number: u64) {
        self.head.retain(|line| line.number > number);
    }

    fn read(&mut self) -> Result<Option<Line>> {
        self.number += 1;
        let mut bytes = Vec::new();
        loop {
            let chunk = self.input.fill_buf()?;
            if chunk.is_empty() {
                if bytes.is_empty() {
                    return Ok(None);
                }
                break;
            }
            if std::mem::take(&mut self.after_return) && chunk[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = chunk.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let taken = end.unwrap_or(chunk.len());
            bytes.extend_from_slice(&chunk[..taken]);
            self.after_return = end.is_some_and(|end| chunk[end] == b'\r');
            self.input.consume(taken + usize::from(end.is_some()));
            if bytes.len() > MAX_RECORD_BYTES {
                let cause =
                    "the line is longer than 1 MiB: put each embedding on a line of its own";
                return Err(Error::on_line(self.number, cause));
            }
            if end.is_some() {
                break;
            }
        }
        if bytes.contains(&0) {
            let cause = format!(
                "there is a zero byte, so this is not text, or not in the encoding assumed. If \
                 the embeddings' column holds bytes, {REMEDY}"
            );
            return Err(Error::on_line(self.number, cause));
        }
        // Files that were joined keep a byte-order mark at each seam, and DOS ends one with ^Z.
        let text = String::from_utf8_lossy(&bytes);
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').to_owned();
        Ok(Some(Line { number: self.number, text }))
    }
}

impl Iterator for Lines {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        self.head.pop_front().map(Ok).or_else(|| self.read().transpose())
    }
}

/// The encoding to assume where there is no byte-order mark. `None` is UTF-8.
fn encoding(start: &[u8], options: &ReadOptions) -> Result<Option<&'static Encoding>> {
    if let Some(label) = &options.encoding {
        let unknown = || Error::new(format!("{} is not a known encoding", excerpt(label)));
        return Encoding::for_label_no_replacement(label.as_bytes()).map(Some).ok_or_else(unknown);
    }
    // In UTF-16, every digit and separator has a zero byte on one side.
    let units = start.as_chunks::<2>().0;
    let mostly_zero = |side: usize| {
        let zeros = units.iter().filter(|unit| unit[side] == 0 && unit[1 - side] != 0);
        zeros.count() * 3 > units.len()
    };
    Ok([UTF_16BE, UTF_16LE]
        .into_iter()
        .zip(0..)
        .find(|&(_, side)| mostly_zero(side))
        .map(|(encoding, _)| encoding))
}
