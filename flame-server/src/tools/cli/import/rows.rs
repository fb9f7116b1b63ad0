//! From a file to templates, each with the reference that keeps it from being enrolled twice.

use std::path::Path;
use std::sync::Arc;

use anyhow::{bail, ensure};
use flame_core::template::Template;
use flame_data::{Embeddings, Place, Row};
use tokio::sync::mpsc;
use zeroize::Zeroizing;

use super::census::Census;
use super::doubts::Doubts;
use super::inputs::Input;
use crate::api::Collection;
use crate::tools::cli::embedding_file::{self, EmbeddingFile, Warnings};

/// A file of the wrong model fails on every row, and a few lines say so as well as all.
const MAX_LISTED: u64 = 20;

pub struct Candidate {
    pub place: Place,
    pub subject: String,
    pub template: Arc<Template>,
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
    /// Never empty.
    inputs: Vec<Input>,
    reference_key: Zeroizing<[u8; 32]>,
}

impl Source {
    pub fn new(
        files: &[EmbeddingFile],
        collection: &Collection,
        secret: &str,
    ) -> anyhow::Result<Self> {
        let material = Zeroizing::new(format!("{}\0{secret}", collection.id));
        let key = blake3::derive_key("flame import reference v1", material.as_bytes());
        Ok(Self { inputs: Input::all(files, collection)?, reference_key: key.into() })
    }

    /// The file that a candidate's place is in.
    pub fn path(&self) -> &Path {
        &self.inputs[0].file.path
    }

    /// Reads the whole file before anything is enrolled: a missing label shows only at the end,
    /// after it has put every later face under the wrong name.
    pub fn check(
        &self,
        collection: &Collection,
        skip_invalid: bool,
        warnings: &mut Warnings,
    ) -> anyhow::Result<Checked> {
        let files: Vec<_> = self.inputs.iter().map(|input| input.file.clone()).collect();
        files.iter().try_for_each(EmbeddingFile::check_can_be_read_twice)?;
        let mut valid = 0;
        let mut invalid = 0;
        let mut has_a_fit = vec![false; files.len()];
        let mut doubts = Doubts::new(&self.inputs, collection)?;
        embedding_file::read(&files, warnings, |opened| {
            let mut census = Census::default();
            while let Some(rows) = Embeddings::next_of_each_unchecked(opened)? {
                census.count(&rows[0]);
                let mut templates = Vec::new();
                for (index, row) in rows.iter().enumerate() {
                    match self.inputs[index].template(row) {
                        Ok(template) => {
                            templates.push(template);
                            has_a_fit[index] = true;
                        }
                        Err(cause) if skip_invalid || invalid < MAX_LISTED => {
                            eprintln!("{}", opened[index].error_at(row.place, cause));
                        }
                        Err(_) => {}
                    }
                }
                if templates.len() == rows.len() {
                    doubts.add(&rows, templates);
                    valid += 1;
                } else {
                    invalid += 1;
                }
            }
            eprintln!("{census}");
            Ok(())
        })?;
        doubts.give(warnings);
        if valid == 0 {
            let unfit = files.iter().zip(has_a_fit).find(|(_, has_a_fit)| !has_a_fit);
            let part = unfit.and_then(|(file, _)| file.part.as_ref());
            let what =
                part.map_or("the collection".to_owned(), |part| format!("the part {part:?}"));
            bail!("no row fits {what}: is it for another scale, or another model?");
        }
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
            let send_all = |mut opened: Vec<Embeddings>| {
                while let Some(rows) = Embeddings::next_of_each_unchecked(&mut opened)? {
                    let Some(candidate) = source.candidate(rows) else { continue };
                    if sender.blocking_send(Ok(candidate)).is_err() {
                        break;
                    }
                }
                Ok(())
            };
            let opened: Result<_, _> =
                source.inputs.iter().map(|input| input.file.open()).collect();
            if let Err(error) = opened.and_then(send_all) {
                let _ = sender.blocking_send(Err(error));
            }
        });
        receiver
    }

    fn candidate(&self, mut rows: Vec<Row>) -> Option<Candidate> {
        let templates = self.inputs.iter().zip(&rows).map(|(input, row)| input.template(row).ok());
        let mut templates: Vec<_> = templates.collect::<Option<_>>()?;
        let template = match templates.len() {
            1 => templates.pop()?,
            _ => Template::of_parts(&templates).ok()?,
        };
        let Row { place, subject, .. } = rows.swap_remove(0);
        let reference = reference(&self.reference_key, &subject, &template);
        Some(Candidate { place, subject, template: Arc::new(template), reference })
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
