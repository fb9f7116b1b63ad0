//! NumPy's `.npy` format: a header that is a Python dictionary, then the array's bytes.
//!
//! No library served, because rows must stream in bounded memory whatever a header claims, in either
//! order, with subjects as NumPy's strings and with errors that name a remedy.

use std::io::{self, BufRead, Read, Seek, SeekFrom};

use flame_core::template::MAX_DIM;

use super::format::{Format, Input};
use super::row::Row;
use crate::error::{Error, Place, Result, excerpt};

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: usize = 1 << 16;
/// How much of a Fortran-order array is held at once, to turn its columns into rows.
const BLOCK_BYTES: usize = 4 << 20;

pub struct Header {
    /// The type without its byte order, such as `f4`.
    dtype: String,
    big_endian: bool,
    fortran_order: bool,
    pub shape: Vec<u64>,
}

impl Header {
    pub fn read(input: &mut Input) -> Result<Self> {
        let damaged = || Error::new("the .npy header is damaged");
        let mut start = [0; 8];
        input.read_exact(&mut start).map_err(|_| damaged())?;
        if !start.starts_with(MAGIC) {
            return Err(damaged());
        }
        let mut length = [0; 4];
        let length_bytes = match start[6] {
            1 => 2,
            2 | 3 => 4,
            version => return Err(Error::new(format!(".npy version {version} is not known"))),
        };
        input.read_exact(&mut length[..length_bytes]).map_err(|_| damaged())?;
        let length = u32::from_le_bytes(length) as usize;
        if length > MAX_HEADER_BYTES {
            return Err(damaged());
        }
        let mut text = vec![0; length];
        input.read_exact(&mut text).map_err(|_| damaged())?;
        Self::parse(&String::from_utf8_lossy(&text)).ok_or_else(damaged)
    }

    fn parse(text: &str) -> Option<Self> {
        let text = text.replace('"', "'").replace(char::is_whitespace, "");
        let after = |key: &str| Some(text.split_once(key)?.1);
        let descr = match after("'descr':")?.strip_prefix('\'') {
            Some(descr) => descr.split_once('\'')?.0,
            None => "records",
        };
        let order = after("'fortran_order':")?;
        let sizes = after("'shape':(")?.split_once(')')?.0.split_terminator(',');
        Some(Self {
            dtype: descr.trim_start_matches(['<', '>', '|', '=']).to_owned(),
            big_endian: descr.starts_with('>'),
            fortran_order: ["False", "True"].iter().position(|word| order.starts_with(word))? == 1,
            shape: sizes
                .map(|size| size.trim_end_matches('L').parse().ok())
                .collect::<Option<_>>()?,
        })
    }

    pub fn is_float(&self) -> bool {
        self.dtype.starts_with('f')
    }

    pub fn is_text(&self) -> bool {
        self.dtype.starts_with(['U', 'S', 'O'])
    }

    /// As (rows, values in each). Axes of size 1, as a batch or a network leaves them, do not count.
    pub fn matrix_shape(&self) -> Option<(u64, u64)> {
        let (&first, rest) = self.shape.split_first()?;
        let longer: Vec<u64> = rest.iter().copied().filter(|&size| size != 1).collect();
        match (first, &longer[..]) {
            (dim, []) if rest.is_empty() => Some((1, dim)),
            (rows, []) => Some((rows, 1)),
            (rows, &[dim]) | (1, &[rows, dim]) => Some((rows, dim)),
            _ => None,
        }
    }

    fn wrong_type(&self, remedy: &str) -> Error {
        Error::new(match self.dtype.as_str() {
            "records" => "the array has named fields: save them apart, with \
                          np.savez(file, **{name: array[name] for name in array.dtype.names})"
                .to_owned(),
            "O" if self.shape.is_empty() => "this is a pickled Python object, which is never \
                                             loaded: save a dictionary with np.savez(file, **it)"
                .to_owned(),
            "O" => format!("the array's type is Python objects: {remedy}"),
            dtype => format!("the array's type is {}: {remedy}", excerpt(dtype)),
        })
    }

    /// An item of up to eight bytes, as an integer.
    fn bits(&self, item: &[u8]) -> u64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        if self.big_endian { item.iter().fold(0, push) } else { item.iter().rev().fold(0, push) }
    }
}

fn read_items(input: &mut impl Read, items: &mut [u8], row: u64, rows: u64) -> Result<()> {
    input.read_exact(items).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            let cause = format!("the file ends before its {rows} rows do: was it cut short?");
            Error::at(Place::Row(row + 1), cause)
        }
        _ => error.into(),
    })
}

/// An array of floats with an embedding in each row.
pub struct Matrix {
    input: Input,
    header: Header,
    rows: u64,
    dim: usize,
    item_bytes: usize,
    pub block_bytes: usize,
    /// Where the first value stands in a Fortran-order file.
    origin: u64,
    next: u64,
    /// The rows `block_rows`, column by column.
    block: Vec<u8>,
    block_rows: std::ops::Range<u64>,
}

