//! Pairs the files with what the collection takes: one embedding, or one for each part.

use anyhow::{Context, bail, ensure};
use flame_core::template::{Space, Template};
use flame_data::Row;

use crate::api::{Collection, Part};
use crate::tools::cli::embedding_file::EmbeddingFile;

#[derive(Clone)]
pub struct Input {
    pub file: EmbeddingFile,
    pub space: Space,
    pub weight: u32,
    pub floor: Option<f64>,
}

impl Input {
    /// In the collection's order, so that a row's reference does not depend on the arguments'.
    pub fn all(files: &[EmbeddingFile], collection: &Collection) -> anyhow::Result<Vec<Self>> {
        let id = &collection.id;
        let Some(parts) = &collection.parts else {
            let file = files[0].clone();
            if let Some(part) = &file.part {
                bail!("the collection {id:?} has no part {part:?}, nor any other: give one FILE");
            }
            return Ok(vec![Self {
                file,
                space: collection.geometry.space()?,
                weight: 1,
                floor: None,
            }]);
        };
        let wanted: Vec<_> = parts.iter().map(|part| format!("{}=FILE", part.name)).collect();
        let remedy = format!("give {}", wanted.join(" "));
        for file in files {
            let name = file.part.as_ref();
            let name =
                name.with_context(|| format!("the collection {id:?} has parts: {remedy}"))?;
            ensure!(
                parts.iter().any(|part| part.name == *name),
                "the collection {id:?} has no part {name:?}: {remedy}"
            );
        }
        let input = |Part { name, geometry, weight, floor, .. }: &Part| {
            let file = files.iter().find(|file| file.is_of(name)).cloned();
            let file = file.with_context(|| format!("the part {name:?} is missing: {remedy}"))?;
            Ok(Self { file, space: geometry.space()?, weight: *weight, floor: *floor })
        };
        parts.iter().map(input).collect()
    }

    /// Or why the collection cannot take the row.
    pub fn template(&self, row: &Row) -> Result<Template, String> {
        let template = || {
            row.fault().map_or(Ok(()), Err)?;
            self.space.check_scale(&row.embedding).map_err(|error| error.to_string())?;
            self.space.normalise(&row.embedding).map_err(|error| error.to_string())
        };
        template().map_err(|cause| match &self.file.part {
            Some(part) => format!("the part {part:?}: {cause}"),
            None => cause,
        })
    }
}
