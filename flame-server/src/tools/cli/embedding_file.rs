//! The arguments of every command that reads labelled embeddings.

use std::path::PathBuf;

use clap::Args;
use flame_data::{Embeddings, ReadOptions};

#[derive(Args, Clone)]
pub struct EmbeddingFile {
    /// Labelled embeddings: .npy, .npz, CSV, JSON or JSON Lines
    #[arg(value_name = "FILE")]
    pub path: PathBuf,
    /// The subject of each row, for a file of values alone: a list, a CSV file or a .npy file
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
    /// The column, JSON key or array that holds the subject; without a header, its number
    #[arg(long, value_name = "NAME")]
    subject_column: Option<String>,
    /// For text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Only warn of subjects that look like missing values or rounded ids, such as NULL
    #[arg(long)]
    literal_subjects: bool,
}

/// Prints warnings, and remembers that it did.
#[derive(Default)]
pub struct Warnings {
    were_given: bool,
}

impl Warnings {
    pub fn give(&mut self, warning: impl std::fmt::Display) {
        eprintln!("warning: {warning}");
        self.were_given = true;
    }

    pub fn were_given(&self) -> bool {
        self.were_given
    }
}

impl EmbeddingFile {
    pub fn open(&self) -> Result<Embeddings, flame_data::Error> {
        self.open_by(self.subject_column.clone())
    }

    /// The same rows, with what this column holds in the subject's place.
    pub fn open_by(&self, subject_column: Option<String>) -> Result<Embeddings, flame_data::Error> {
        let options = ReadOptions { subject_column, encoding: self.encoding.clone() };
        let mut embeddings = Embeddings::open(&self.path, self.labels.as_deref(), &options)?;
        if self.literal_subjects {
            embeddings.take_subjects_literally();
        }
        Ok(embeddings)
    }

    /// Also says how the file is understood and what is doubtful in it, so that a misreading is seen.
    pub fn read<T>(
        &self,
        warnings: &mut Warnings,
        reader: impl FnOnce(&mut Embeddings) -> Result<T, flame_data::Error>,
    ) -> Result<T, flame_data::Error> {
        let mut embeddings = self.open()?;
        eprintln!("Reading {} as {}.", self.path.display(), embeddings.layout());
        let read = reader(&mut embeddings);
        embeddings.warnings().for_each(|warning| warnings.give(warning));
        read
    }
}
