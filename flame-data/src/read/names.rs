//! What people call the columns and keys that matter.

use std::collections::BTreeMap;

use super::options::ReadOptions;
use crate::error::excerpt;

const SUBJECTS: [&str; 9] =
    ["subject", "label", "name", "id", "user", "username", "person", "identity", "email"];
const EMBEDDINGS: [&str; 6] = ["embedding", "vector", "descriptor", "encoding", "feature", "value"];

/// "Subject ID" and "subject_id" are one name.
fn fold(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_one_of(name: &str, known: &[&str]) -> bool {
    let name = fold(name);
    let ending = |known| name.strip_prefix(known);
    known.iter().any(|&known| matches!(ending(known), Some("" | "s" | "id")))
}

pub fn is_subject(name: &str, options: &ReadOptions) -> bool {
    match &options.subject_column {
        Some(wanted) => name.to_lowercase() == wanted.to_lowercase(),
        None => is_one_of(name, &SUBJECTS),
    }
}

/// Numbers under an unknown name may count samples, and would put several people in one account.
pub fn may_be_subject(name: &str, value: &str, options: &ReadOptions) -> bool {
    is_subject(name, options) || value.parse::<f64>().is_err()
}

pub fn is_embedding(name: &str) -> bool {
    is_one_of(name, &EMBEDDINGS)
}

/// Picks the subject among named columns. It never guesses between two, such as `id` and `name`.
pub fn subject_among(names: &[(usize, &str)], options: &ReadOptions) -> Result<usize, String> {
    let those = |test: &dyn Fn(&str) -> bool| -> Vec<_> {
        names.iter().filter(|(_, name)| test(name)).collect()
    };
    let preferred = options.subject_column.as_deref().unwrap_or("subject");
    let mut tiers = vec![those(&|name| name == preferred)];
    if options.subject_column.is_none() {
        tiers.push(those(&|name| is_one_of(name, &["subject"])));
    }
    tiers.push(those(&|name| is_subject(name, options)));
    let candidates =
        match (tiers.into_iter().find(|tier| !tier.is_empty()), &options.subject_column) {
            (Some(tier), _) => tier,
            (None, None) => those(&|_| true),
            (None, Some(wanted)) => return Err(format!("nothing is named {}", excerpt(wanted))),
        };
    match candidates[..] {
        [(column, _)] => Ok(*column),
        [] => Err("nothing is named \"subject\": choose with --subject-column".to_owned()),
        _ => {
            let names: Vec<_> = candidates.iter().take(6).map(|(_, name)| excerpt(name)).collect();
            Err(format!(
                "any of {} could be the subject: choose with --subject-column",
                names.join(", ")
            ))
        }
    }
}

/// The largest family of numbered names, such as `e0`, `e1`, as (number, column) in order.
pub fn numbered<'a>(names: impl Iterator<Item = &'a str>) -> Vec<(u32, usize)> {
    let mut families = BTreeMap::<_, Vec<_>>::new();
    for (column, name) in names.enumerate() {
        let name = name.trim_end_matches([']', ')']);
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        if let Ok(number) = name[stem.len()..].parse() {
            families.entry(fold(stem)).or_default().push((number, column));
        }
    }
    let mut family = families.into_values().max_by_key(Vec::len).unwrap_or_default();
    family.sort_unstable();
    family
}
