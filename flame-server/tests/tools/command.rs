//! Runs the real binary on files made for the test.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde_json::Value;
use tokio::process::{Child, Command};

use crate::support::{API_KEY, Deployment, People, photo};

pub type Rows = Vec<(String, Vec<f64>)>;

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub async fn of(child: Child) -> Self {
        let output = child.wait_with_output().await.unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn succeeded(&self) -> &str {
        assert_eq!(self.code, Some(0), "{self:?}");
        self.stdout.trim_end()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(self.succeeded()).unwrap()
    }

    #[track_caller]
    pub fn said(&self, expected: &str) -> &Self {
        assert!(self.stderr.contains(expected), "no {expected:?} in {self:?}");
        self
    }

    /// With a message, and not by a panic or a signal.
    #[track_caller]
    pub fn failed(&self, expected: &str) -> &Self {
        assert!(matches!(self.code, Some(1 | 2)), "{self:?}");
        self.said(expected)
    }
}

/// `flame SUBCOMMAND FILE ARGS…`, in the file's folder.
pub fn flame(subcommand: &str, file: &Path, args: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_flame"));
    command.arg(subcommand).arg(file.file_name().unwrap()).args(args);
    command.current_dir(file.parent().unwrap()).env_clear().kill_on_drop(true);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

pub fn import(into: &Deployment, collection: &str, file: &Path, args: &[&str]) -> Command {
    let mut command = flame("import", file, args);
    command.args(["--collection", collection]);
    command.env("FLAME_URL", into.client.url.as_str()).env("FLAME_API_KEY", API_KEY);
    command
}

pub async fn run(mut command: Command) -> Ran {
    Ran::of(command.spawn().unwrap()).await
}

/// 64-d photos of synthetic people, in order of person.
pub fn photos(people: u64, shots: u64) -> Rows {
    let of =
        |person| (0..shots).map(move |shot| (People::subject(person), photo(64, person, shot)));
    (0..people).flat_map(of).collect()
}

/// With a header, so that row 0 is on line 2.
pub fn write_csv(dir: &Path, rows: &[(String, Vec<f64>)]) -> PathBuf {
    let lines = rows.iter().map(|(subject, values)| format!("{subject},\"{values:?}\"\n"));
    write(dir, "faces.csv", format!("subject,embedding\n{}", lines.collect::<String>()))
}

pub fn write(dir: &Path, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = dir.join(name);
    std::fs::write(&path, contents).unwrap();
    path
}
