//! From a file to templates, each with the reference that keeps it from being enrolled twice.

use anyhow::{bail, ensure};
use flame_core::template::{Metric, Space, Template};
use flame_data::overlap::Overlap;
use flame_data::{Embeddings, Place, Row};
use tokio::sync::mpsc;
use zeroize::Zeroizing;

use super::census::Census;
use crate::api::Collection;
use crate::tools::cli::embedding_file::{EmbeddingFile, Warnings};

/// A file of the wrong model fails on every row, and a few lines say so as well as all.
const MAX_LISTED: u64 = 20;

pub struct Candidate {
    pub place: Place,
    pub subject: String,
    pub template: Template,
    pub reference: String,
}

/// How many rows the collection can take, and how many it cannot.
#[derive(Clone, Copy)]
pub struct Checked {
    pub valid: u64,
    pub invalid: u64,
}

#[derive(Clone)]
pub struct Source {
    file: EmbeddingFile,
    space: Space,
    metric: Metric,
    /// The laxer of the collection's two thresholds, squared.
    limit: u64,
    reference_key: Zeroizing<[u8; 32]>,
}

impl Source {
    pub fn new(file: EmbeddingFile, collection: &Collection, secret: &str) -> anyhow::Result<Self> {
        let material = Zeroizing::new(format!("{}\0{secret}", collection.id));
        let key = blake3::derive_key("flame import reference v1", material.as_bytes());
        let space = collection.geometry.space()?;
        let login = space.squared_threshold(collection.threshold)?;
        let limit = login.max(space.squared_threshold(collection.search_threshold)?);
        let metric = collection.geometry.metric.into();
        Ok(Self { file, space, metric, limit, reference_key: key.into() })
    }

    /// Reads the whole file before anything is enrolled: a missing label shows only at the end,
    /// after it has put every later face under the wrong name.
    pub fn check(&self, skip_invalid: bool, warnings: &mut Warnings) -> anyhow::Result<Checked> {
        for path in [&self.file.path].into_iter().chain(&self.file.labels) {
            if path.metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir()) {
                bail!("{} is read twice, so it must be a file and not a pipe", path.display());
            }
        }
        let mut valid = 0;
        let mut invalid = 0;
        let mut overlap = Overlap::new(self.metric, self.limit);
        self.file.read(warnings, |embeddings| {
            let mut census = Census::default();
            while let Some(row) = embeddings.next_unchecked()? {
                census.count(&row);
                let cause = match self.template(&row) {
                    Ok(template) => {
                        overlap.add(row.place, &row.subject, template);
                        valid += 1;
                        continue;
                    }
                    Err(cause) => cause,
                };
                invalid += 1;
                if skip_invalid || invalid <= MAX_LISTED {
                    eprintln!("{}", embeddings.error_at(row.place, cause));
                }
            }
            eprintln!("{census}");
            Ok(())
        })?;
        for warning in overlap.warning().into_iter().chain(overlap.mixed_subjects()) {
            warnings.give(format!("{}: {warning}", self.file.path.display()));
        }
        ensure!(
            valid > 0,
            "no row fits the collection: is it for another scale, or another model?"
        );
        ensure!(
            invalid == 0 || skip_invalid,
            "the collection cannot take {invalid} of the {} rows, so nothing was enrolled: \
             correct them, or give --skip-invalid",
            valid + invalid
        );
        Ok(Checked { valid, invalid })
    }

    /// The valid rows, read on another thread that stays at most `ahead` in front.
    pub fn stream(&self, ahead: usize) -> mpsc::Receiver<Result<Candidate, flame_data::Error>> {
        let (sender, receiver) = mpsc::channel(ahead);
        let source = self.clone();
        std::thread::spawn(move || {
            let send_all = |mut embeddings: Embeddings| {
                while let Some(row) = embeddings.next_unchecked()? {
                    let Ok(template) = source.template(&row) else { continue };
                    let reference = reference(&source.reference_key, &row.subject, &template);
                    let Row { place, subject, .. } = row;
                    let candidate = Candidate { place, subject, template, reference };
                    if sender.blocking_send(Ok(candidate)).is_err() {
                        break;
                    }
                }
                Ok(())
            };
            if let Err(error) = source.file.open().and_then(send_all) {
                let _ = sender.blocking_send(Err(error));
            }
        });
        receiver
    }

    fn template(&self, row: &Row) -> Result<Template, String> {
        row.fault().map_or(Ok(()), Err)?;
        self.space.check_scale(&row.embedding).map_err(|error| error.to_string())?;
        self.space.normalise(&row.embedding).map_err(|error| error.to_string())
    }
}

/// Depends on the row alone, so that the file may be corrected, reordered or extended between
/// runs. The gateway stores it, and with a plain hash its disk would confirm guessed templates.
fn reference(key: &[u8; 32], subject: &str, template: &Template) -> String {
    let values = template.values().iter().flat_map(|value| value.to_le_bytes());
    let values = Zeroizing::new(values.collect::<Vec<u8>>());
    let hash = blake3::Hasher::new_keyed(key).update(&values).update(subject.as_bytes()).finalize();
    format!("import:{}", &hash.to_hex()[..32])
}
