//! What a session asks of the parties, and what it learns.

use flame_core::circuit::Circuit;
use flame_core::plan::Plan;
use flame_core::row::RowSeeds;
use flame_core::verdict::Matched;

use super::circuit;
use super::contest::{Labels, Shape};
use crate::api::MAX_TEMPLATES_PER_SUBJECT;
use crate::api::problem::{Code, Problem};
use crate::base::budget::Budget;
use crate::base::ids::{CollectionKey, TemplateId};
use crate::net::link::Release;
use crate::net::wire::MAX_SEARCH_ROWS;
use crate::store::StoreError;
use crate::store::gateway::collections::Collection;
use crate::store::gateway::templates::GalleryEntry;

/// A link cannot carry a message of 4 GiB.
const MAX_PACKET: usize = 3 << 30;

#[derive(Clone)]
pub enum Question {
    /// Only whether the probe is a valid template, which every run checks.
    IsValid,
    /// Does the probe match one of these?
    MatchesAny(Vec<GalleryEntry>),
    /// The same, in as many rounds and as much reserved memory for any number of them, even none.
    MatchesAnyConcealed(Vec<GalleryEntry>),
    /// Is one of these, which may be none, the nearest match in the whole collection?
    IsNearest(Vec<TemplateId>),
    /// Which `k` templates of the collection are the nearest matches?
    Nearest { k: usize },
}

impl Question {
    /// Where no subject has more templates than `slots`.
    pub(super) fn labels(&self, slots: usize) -> Labels {
        match self {
            Self::IsValid | Self::MatchesAny(_) | Self::MatchesAnyConcealed(_) => Labels::All,
            Self::IsNearest(templates) => Labels::Claimed { templates: templates.clone(), slots },
            Self::Nearest { .. } => Labels::Positions,
        }
    }
}

pub enum Found {
    /// For `Nearest`, the matches in order. Otherwise those asked about, of which one matched: the
    /// run does not say which. Never empty.
    Match(Matched, Vec<TemplateId>),
    NoMatch,
    /// For `IsNearest`: one of those asked about is within the threshold, and another subject's is
    /// nearer. A pair with a party of release 0.1 cannot tell.
    NearerSubject,
}

/// What a run that passed the MAC check has found.
pub struct Answer {
    pub found: Found,
    /// What the gateway stores to keep the probe as a row.
    pub seeds: RowSeeds,
}

#[derive(Clone)]
pub struct Comparison {
    pub(super) collection: CollectionKey,
    pub(super) shape: Shape,
    pub(super) question: Question,
}

impl Comparison {
    pub fn new(collection: &Collection, question: Question) -> Result<Self, StoreError> {
        let settings = &collection.settings;
        let all = collection.templates;
        let at_login = |rows| Shape::new(settings, settings.threshold, rows);
        let shape = match &question {
            Question::IsValid => at_login(0)?,
            Question::MatchesAny(entries) => at_login(entries.len())?,
            Question::MatchesAnyConcealed(_) => at_login(MAX_TEMPLATES_PER_SUBJECT)?,
            Question::IsNearest(_) => at_login(all)?,
            Question::Nearest { k } => {
                let Shape { plan, parts } = Shape::new(settings, settings.search_threshold(), all)?;
                Shape { plan: Plan { label_bits: Plan::label_bits_for(all), k: *k, ..plan }, parts }
            }
        };
        Ok(Self { collection: collection.key, shape, question })
    }

    /// Refuses a search that this gateway could never run.
    pub fn check_size(&self, search_rows: usize, budget: &Budget) -> Result<(), Problem> {
        let rows = self.shape.plan.rows;
        let most = search_rows.min(MAX_SEARCH_ROWS / self.shape.parts.dims().count());
        if rows > most {
            return Err(Code::GalleryTooLarge.because(format!(
                "the collection has {rows} templates, and a search takes at most {most}; verify has no limit"
            )));
        }
        self.check_material(circuit::choose(&self.question.labels(1), Release::NEWEST), budget)
    }

    pub(super) fn check_material(&self, circuit: Circuit, budget: &Budget) -> Result<(), Problem> {
        let rows = self.shape.plan.rows;
        let bytes = self.shape.material_len(circuit);
        let ceiling = budget.ceiling_for(bytes).min(MAX_PACKET);
        if bytes > ceiling {
            let needs = bytes.div_ceil(1 << 20);
            let has = ceiling >> 20;
            return Err(Code::GalleryTooLarge.because(format!(
                "this search of {rows} templates needs {needs} MiB of material, and may have {has}"
            )));
        }
        Ok(())
    }
}
