//! Looks for values in bytes, in the forms in which a program would write them by mistake.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

/// Long enough never to occur by chance.
const PIECE: usize = 16;

/// A list as JSON and as `Debug` spell it, without the brackets.
pub fn lists<T: ToString>(items: impl IntoIterator<Item = T>) -> [Vec<u8>; 2] {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    [",", ", "].map(|comma| items.join(comma).into())
}

/// The start, middle and end of a value, each in every form.
pub fn forms(value: &[u8]) -> Vec<Vec<u8>> {
    assert!(value.len() >= PIECE);
    let mut starts = vec![0, (value.len() - PIECE) / 2 / PIECE * PIECE, value.len() - PIECE];
    starts.dedup();
    let mut forms = Vec::new();
    for piece in starts.into_iter().map(|at| &value[at..at + PIECE]) {
        forms.extend([piece.into(), hex::encode(piece).into(), hex::encode_upper(piece).into()]);
        forms.extend(lists(piece));
        forms.extend(lists(piece.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word))));
        let element = u128::from_le_bytes(piece.try_into().unwrap());
        forms.extend([format!("{element}").into(), format!("{element:x}").into()]);
        // Base64 spells a piece in three ways, by where it lies in what was encoded.
        for whole_groups in (0..3).map(|skip| &piece[skip..skip + 12]) {
            forms.extend(
                [STANDARD_NO_PAD, URL_SAFE_NO_PAD].map(|code| code.encode(whole_groups).into()),
            );
        }
    }
    forms
}

/// Needles by their first two bytes, each with a label.
pub struct Needles<L>(Vec<Vec<(L, Vec<u8>)>>);

impl<L: Copy + Ord> Needles<L> {
    pub fn new() -> Self {
        Self(vec![Vec::new(); 1 << 16])
    }

    pub fn add(&mut self, label: L, forms: impl IntoIterator<Item = Vec<u8>>) {
        for form in forms {
            self.0[bucket(&form)].push((label, form));
        }
    }

    pub fn found_in(&self, haystack: &[u8]) -> std::collections::BTreeSet<L> {
        let mut found = std::collections::BTreeSet::new();
        for at in 0..haystack.len().saturating_sub(1) {
            let rest = &haystack[at..];
            for (label, form) in &self.0[bucket(rest)] {
                if rest.starts_with(form) {
                    found.insert(*label);
                }
            }
        }
        found
    }
}

fn bucket(bytes: &[u8]) -> usize {
    usize::from(bytes[0]) << 8 | usize::from(bytes[1])
}

#[test]
fn a_value_is_found_in_each_form_wherever_it_lies() {
    let value: Vec<u8> = (0..100u8).map(|byte| byte.wrapping_mul(151)).collect();
    let mut needles = Needles::new();
    needles.add((), forms(&value));
    for before in 0..4 {
        let record = [&vec![7; before][..], &value, b"after"].concat();
        let spellings = [
            hex::encode(&record),
            hex::encode_upper(&record),
            base64::engine::general_purpose::STANDARD.encode(&record),
            URL_SAFE_NO_PAD.encode(&record),
            format!("{record:?}"),
            serde_json::to_string(&record).unwrap(),
        ];
        for haystack in spellings.map(Vec::from).into_iter().chain([record]) {
            assert_eq!(needles.found_in(&haystack).len(), 1, "{haystack:?}");
        }
    }
    assert!(needles.found_in(&Vec::from_iter(value.into_iter().rev())).is_empty());
}
