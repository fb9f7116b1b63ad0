//! From a request to a collection's parts.

use super::geometry::{self, Given};
use crate::api::problem::{Code, Problem};
use crate::api::{
    Geometry, Metric, NewCollection, NewPart, Part, PartChanges, Settings, is_part_name,
};

fn invalid(detail: impl Into<String>) -> Problem {
    Code::InvalidRequest.because(detail)
}

pub fn create(new: Vec<NewPart>) -> Result<Vec<Part>, Problem> {
    let mut parts: Vec<Part> = Vec::new();
    for part in new {
        let NewPart { name, preset, dim, min_norm, max_norm, center, directions, model, .. } = part;
        let fault = |cause: &str| invalid(format!("part {name:?}: {cause}"));
        if !is_part_name(&name) {
            return Err(fault(
                "a name is 1 to 32 lower-case letters, digits or '_', and begins with a letter",
            ));
        }
        if parts.iter().any(|earlier| earlier.name == name) {
            return Err(fault("two parts have this name"));
        }
        let Some(floor) = part.floor else {
            return Err(fault(
                "floor is required: the least cosine that this part must reach, or null to let \
                 the other parts make up for it",
            ));
        };
        let metric = Some(Metric::Cosine);
        let given = Given { preset, dim, metric, min_norm, max_norm, center, directions, model };
        let geometry = geometry::resolve(given).map_err(|cause| fault(&cause))?;
        parts.push(Part { name, preset, geometry, weight: part.weight.unwrap_or(1), floor });
    }
    // This also bounds their number and their dimensions, before anything adds those up.
    crate::api::core_parts(&parts).map_err(invalid)?;
    Ok(parts)
}

/// The collection's own geometry, which makes no template.
pub fn total(parts: &[Part], new: &NewCollection) -> Result<Geometry, Problem> {
    for (field, is_given) in [
        ("preset", new.preset.is_some()),
        ("center", new.center.is_some()),
        ("directions", new.directions.is_some()),
        ("min_norm", new.min_norm.is_some()),
        ("max_norm", new.max_norm.is_some()),
    ] {
        if is_given {
            return Err(belongs_in_a_part(field));
        }
    }
    if new.metric.is_some_and(|metric| metric != Metric::Cosine) {
        return Err(invalid("with parts, metric must be cosine"));
    }
    let dim = parts.iter().map(|part| part.geometry.dim).sum();
    if let Some(given) = new.dim.filter(|&given| given != dim) {
        return Err(invalid(format!("dim is {given}, but the parts add up to {dim}")));
    }
    let metric = Some(Metric::Cosine);
    let given = Given { dim: Some(dim), metric, model: new.model.clone(), ..Given::default() };
    geometry::resolve(given).map_err(invalid)
}

fn belongs_in_a_part(field: &str) -> Problem {
    invalid(format!("with parts, {field} belongs in each part"))
}

pub fn change(settings: &mut Settings, changes: Vec<PartChanges>) -> Result<(), Problem> {
    let Some(parts) = &mut settings.parts else {
        return Err(invalid("the collection has no parts, and none can be added"));
    };
    for (at, change) in changes.iter().enumerate() {
        let name = &change.name;
        if changes[..at].iter().any(|earlier| earlier.name == *name) {
            return Err(invalid(format!("part {name:?} is changed twice")));
        }
        let Some(part) = parts.iter_mut().find(|part| part.name == *name) else {
            return Err(invalid(format!("the collection has no part {name:?}")));
        };
        part.weight = change.weight.unwrap_or(part.weight);
        part.floor = change.floor.unwrap_or(part.floor);
        part.geometry.min_norm = change.min_norm.or(part.geometry.min_norm);
    }
    Ok(())
}

/// Refuses what cannot go with parts, or with their floors.
pub fn check(settings: &Settings) -> Result<(), Problem> {
    let Some(parts) = &settings.parts else { return Ok(()) };
    crate::api::core_parts(parts).map_err(invalid)?;
    if settings.geometry.min_norm.is_some() {
        return Err(belongs_in_a_part("min_norm"));
    }
    if settings.learn {
        return Err(invalid(
            "learn cannot go with parts, since one good part could bring in a stranger's other",
        ));
    }
    if settings.unique && settings.has_floors() {
        return Err(refused_with_floors("unique"));
    }
    Ok(())
}

pub fn refused_with_floors(what: &str) -> Problem {
    invalid(format!(
        "{what} cannot go with a part's floor: it uses only the mean, so its answers would let the \
         parts be guessed one at a time"
    ))
}
