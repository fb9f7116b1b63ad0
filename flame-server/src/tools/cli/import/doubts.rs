//! Looks for subjects who match each other, and for several people under one subject.

use flame_core::template::Template;
use flame_data::overlap::Overlap;
use flame_data::{Row, blend};

use super::inputs::Input;
use crate::api::Collection;
use crate::tools::cli::embedding_file::Warnings;

pub struct Doubts<'a> {
    inputs: &'a [Input],
    weights: Vec<u32>,
    whole: Overlap,
    /// One part's file can be out of order while the mean still looks sound. Empty without parts.
    parts: Vec<Overlap>,
}

impl<'a> Doubts<'a> {
    pub fn new(inputs: &'a [Input], collection: &Collection) -> anyhow::Result<Self> {
        let metric = collection.geometry.metric.into();
        let limit_of = |threshold| inputs[0].space.squared_threshold(threshold);
        // The laxer of the two.
        let limit = limit_of(collection.threshold)?.max(limit_of(collection.search_threshold)?);
        let mut parts = Vec::new();
        for input in inputs.iter().filter(|input| input.file.part.is_some()) {
            parts.push(Overlap::new(metric, input.floor.map_or(Ok(limit), limit_of)?.max(limit)));
        }
        let weights = inputs.iter().map(|input| input.weight).collect();
        Ok(Self { inputs, weights, whole: Overlap::new(metric, limit), parts })
    }

    /// Takes one row and one template for each input.
    pub fn add(&mut self, rows: &[Row], templates: Vec<Template>) {
        self.whole.add(rows[0].place, &rows[0].subject, blend(&templates, &self.weights));
        for ((overlap, row), template) in self.parts.iter_mut().zip(rows).zip(templates) {
            overlap.add(row.place, &row.subject, template);
        }
    }

    pub fn give(&self, warnings: &mut Warnings) {
        let mut give = |input: &Input, warning: Option<String>| {
            if let Some(warning) = warning {
                warnings.give(format!("{}: {warning}", input.file.path.display()));
            }
        };
        give(&self.inputs[0], self.whole.warning());
        if self.parts.is_empty() {
            give(&self.inputs[0], self.whole.mixed_subjects());
        }
        for (input, overlap) in self.inputs.iter().zip(&self.parts) {
            give(input, overlap.copies());
            give(input, overlap.mixed_subjects());
        }
    }
}
