//! The parts of a calibration: from the arguments, and into a request.

use anyhow::{anyhow, ensure};
use flame_core::template::Space;
use flame_data::calibrate::fusion::{FittedPart, Fusion, Part};
use serde::Serialize;
use serde_json::json;

use crate::gateway::settings::{self, preset};
use crate::tools::cli::embedding_file::EmbeddingFile;

/// `PART=PRESET`.
#[derive(Clone)]
pub struct PartPreset {
    part: String,
    name: String,
    space: Space,
}

impl PartPreset {
    pub fn parse(text: &str) -> anyhow::Result<Self> {
        let (part, name) =
            text.split_once('=').ok_or_else(|| anyhow!("write PART=PRESET, as in face=sface-2"))?;
        let request = serde_json::from_value(json!({"id": "any", "preset": name}))?;
        let space = preset::published(settings::create(request)?.geometry).space()?;
        Ok(Self { part: part.to_owned(), name: name.to_owned(), space })
    }
}

pub fn of(files: &[EmbeddingFile], presets: &[PartPreset]) -> anyhow::Result<Vec<Part>> {
    let names = files.iter().filter_map(|file| file.part.clone());
    let mut parts: Vec<_> = names.map(|name| Part { name, space: None }).collect();
    for PartPreset { part: name, space, .. } in presets {
        let part = parts.iter_mut().find(|part| part.name == *name);
        let part =
            part.ok_or_else(|| anyhow!("--preset names the part {name:?}, which has no file"))?;
        ensure!(part.space.replace(space.clone()).is_none(), "the part {name:?} has two presets");
    }
    Ok(parts)
}

#[derive(Serialize)]
struct NewCollection<'a> {
    id: &'a str,
    metric: &'static str,
    threshold: f64,
    search_threshold: f64,
    parts: Vec<NewPart<'a>>,
}

#[derive(Serialize)]
struct NewPart<'a> {
    name: &'a str,
    weight: u32,
    floor: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    preset: Option<&'a str>,
    #[serde(flatten)]
    fitted: Option<FittedGeometry<'a>>,
}

#[derive(Serialize)]
struct FittedGeometry<'a> {
    dim: usize,
    min_norm: f64,
    max_norm: f64,
    center: Option<&'a [f64]>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    directions: &'a [Vec<f64>],
}

/// The body that creates the collection.
pub fn request(id: &str, fusion: &Fusion, presets: &[PartPreset]) -> serde_json::Result<String> {
    serde_json::to_string_pretty(&NewCollection {
        id,
        metric: "cosine",
        threshold: fusion.threshold,
        search_threshold: fusion.search_threshold,
        parts: fusion.parts.iter().map(|part| new_part(part, presets)).collect(),
    })
}

fn new_part<'a>(part: &'a FittedPart, presets: &'a [PartPreset]) -> NewPart<'a> {
    NewPart {
        name: &part.name,
        weight: part.weight,
        floor: part.floor,
        preset: presets.iter().find(|preset| preset.part == part.name).map(|preset| &*preset.name),
        fitted: part.geometry.as_ref().map(|geometry| FittedGeometry {
            dim: geometry.dim,
            min_norm: geometry.min_norm,
            max_norm: geometry.max_norm,
            center: geometry.center.as_deref(),
            directions: &part.directions,
        }),
    }
}
