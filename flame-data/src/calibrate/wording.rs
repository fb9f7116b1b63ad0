//! How reports write numbers and names.

use std::fmt;

use super::count::Count;
use super::fit::{magnitude, rounded};

const MAX_LABEL_CHARS: usize = 28;

/// The user's name for a group, cut short, and with nothing that a terminal or XML would act on.
pub fn label(name: &str) -> String {
    let is_plain = |c: char| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}');
    let mut chars = name.chars().map(|c| if is_plain(c) { c } else { '?' });
    let mut label: String = chars.by_ref().take(MAX_LABEL_CHARS).collect();
    label.extend(chars.next().map(|_| '…'));
    label
}

pub fn share(count: Count, unit: &str) -> String {
    if count.of == 0 {
        return "unknown".to_owned();
    }
    format!(
        "{:.2}% ({} of {} {unit})",
        100.0 * count.rate(),
        grouped(count.hits),
        grouped(count.of)
    )
}

pub fn rare(count: Count) -> String {
    let rate = if count.hits == 0 { "none".to_owned() } else { one_in(count.rate()) };
    format!("{rate} ({} of {} pairs)", grouped(count.hits), grouped(count.of))
}

/// To three digits: "1 in 23,400".
pub fn one_in(rate: f64) -> String {
    let times = rounded(1.0 / rate, magnitude(1.0 / rate) - 2);
    if times < 100.0 { format!("1 in {times}") } else { format!("1 in {}", grouped(times as u64)) }
}

pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Each row has a cell for every heading.
pub fn table(
    f: &mut fmt::Formatter<'_>,
    header: &[&str],
    mut rows: Vec<Vec<String>>,
) -> fmt::Result {
    rows.insert(0, header.iter().map(|&heading| heading.to_owned()).collect());
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    for row in &rows {
        let padded = row
            .iter()
            .enumerate()
            .map(|(column, cell)| format!("  {cell:width$}", width = width(column).unwrap_or(0)));
        writeln!(f, "{}", padded.collect::<String>().trim_end())?;
    }
    Ok(())
}
