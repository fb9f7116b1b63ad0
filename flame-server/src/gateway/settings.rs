//! From a request to a collection's settings.

use crate::api::problem::{Code, Problem};
use crate::api::{
    CollectionChanges, Geometry, Limits, NewCollection, Preset, Settings, is_collection_id,
};

const MAX_ORIGINS: usize = 100;

fn invalid(detail: impl std::fmt::Display) -> Problem {
    Code::InvalidRequest.because(detail.to_string())
}

fn preset(preset: Preset) -> NewCollection {
    let text = match preset {
        Preset::Sface => include_str!("presets/sface.json"),
    };
    let mut body: serde_json::Value = serde_json::from_str(text).expect("the preset is JSON");
    body["id"] = "".into();
    serde_json::from_value(body).expect("the preset is a collection")
}

pub fn create(new: NewCollection) -> Result<Settings, Problem> {
    if !is_collection_id(&new.id) {
        return Err(invalid(
            "id must be 1 to 64 letters, digits, '_', '.' or '-', and begin with a letter or digit",
        ));
    }
    let base = new.preset.map(preset);
    let base = base.as_ref();
    let needed = |field: &str| invalid(format!("{field} is required, unless a preset is given"));
    let geometry = Geometry {
        dim: new.dim.or(base.and_then(|base| base.dim)).ok_or_else(|| needed("dim"))?,
        metric: new.metric.or(base.and_then(|base| base.metric)).ok_or_else(|| needed("metric"))?,
        min_norm: new.min_norm.or(base.and_then(|base| base.min_norm)),
        max_norm: new.max_norm.or(base.and_then(|base| base.max_norm)),
        center: new.center.or_else(|| base.and_then(|base| base.center.clone())),
        model: new.model.or_else(|| base.and_then(|base| base.model.clone())),
    };
    if base
        .is_some_and(|base| (base.dim, base.metric) != (Some(geometry.dim), Some(geometry.metric)))
    {
        return Err(invalid(
            "a preset fixes dim and metric; leave them out, or leave out the preset",
        ));
    }
    if geometry.model.as_ref().is_some_and(|model| model.chars().count() > 255) {
        return Err(invalid("model is over 255 characters"));
    }
    let threshold = new
        .threshold
        .or(base.and_then(|base| base.threshold))
        .ok_or_else(|| needed("threshold"))?;
    // Presets are for cosine, where higher is stricter. A search is never laxer than a login.
    let preset_search =
        base.and_then(|base| base.search_threshold).map(|search| search.max(threshold));
    let settings = Settings {
        geometry,
        threshold,
        search_threshold: new.search_threshold.or(preset_search),
        unique: false,
        allowed_origins: None,
        limits: Limits::default(),
    };
    let changes = CollectionChanges {
        unique: new.unique,
        allowed_origins: Some(new.allowed_origins),
        limits: new.limits,
        ..Default::default()
    };
    change(settings, changes)
}

pub fn change(mut settings: Settings, changes: CollectionChanges) -> Result<Settings, Problem> {
    settings.threshold = changes.threshold.unwrap_or(settings.threshold);
    settings.search_threshold = changes.search_threshold.unwrap_or(settings.search_threshold);
    settings.unique = changes.unique.unwrap_or(settings.unique);
    if let Some(origins) = changes.allowed_origins {
        settings.allowed_origins =
            origins.map(|origins| normalise_origins(&origins)).transpose()?;
    }
    let old = settings.limits;
    let new = changes.limits.unwrap_or_default();
    settings.limits = Limits {
        delay_after: new.delay_after.unwrap_or(old.delay_after),
        delay_seconds: new.delay_seconds.unwrap_or(old.delay_seconds),
        lock_after: new.lock_after.unwrap_or(old.lock_after),
        searches_per_minute: new.searches_per_minute.unwrap_or(old.searches_per_minute),
    };
    if settings.limits.lock_after == 0 || settings.limits.searches_per_minute == 0 {
        return Err(invalid("limits: lock_after and searches_per_minute must be at least 1"));
    }
    let space = settings.geometry.space().map_err(invalid)?;
    for (field, value) in
        [("threshold", settings.threshold), ("search_threshold", settings.search_threshold())]
    {
        space
            .squared_threshold(value)
            .map_err(|error| invalid(format!("{field} is {value}, but {error}")))?;
    }
    Ok(settings)
}

/// Spells each origin as a browser's `Origin` header does.
fn normalise_origins(origins: &[String]) -> Result<Vec<String>, Problem> {
    if origins.len() > MAX_ORIGINS {
        return Err(invalid(format!("allowed_origins has over {MAX_ORIGINS} entries")));
    }
    let normalise = |text: &String| match url::Url::parse(text) {
        Ok(url)
            if url.has_host()
                && matches!(url.path(), "" | "/")
                && url.query().is_none()
                && !text.contains('*') =>
        {
            Ok(format!(
                "{}://{}",
                url.scheme(),
                &url[url::Position::BeforeHost..url::Position::AfterPort]
            ))
        }
        _ => Err(invalid(format!(
            "allowed_origins: {text:?} is not an origin such as \"https://app.example\""
        ))),
    };
    origins.iter().map(normalise).collect()
}
