//! Synthetic people with a face and a noisier voice.

use std::path::Path;

use tokio::process::Command;

use crate::command::{Rows, flame, write};
use crate::support::{People, photo};

pub const BOTH: [&str; 2] = ["face=faces.csv", "voice=voices.csv"];

pub fn face(person: u64, shot: u64) -> Vec<f64> {
    photo(64, person, shot)
}

/// Two clips of one person have a cosine near 0.7.
pub fn voice(person: u64, shot: u64) -> Vec<f64> {
    let own = photo(48, 1 << 30 | person, shot);
    let noise = photo(48, 1 << 31 | person << 8 | shot, 0);
    own.iter().zip(noise).map(|(own, noise)| own + 0.6 * noise).collect()
}

/// In order of person.
pub fn rows(people: u64, shots: u64, part: impl Fn(u64, u64) -> Vec<f64>) -> Rows {
    let all = (0..people).flat_map(|person| (0..shots).map(move |shot| (person, shot)));
    all.map(|(person, shot)| (People::subject(person), part(person, shot))).collect()
}

/// With a header, so that row 0 is on line 2.
pub fn write_part(dir: &Path, name: &str, rows: &[(String, Vec<f64>)]) {
    let lines = rows.iter().map(|(subject, values)| format!("{subject},\"{values:?}\"\n"));
    write(dir, name, format!("subject,embedding\n{}", lines.collect::<String>()));
}

pub fn write_both(dir: &Path, people: u64, shots: u64) {
    write_part(dir, "faces.csv", &rows(people, shots, face));
    write_part(dir, "voices.csv", &rows(people, shots, voice));
}

/// `flame SUBCOMMAND FILES… ARGS…`, in the folder.
pub fn command(subcommand: &str, dir: &Path, files: &[&str], args: &[&str]) -> Command {
    flame(subcommand, &dir.join(files[0]), &[&files[1..], args].concat())
}
