//! Certificates as operators make them.

use std::path::PathBuf;

use tempfile::TempDir;

use super::{command, need, run};

/// Shell functions for the certificates that OpenSSL's releases make in different ways.
const PORTABLE: &str = include_str!("openssl.sh");

pub struct Certificates(pub TempDir);

impl Certificates {
    /// Runs a shell script in an empty folder. It may call the functions of `openssl.sh`.
    pub async fn made_by(script: &str) -> Self {
        need("openssl");
        let dir = tempfile::tempdir().unwrap();
        let script = format!("{PORTABLE}\n{script}");
        run(command("sh").args(["-ec", &script]).current_dir(&dir)).await.ok();
        Self(dir)
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn text(&self, file: &str) -> String {
        std::fs::read_to_string(self.path(file)).unwrap()
    }
}
