//! Reads one file at several places, for formats that keep subjects apart from embeddings.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::format::Source;

/// A place in a file. Clones move on by themselves, and a lone one never seeks, so pipes work.
#[derive(Clone)]
pub struct Bookmark {
    file: Arc<Mutex<File>>,
    position: u64,
}

struct File {
    source: Box<dyn Source>,
    position: u64,
}

impl Bookmark {
    pub fn new(source: impl Source + 'static) -> Self {
        let file = File { source: Box::new(source), position: 0 };
        Self { file: Arc::new(Mutex::new(file)), position: 0 }
    }

    fn file(&self) -> MutexGuard<'_, File> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl File {
    fn go_to(&mut self, position: u64) -> io::Result<()> {
        if position != self.position {
            let offset = position.wrapping_sub(self.position) as i64;
            self.source.seek(SeekFrom::Current(offset)).map_err(pipe_explained)?;
            self.position = position;
        }
        Ok(())
    }

    fn len(&mut self) -> io::Result<u64> {
        let here = self.source.stream_position().map_err(pipe_explained)?;
        let end = self.source.seek(SeekFrom::End(0))?;
        self.position = self.position.wrapping_add(end.wrapping_sub(here));
        Ok(self.position)
    }
}

fn pipe_explained(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::NotSeekable => io::Error::other(
            "this format is not read in order, so it must be a file and not a pipe",
        ),
        _ => error,
    }
}

impl Read for Bookmark {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file();
        file.go_to(self.position)?;
        let count = file.source.read(buffer)?;
        file.position += count as u64;
        drop(file);
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Bookmark {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
            SeekFrom::End(offset) => self.file().len()?.checked_add_signed(offset),
        };
        let position = position.filter(|&position| i64::try_from(position).is_ok());
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
