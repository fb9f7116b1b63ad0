//! From a request to a collection's settings.

pub mod notices;
pub mod parts;
pub mod preset;
pub mod warnings;

mod devices;
mod geometry;

use self::geometry::Given;
use crate::api::problem::{Code, Problem};
use crate::api::{
    CollectionChanges, LimitChanges, Limits, NewCollection, Settings, is_collection_id,
};

const MAX_ORIGINS: usize = 100;

fn invalid(detail: impl std::fmt::Display) -> Problem {
    Code::InvalidRequest.because(detail.to_string())
}

pub fn create(mut new: NewCollection) -> Result<Settings, Problem> {
    if !is_collection_id(&new.id) {
        return Err(invalid(
            "id must be 1 to 64 letters, digits, '_', '.' or '-', and begin with a letter or digit",
        ));
    }
    let parts = new.parts.take().map(parts::create).transpose()?;
    let geometry = match &parts {
        Some(parts) => parts::total(parts, &new)?,
        None => {
            let NewCollection { preset, dim, metric, min_norm, max_norm, .. } = new;
            let (center, directions, model) = (new.center, new.directions, new.model);
            let given =
                Given { preset, dim, metric, min_norm, max_norm, center, directions, model };
            geometry::resolve(given).map_err(invalid)?
        }
    };
    let base = new.preset.map(preset::values);
    let threshold = new.threshold.or(base.and_then(|base| base.threshold));
    let threshold = threshold.ok_or_else(|| match parts {
        Some(_) => invalid("threshold is required: the least weighted mean of the parts' cosines"),
        None => invalid(geometry::needed("threshold")),
    })?;
    // Presets are for cosine, where higher is stricter. A search is never laxer than a login.
    let preset_search =
        base.and_then(|base| base.search_threshold).map(|search| search.max(threshold));
    let settings = Settings {
        geometry,
        parts,
        threshold,
        search_threshold: new.search_threshold.or(preset_search),
        unique: false,
        allowed_origins: None,
        limits: Limits::default(),
        devices: None,
        liveness: new.liveness,
        learn: false,
    };
    let changes = CollectionChanges {
        unique: new.unique,
        allowed_origins: Some(new.allowed_origins),
        limits: new.limits,
        devices: Some(new.devices),
        learn: new.learn,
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
    settings.geometry.min_norm = changes.min_norm.or(settings.geometry.min_norm);
    settings.limits = change_limits(settings.limits, changes.limits.unwrap_or_default())?;
    if let Some(given) = changes.devices {
        settings.devices =
            given.map(|given| devices::change(settings.devices, given)).transpose()?;
    }
    settings.liveness = changes.liveness.unwrap_or(settings.liveness);
    settings.learn = changes.learn.unwrap_or(settings.learn);
    if let Some(given) = changes.parts {
        parts::change(&mut settings, given)?;
    }
    parts::check(&settings)?;
    if settings.learn && settings.devices.is_none() {
        return Err(invalid(
            "learn needs devices, or anyone with a photo could add to an account's templates",
        ));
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

fn change_limits(old: Limits, new: LimitChanges) -> Result<Limits, Problem> {
    let limits = Limits {
        delay_after: new.delay_after.unwrap_or(old.delay_after),
        delay_seconds: new.delay_seconds.unwrap_or(old.delay_seconds),
        lock_after: new.lock_after.unwrap_or(old.lock_after),
        searches_per_minute: new.searches_per_minute.unwrap_or(old.searches_per_minute),
        miss_budget: new.miss_budget.unwrap_or(old.miss_budget),
        misses_per_day: new.misses_per_day.unwrap_or(old.misses_per_day),
        nearer_subject_limit: new.nearer_subject_limit.unwrap_or(old.nearer_subject_limit),
        miss_alarm_per_minute: new.miss_alarm_per_minute.unwrap_or(old.miss_alarm_per_minute),
    };
    for (field, value) in [
        ("lock_after", limits.lock_after),
        ("searches_per_minute", limits.searches_per_minute),
        ("miss_budget", limits.miss_budget()),
        ("misses_per_day", limits.misses_per_day),
        ("nearer_subject_limit", limits.nearer_subject_limit),
        ("miss_alarm_per_minute", limits.miss_alarm_per_minute),
    ] {
        if value == 0 {
            return Err(invalid(format!("limits: {field} must be at least 1")));
        }
    }
    Ok(limits)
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
