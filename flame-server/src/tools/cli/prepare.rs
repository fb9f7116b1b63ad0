//! `flame prepare`: the `flame init` of a role whose settings are in the environment.

use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Args;

use super::folder::Folder;
use crate::base::files;
use crate::config::{self, CONFIG_FILE, Config, RoleDir};
use crate::net::tls::Fingerprint;

#[derive(Args)]
pub struct Prepare {
    #[command(flatten)]
    folder: Folder,
    /// Also write the fingerprint to this file, for the other roles to read
    #[arg(long, value_name = "FILE")]
    fingerprint_to: Option<PathBuf>,
}

impl Prepare {
    pub async fn run(self) -> anyhow::Result<()> {
        let dir = config::find(&self.folder.data_dir).context("set FLAME_ROLE")?;
        // Whom it trusts is left out: the others' fingerprints may not exist yet.
        let config = config::load_own(&dir)?;
        // Only once, so that a key or a database that is lost later is missed, and not made anew.
        let role_dir = if dir.join(CONFIG_FILE).exists() {
            RoleDir::open(dir, config)?
        } else {
            let role_dir = RoleDir::create(dir, config).await?;
            config::write(&role_dir.dir, &Config::new(role_dir.config.role))?;
            role_dir
        };
        let fingerprint = role_dir.identity.fingerprint();
        if let Some(file) = &self.fingerprint_to {
            publish(fingerprint, file)?;
        }
        println!("{fingerprint}");
        Ok(())
    }
}

fn publish(fingerprint: Fingerprint, file: &Path) -> anyhow::Result<()> {
    files::write_private(&std::path::absolute(file)?, format!("{fingerprint}\n").as_bytes())?;
    #[cfg(unix)]
    std::fs::set_permissions(file, std::os::unix::fs::PermissionsExt::from_mode(0o644))?;
    Ok(())
}
