//! libpq's password file, whose lines are `host:port:database:user:password`.
//!
//! It is read here because the driver does not read it.

use std::path::Path;

use anyhow::Context;
use zeroize::Zeroizing;

/// The password on the first line that fits. `*` fits anything, and a backslash escapes.
pub fn look_up(file: &Path, wanted: [&str; 4]) -> anyhow::Result<Option<Zeroizing<String>>> {
    let text = std::fs::read_to_string(file)
        .with_context(|| format!("cannot read the password file {}", file.display()))?;
    let text = Zeroizing::new(text);
    let mut lines = text.lines().filter(|line| !line.starts_with('#')).map(fields);
    let fits = |line: &Vec<Zeroizing<String>>| {
        line.len() > 4 && line.iter().zip(wanted).all(|(is, wanted)| **is == "*" || **is == wanted)
    };
    Ok(lines.find(fits).map(|mut line| line.swap_remove(4)))
}

fn fields(line: &str) -> Vec<Zeroizing<String>> {
    let empty = || Zeroizing::new(String::with_capacity(line.len()));
    let mut fields = Vec::new();
    let mut field = empty();
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::replace(&mut field, empty())),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
