//! From a request to a collection's settings for devices.

use crate::api::problem::{Code, Problem};
use crate::api::{DeviceChanges, DeviceSettings, KeyKind};

pub fn change(
    old: Option<DeviceSettings>,
    changes: DeviceChanges,
) -> Result<DeviceSettings, Problem> {
    let Some(mode) = changes.mode.or(old.as_ref().map(|old| old.mode)) else {
        return Err(
            Code::InvalidRequest.because("devices.mode is needed: \"required\" or \"optional\"")
        );
    };
    let kind = changes.kind.or(old.as_ref().map(|old| old.kind)).unwrap_or(KeyKind::Browser);
    let rp_id = match changes.rp_id {
        Some(given) => given.as_deref().map(normalise_rp_id).transpose()?,
        None => old.and_then(|old| old.rp_id),
    };
    if kind == KeyKind::Passkey && rp_id.is_none() {
        return Err(Code::InvalidRequest
            .because("passkeys need devices.rp_id, your site's domain, such as \"app.example\""));
    }
    Ok(DeviceSettings { mode, kind, rp_id })
}

fn normalise_rp_id(text: &str) -> Result<String, Problem> {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    match url::Host::parse(text) {
        Ok(url::Host::Domain(domain))
            if domain.len() <= 253 && domain.split('.').all(is_label) && (domain.contains('.') || domain == "localhost") =>
        {
            Ok(domain)
        }
        _ => Err(Code::InvalidRequest.because(format!(
            "devices.rp_id is {text:?}, but must be a domain such as \"app.example\" or \"localhost\", with no \
             scheme or port. Browsers refuse an IP address"
        ))),
    }
}
