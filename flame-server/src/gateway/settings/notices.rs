//! Advice about a collection that works as its owner meant. Unlike a warning, a notice fails no
//! `--strict`. Each is one function here, and one line in `Collection::notices`' description.

use super::preset;
use crate::api::{Preset, Settings};

pub fn notices(settings: &Settings) -> Vec<String> {
    let mut notices = Vec::new();
    notices.extend(uneven_preset(settings));
    notices
}

fn uneven_preset(settings: &Settings) -> Option<String> {
    (preset::of(&settings.geometry) == Some(Preset::Sface)).then(|| {
        "Under the sface preset, strangers match far more often in some groups: about 1 in 370 \
         among some adults, and 1 in 70 among children. A search multiplies that by the templates \
         in the group. Use the preset sface-2 for new collections, and move users over as they log \
         in: see \"Moving to sface-2\" in the manual."
            .to_owned()
    })
}
