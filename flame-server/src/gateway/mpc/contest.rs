//! What a run compares, and the material that is dealt for it.

use std::fmt::Display;

use flame_core::Seed;
use flame_core::circuit::Circuit;
use flame_core::dealer::{self, Candidate, NamedIds, Packets};
use flame_core::parts::Parts;
use flame_core::plan::{Plan, Source};
use flame_core::row::RowSeeds;
use flame_core::verdict::Verifier;

use super::failure::Failure;
use super::gallery::Gallery;
use crate::api::{Reason, Settings, core_parts};
use crate::base::ids::{Channel, CollectionKey, RowId, TemplateId};
use crate::base::random;
use crate::base::role::Role;
use crate::store::StoreError;

/// All that the parties are told of a run, but for its circuit and rows.
#[derive(Clone, Copy)]
pub struct Shape {
    pub plan: Plan,
    pub parts: Parts,
}

fn damaged(error: impl Display) -> StoreError {
    StoreError(format!("a collection's settings are damaged: {error}"))
}

impl Shape {
    /// For an upload against `rows` rows, with labels 0 and 1, and one winner.
    pub fn new(settings: &Settings, threshold: f64, rows: usize) -> Result<Self, StoreError> {
        let source = Source::Upload;
        let plan = |dim, band, threshold| Plan {
            session: 0,
            source,
            dim,
            band,
            threshold,
            rows,
            label_bits: 1,
            k: 1,
        };
        if let Some(parts) = &settings.parts {
            let parts = core_parts(parts).map_err(damaged)?;
            let threshold = parts.squared_threshold(threshold).map_err(damaged)?;
            return Ok(Self { plan: plan(parts.dims().total(), parts.band(), threshold), parts });
        }
        let space = settings.geometry.space().map_err(damaged)?;
        let threshold = space.squared_threshold(threshold).map_err(damaged)?;
        let plan = plan(space.dim(), space.band(), threshold);
        Ok(Self { plan, parts: Parts::whole(&plan) })
    }

    pub fn with_rows(self, rows: usize) -> Self {
        Self { plan: Plan { rows, ..self.plan }, ..self }
    }

    /// At least the size of a party's packet.
    pub fn material_len(&self, circuit: Circuit) -> usize {
        circuit.packet_len_with_parts(&self.plan, &self.parts)
    }
}

#[derive(Clone)]
pub enum Probe {
    Upload(Seed),
    Stored(RowId, RowSeeds),
}

#[derive(Clone)]
pub enum Labels {
    /// 1 for these templates, and 0 for the rest. No subject has more than `slots`.
    Claimed {
        templates: Vec<TemplateId>,
        slots: usize,
    },
    /// 0 for all, so that the run tells nothing about any face.
    Nobody,
    All,
    /// From 1, in order of enrolment.
    Positions,
}

#[derive(Clone)]
pub struct Contest {
    pub collection: CollectionKey,
    pub shape: Shape,
    pub probe: Probe,
    pub gallery: Gallery,
    pub labels: Labels,
}

impl Contest {
    /// The templates whose label is not 0, in order.
    pub fn labelled(&self) -> Vec<TemplateId> {
        let ids = self.gallery.iter().map(|entry| entry.id);
        match &self.labels {
            Labels::Claimed { templates, slots } => {
                let found = NamedIds::new(templates, *slots).found_among(ids);
                let present = templates.iter().zip(found.iter()).filter(|&(_, &found)| found == 1);
                let mut labelled: Vec<_> = present.map(|(&id, _)| id).collect();
                labelled.sort_unstable();
                labelled
            }
            Labels::Nobody => Vec::new(),
            Labels::All | Labels::Positions => ids.collect(),
        }
    }

    pub fn deal(&self, circuit: Circuit, session: Channel) -> Result<(Packets, Verifier), Failure> {
        let rows = self.candidates()?;
        let (source, probe) = match &self.probe {
            Probe::Upload(seed) => (Source::Upload, dealer::Probe::Upload(seed)),
            Probe::Stored(_, seeds) => (Source::Stored, dealer::Probe::Stored(seeds)),
        };
        let greatest_label = match self.labels {
            Labels::Positions => rows.len(),
            Labels::Claimed { .. } | Labels::Nobody | Labels::All => 1,
        };
        let Shape { plan, parts } = self.shape;
        let plan = Plan {
            session,
            source,
            rows: rows.len(),
            label_bits: Plan::label_bits_for(greatest_label),
            k: plan.k.min(rows.len().max(1)),
            ..plan
        };
        let dealt = dealer::deal_parts(circuit, &plan, &parts, probe, &rows, &mut random::os());
        dealt.map_err(|error| {
            tracing::error!(%error, "cannot deal");
            Failure::Unavailable(Reason::GalleryTooLarge)
        })
    }

    fn candidates(&self) -> Result<Vec<Candidate>, Failure> {
        let mut candidates = Vec::with_capacity(self.gallery.len());
        let mut damaged = Vec::new();
        // A party can time the dealing, which must not tell it whose rows are named.
        let named = match &self.labels {
            Labels::Claimed { templates, slots } => NamedIds::new(templates, *slots),
            Labels::Nobody | Labels::All | Labels::Positions => NamedIds::new(&[], 0),
        };
        for (entry, position) in self.gallery.iter().zip(1..) {
            let label = match &self.labels {
                Labels::Claimed { .. } => named.label(entry.id),
                Labels::Nobody => 0,
                Labels::All => 1,
                Labels::Positions => position,
            };
            match &entry.seeds {
                Some(seeds) => candidates.push(Candidate { seeds: seeds.clone(), label }),
                None => damaged.push(entry.id),
            }
        }
        if damaged.is_empty() {
            Ok(candidates)
        } else {
            Err(Failure::Unusable(Role::Gateway, damaged))
        }
    }
}
