//! The arguments of every command that reads labelled embeddings.

use std::path::PathBuf;

use clap::Args;
use flame_data::{Embeddings, ReadOptions};

#[derive(Args, Clone)]
pub struct EmbeddingFile {
    /// Labelled embeddings: .npy, CSV or JSON Lines
    #[arg(value_name = "FILE")]
    pub path: PathBuf,
    /// The subject of each row of a .npy file: a list, a CSV file or another .npy file
    #[arg(long, value_name = "FILE")]
    pub labels: Option<PathBuf>,
    /// The column or JSON key that holds the subject
    #[arg(long, value_name = "NAME")]
    subject_column: Option<String>,
    /// For text that is neither UTF-8 nor UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

impl EmbeddingFile {
    pub fn open(&self) -> Result<Embeddings, flame_data::Error> {
        let Self { subject_column, encoding, .. } = self.clone();
        Embeddings::open(
            &self.path,
            self.labels.as_deref(),
            &ReadOptions { subject_column, encoding },
        )
    }

    /// Also says how the file is understood and what is doubtful in it, so that a misreading is seen.
    pub fn read<T>(
        &self,
        reader: impl FnOnce(&mut Embeddings) -> Result<T, flame_data::Error>,
    ) -> Result<T, flame_data::Error> {
        let mut embeddings = self.open()?;
        eprintln!("Reading {} as {}.", self.path.display(), embeddings.layout());
        let read = reader(&mut embeddings);
        for warning in embeddings.warnings() {
            eprintln!("warning: {warning}");
        }
        read
    }
}
