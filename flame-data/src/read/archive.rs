//! The arrays in a zip archive, each as a stream of its own.

use std::io::{self, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::bookmark::Bookmark;
use super::format::{Input, buffer};
use crate::error::{Error, Result, excerpt};

pub const MAGIC: &[u8] = b"PK\x03\x04";
/// How much is read to list the arrays.
const MAX_DIRECTORY_BYTES: u64 = 16 << 20;
/// Embeddings hardly shrink, so an archive that unpacks to this many times its size is a bomb,
/// unless it is small even then.
const MAX_GROWTH: u64 = 100;
const SMALL_BYTES: u64 = 4 << 20;

#[derive(Clone)]
pub struct Entry {
    /// Without `.npy`.
    pub name: String,
    pub size: u64,
    /// At its first byte.
    data: Bookmark,
    packed_size: u64,
    is_deflated: bool,
    checksum: u32,
}

/// Ends a read that goes on too long, since the library keeps all that it lists.
struct Rationed {
    file: Bookmark,
    bytes_left: u64,
}

pub fn arrays(file: &Bookmark) -> Result<Vec<Entry>> {
    let damaged = |error: zip::result::ZipError| {
        let cause = excerpt(&error.to_string());
        Error::new(format!(
            "the zip archive is damaged or cut short, or has too many arrays: {cause}"
        ))
    };
    let file_bytes = file.clone().seek(SeekFrom::End(0))?;
    let rationed = Rationed { file: file.clone(), bytes_left: MAX_DIRECTORY_BYTES };
    let mut archive = ZipArchive::new(rationed).map_err(damaged)?;
    if archive.has_duplicate_names() {
        return Err(Error::new("two arrays in the archive have the same name"));
    }
    let mut entries = Vec::new();
    for index in 0..archive.len() {
        let entry = archive.by_index_raw(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(entry.name_raw());
        let Some(name) = name.strip_suffix(".npy") else { continue };
        let is_deflated = entry.compression() == CompressionMethod::Deflated;
        if entry.encrypted() || !is_deflated && entry.compression() != CompressionMethod::Stored {
            return Err(Error::new("the zip archive is encrypted, or not packed as NumPy does"));
        }
        let mut data = file.clone();
        data.seek(SeekFrom::Start(entry.data_start().unwrap_or(u64::MAX)))?;
        entries.push(Entry {
            name: name.to_owned(),
            size: entry.size(),
            data,
            packed_size: entry.compressed_size(),
            is_deflated,
            checksum: entry.crc32(),
        });
    }

    let total = |size: fn(&Entry) -> u64| entries.iter().map(size).fold(0, u64::saturating_add);
    let most = SMALL_BYTES.max(file_bytes.saturating_mul(MAX_GROWTH));
    if total(|entry| entry.size) > most || total(|entry| entry.packed_size) > file_bytes {
        return Err(Error::new(format!(
            "the archive unpacks to more than {MAX_GROWTH} times its size, which embeddings do not"
        )));
    }
    if entries.is_empty() {
        return Err(Error::new(
            "the file is a zip archive with no .npy array in it, such as .xlsx or a PyTorch file: \
             save it as .npy, CSV or JSON",
        ));
    }
    Ok(entries)
}

impl Entry {
    pub fn open(&self) -> Input {
        buffer(Unpacked { bytes: self.unpack(), entry: self.clone(), position: 0 })
    }

    fn unpack(&self) -> CrcReader<io::Take<Box<dyn Read + Send>>> {
        let packed = self.data.clone().take(self.packed_size);
        let bytes: Box<dyn Read + Send> =
            if self.is_deflated { Box::new(DeflateDecoder::new(packed)) } else { Box::new(packed) };
        CrcReader::new(bytes.take(self.size))
    }
}

struct Unpacked {
    entry: Entry,
    bytes: CrcReader<io::Take<Box<dyn Read + Send>>>,
    position: u64,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged =
            || io::Error::other(format!("the array {} is damaged", excerpt(&self.entry.name)));
        let count = self.bytes.read(buffer).map_err(|_| damaged())?;
        self.position += count as u64;
        let is_at_the_end = count == 0 && !buffer.is_empty();
        if is_at_the_end && self.bytes.crc().sum() != self.entry.checksum {
            return Err(damaged());
        }
        Ok(count)
    }
}

impl Seek for Unpacked {
    /// Going back means unpacking again from the start.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(target) => target,
            SeekFrom::Current(offset) => self.position.saturating_add_signed(offset),
            SeekFrom::End(offset) => self.entry.size.saturating_add_signed(offset),
        };
        if target < self.position {
            self.bytes = self.entry.unpack();
            self.position = 0;
        }
        let distance = target - self.position;
        io::copy(&mut self.take(distance), &mut io::sink())?;
        Ok(self.position)
    }
}

impl Read for Rationed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        let bytes_left = self.bytes_left.checked_sub(count as u64);
        self.bytes_left =
            bytes_left.ok_or_else(|| io::Error::other("its directory is too long"))?;
        Ok(count)
    }
}

impl Seek for Rationed {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }
}
