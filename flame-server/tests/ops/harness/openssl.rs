//! Certificates as operators make them.

use std::path::PathBuf;

use tempfile::TempDir;

use super::{command, run};

pub struct Certificates(pub TempDir);

impl Certificates {
    /// Runs a shell script in an empty folder.
    pub async fn made_by(script: &str) -> Self {
        let dir = tempfile::tempdir().unwrap();
        run(command("sh").args(["-ec", script]).current_dir(&dir)).await.ok();
        Self(dir)
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn text(&self, file: &str) -> String {
        std::fs::read_to_string(self.path(file)).unwrap()
    }
}
