//! Advice about a collection that works as its owner meant. Unlike a warning, a notice fails no
//! `--strict`. Each is one function here, and one line in `Collection::notices`' description.

use super::preset;
use crate::api::{DeviceMode, Geometry, Part, Preset, Settings};

pub fn notices(settings: &Settings) -> Vec<String> {
    let mut notices = Vec::new();
    notices.extend(settings.geometries().into_iter().filter_map(of_preset));
    notices.dedup();
    notices.extend(settings.parts.iter().flatten().filter_map(no_floor));
    notices.extend(devices_not_required(settings));
    notices
}

fn of_preset(geometry: &Geometry) -> Option<String> {
    let advice = match preset::of(geometry)? {
        Preset::Sface2 => return None,
        Preset::Sface => {
            "Under the sface preset, strangers match far more often in some groups: about 1 in 370 \
             among some adults, and 1 in 70 among children. With only 20 such adults enrolled, 1 \
             search in 25 matches a stranger. Use the preset sface-2 for new collections, and move \
             users over as they log in: see \"Moving to sface-2\" in the manual."
        }
        Preset::Campplus => {
            "The campplus preset was fitted on 168 people reading English, and a voice's center and \
             threshold do not carry well to other speakers or microphones. Run `flame calibrate` on \
             recordings of people like your users."
        }
    };
    Some(advice.to_owned())
}

fn no_floor(part: &Part) -> Option<String> {
    part.floor.is_none().then(|| {
        format!(
            "The part {:?} has no floor, so a good copy of the other parts will often pass without \
             it. If a login must need it, give it a floor. `flame calibrate` fits one.",
            part.name
        )
    })
}

fn devices_not_required(settings: &Settings) -> Option<String> {
    let advice = match settings.devices.as_ref().map(|devices| devices.mode) {
        Some(DeviceMode::Required) => return None,
        Some(DeviceMode::Optional) => {
            "Devices are optional, so a photo opens any account that has no device. Once users have \
             added theirs, set devices.mode to required."
        }
        None => {
            "Devices are off, so a photo of its owner opens any account, and a stranger can lock one \
             by failing. Set devices.mode to required. If users have enrolled already, first see \
             \"Turning devices on later\" in the manual."
        }
    };
    Some(advice.to_owned())
}
