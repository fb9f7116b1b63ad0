//! The arguments of every command that reads labelled embeddings.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Args;
use flame_data::{Embeddings, ReadOptions};

use crate::api::is_part_name;

#[derive(Args)]
pub struct FileArguments {
    /// Labelled embeddings: .npy, .npz, CSV, JSON or JSON Lines. To calibrate or import parts, give
    /// PART=FILE for each, with the same subjects row for row
    #[arg(value_name = "FILE", required = true)]
    paths: Vec<PathBuf>,
    /// The subject of each row, for a file of values alone: a list, a CSV file or a .npy file. It
    /// serves every part, unless it is given as PART=FILE
    #[arg(long, value_name = "FILE")]
    labels: Vec<PathBuf>,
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

#[derive(Clone)]
pub struct EmbeddingFile {
    pub part: Option<String>,
    pub path: PathBuf,
    pub labels: Option<PathBuf>,
    options: ReadOptions,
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

impl FileArguments {
    /// One file that is of no part, or else files that are each of another part.
    pub fn files(&self) -> anyhow::Result<Vec<EmbeddingFile>> {
        if let [path] = &self.paths[..]
            && (path.exists() || split(path).is_none())
        {
            ensure!(self.labels.len() <= 1, "one file takes --labels only once");
            return Ok(vec![self.file(None, path, self.labels.first().map(PathBuf::as_path))]);
        }
        let mut files: Vec<EmbeddingFile> = Vec::new();
        for argument in &self.paths {
            let (part, path) = split(argument).with_context(|| {
                format!(
                    "{} names no part: give one file, or one for each part, as in face=faces.npy \
                     voice=voices.npy. A part's name has small letters, digits and '_'",
                    argument.display()
                )
            })?;
            ensure!(!files.iter().any(|file| file.is_of(part)), "the part {part:?} has two files");
            files.push(self.file(Some(part), path, None));
        }
        self.labels.iter().try_for_each(|labels| give_labels(&mut files, labels))?;
        Ok(files)
    }

    fn file(&self, part: Option<&str>, path: &Path, labels: Option<&Path>) -> EmbeddingFile {
        let (subject_column, encoding) = (self.subject_column.clone(), self.encoding.clone());
        EmbeddingFile {
            part: part.map(str::to_owned),
            path: path.to_owned(),
            labels: labels.map(Path::to_owned),
            options: ReadOptions { subject_column, encoding },
            literal_subjects: self.literal_subjects,
        }
    }
}

/// `PART=FILE`.
fn split(argument: &Path) -> Option<(&str, &Path)> {
    let (part, path) = argument.to_str()?.split_once('=')?;
    (is_part_name(part) && !path.is_empty()).then(|| (part, Path::new(path)))
}

fn give_labels(files: &mut [EmbeddingFile], argument: &Path) -> anyhow::Result<()> {
    let (part, path) = match split(argument) {
        Some((part, path)) if files.iter().any(|file| file.is_of(part)) => (Some(part), path),
        Some((part, _)) if !argument.exists() => {
            bail!("--labels names the part {part:?}, which has no file")
        }
        _ => {
            must_be_a_file(argument, "for each part")?;
            (None, argument)
        }
    };
    for file in files.iter_mut().filter(|file| part.is_none_or(|part| file.is_of(part))) {
        ensure!(
            file.labels.replace(path.to_owned()).is_none(),
            "{} has two files of labels: give one for all parts, or --labels PART=FILE for each",
            file.path.display()
        );
    }
    Ok(())
}

fn must_be_a_file(path: &Path, how_often: &str) -> anyhow::Result<()> {
    if path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir()) {
        bail!("{} is read {how_often}, so it must be a file and not a pipe", path.display());
    }
    Ok(())
}

impl EmbeddingFile {
    pub fn is_of(&self, part: &str) -> bool {
        self.part.as_deref() == Some(part)
    }

    pub fn check_can_be_read_twice(&self) -> anyhow::Result<()> {
        let mut paths = [&self.path].into_iter().chain(&self.labels);
        paths.try_for_each(|path| must_be_a_file(path, "twice"))
    }

    pub fn open(&self) -> Result<Embeddings, flame_data::Error> {
        self.open_by(self.options.subject_column.clone())
    }

    /// The same rows, with what this column holds in the subject's place.
    pub fn open_by(&self, subject_column: Option<String>) -> Result<Embeddings, flame_data::Error> {
        let options = ReadOptions { subject_column, ..self.options.clone() };
        let mut embeddings = Embeddings::open(&self.path, self.labels.as_deref(), &options)?;
        if self.literal_subjects {
            embeddings.take_subjects_literally();
        }
        Ok(embeddings)
    }
}

/// Also says how each file is understood and what is doubtful in it, so that a misreading is seen.
pub fn read<T>(
    files: &[EmbeddingFile],
    warnings: &mut Warnings,
    reader: impl FnOnce(&mut [Embeddings]) -> Result<T, flame_data::Error>,
) -> Result<T, flame_data::Error> {
    let mut opened = Vec::new();
    for file in files {
        let embeddings = file.open()?;
        eprintln!("Reading {} as {}.", file.path.display(), embeddings.layout());
        opened.push(embeddings);
    }
    let read = reader(&mut opened);
    // Labels that serve every part draw the same warnings for each.
    let mut given = Vec::new();
    for embeddings in &opened {
        for warning in embeddings.warnings().map(|warning| warning.to_string()) {
            if !given.contains(&warning) {
                warnings.give(&warning);
                given.push(warning);
            }
        }
    }
    read
}