impl Matrix {
    pub fn new(mut input: Input) -> Result<Self> {
        let header = Header::read(&mut input)?;
        let item_bytes = match header.dtype.as_str() {
            "f2" => 2,
            "f4" => 4,
            "f8" => 8,
            _ => return Err(header.wrong_type("save it as float32 or float64")),
        };
        let (rows, dim) = header.matrix_shape().unwrap_or((0, 0));
        if !(1..=MAX_DIM as u64).contains(&dim) || rows > 1 << 40 {
            return Err(Error::new(format!(
                "the array's shape is {:?}, but must be rows of 1 to {MAX_DIM} values",
                &header.shape[..header.shape.len().min(8)]
            )));
        }
        let origin = if header.fortran_order { input.stream_position()? } else { 0 };
        let dim = dim as usize;
        Ok(Self {
            input,
            header,
            rows,
            dim,
            item_bytes,
            block_bytes: BLOCK_BYTES,
            origin,
            next: 0,
            block: Vec::new(),
            block_rows: 0..0,
        })
    }

    pub fn is_in_fortran_order(&self) -> bool {
        self.header.fortran_order
    }

    fn next_values(&mut self) -> Result<Option<Vec<f64>>> {
        if self.next == self.rows {
            if !self.input.fill_buf()?.is_empty() {
                return Err(Error::new("more bytes follow the array: were several saved to it?"));
            }
            return Ok(None);
        }
        if self.next == self.block_rows.end {
            self.read_block()?;
        }
        let offset = (self.next - self.block_rows.start) as usize * self.item_bytes;
        let row = self.block.chunks_exact(self.block.len() / self.dim).map(|column| {
            let bits = self.header.bits(&column[offset..][..self.item_bytes]);
            match self.item_bytes {
                2 => half::f16::from_bits(bits as u16).into(),
                4 => f32::from_bits(bits as u32).into(),
                _ => f64::from_bits(bits),
            }
        });
        self.next += 1;
        Ok(Some(row.collect()))
    }

    fn read_block(&mut self) -> Result<()> {
        let row_bytes = self.dim * self.item_bytes;
        let most = if self.header.fortran_order { self.block_bytes / row_bytes } else { 1 };
        let rows = (self.rows - self.next).min(most as u64);
        self.block.resize(rows as usize * row_bytes, 0);
        self.block_rows = self.next..self.next + rows;
        if !self.header.fortran_order {
            return read_items(&mut self.input, &mut self.block, self.next, self.rows);
        }
        for (part, column) in self.block.chunks_exact_mut(rows as usize * self.item_bytes).zip(0..)
        {
            let item = column * self.rows + self.next;
            self.input.seek(SeekFrom::Start(self.origin + item * self.item_bytes as u64))?;
            // Seeking emptied the buffer, and filling it would read far more than this part.
            read_items(self.input.get_mut(), part, self.next, self.rows)?;
        }
        Ok(())
    }
}

impl Format for Matrix {
    fn next_row(&mut self) -> Result<Option<Row>> {
        let Some(embedding) = self.next_values()? else { return Ok(None) };
        Ok(Some(Row { place: Place::Row(self.next), subject: String::new(), embedding }))
    }

    fn layout(&self) -> String {
        ".npy".to_owned()
    }

    fn rows(&self) -> Option<u64> {
        Some(self.rows)
    }
}

/// An array of strings or integers, read as text.
pub struct Strings {
    input: Input,
    header: Header,
    item: Vec<u8>,
    rows: u64,
    next: u64,
}

impl Strings {
    pub fn new(mut input: Input) -> Result<Self> {
        let header = Header::read(&mut input)?;
        let (kind, size) = header.dtype.split_at_checked(1).unwrap_or_default();
        let item_bytes = match (kind, size.parse::<u16>().map(usize::from)) {
            ("U", Ok(size @ 1..)) => 4 * size,
            ("S", Ok(size @ 1..)) | ("i" | "u", Ok(size @ 1..=8)) => size,
            ("f", _) => return Err(header.wrong_type("save ids with .astype(int)")),
            _ => return Err(header.wrong_type("save labels with .astype(str)")),
        };
        let ([rows] | [rows, 1]) = header.shape[..] else {
            return Err(Error::new("the array must have one label in each row"));
        };
        Ok(Self { input, header, item: vec![0; item_bytes], rows, next: 0 })
    }

    pub fn next_row(&mut self) -> Result<Option<(Place, String)>> {
        if self.next == self.rows {
            // In an archive, the checksum is only compared at the end.
            self.input.fill_buf()?;
            return Ok(None);
        }
        read_items(&mut self.input, &mut self.item, self.next, self.rows)?;
        self.next += 1;
        let header = &self.header;
        let item = &self.item;
        let text: String = match header.dtype.as_bytes()[0] {
            b'U' => {
                let points = item.chunks_exact(4).map(|point| header.bits(point) as u32);
                points.map(|point| char::from_u32(point).unwrap_or('\u{fffd}')).collect()
            }
            b'S' => String::from_utf8_lossy(item).into_owned(),
            b'i' => {
                let spare = 64 - 8 * item.len();
                ((header.bits(item) << spare) as i64 >> spare).to_string()
            }
            _ => header.bits(item).to_string(),
        };
        Ok(Some((Place::Row(self.next), text.trim_end_matches('\0').to_owned())))
    }
}
