//! `flame link-key`.

use std::path::{PathBuf, absolute};

use anyhow::{Context, ensure};
use clap::{Args, Subcommand};

use super::folder::Folder;
use crate::base::role::Role;
use crate::config::{self, environment};
use crate::net::key_file::{KeyFile, PASSPHRASE_VARIABLE};
use crate::net::tls::Fingerprint;

#[derive(Args)]
pub struct LinkKey {
    #[command(flatten)]
    folder: Folder,
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Make a new key in place of one that is stolen or lost, and print its fingerprint
    ///
    /// It is encrypted if FLAME_LINK_KEY_PASSPHRASE or FLAME_LINK_KEY_PASSPHRASE_FILE is set.
    Replace {
        /// Keep the key in this new file from now on, and delete the old one
        #[arg(long, value_name = "FILE")]
        to: Option<PathBuf>,
        /// Write it unencrypted, though the old one was encrypted
        #[arg(long)]
        plain: bool,
    },
    /// Encrypt the key under FLAME_LINK_KEY_PASSPHRASE or FLAME_LINK_KEY_PASSPHRASE_FILE
    Encrypt,
}

impl LinkKey {
    pub fn run(self) -> anyhow::Result<()> {
        match self.action {
            Action::Replace { to, plain } => replace(&self.folder, to, plain),
            Action::Encrypt => encrypt(&self.folder),
        }
    }
}

/// Needs neither the old key nor its passphrase, which may be what was lost.
fn replace(folder: &Folder, to: Option<PathBuf>, plain: bool) -> anyhow::Result<()> {
    let dir = config::find(&folder.data_dir)?;
    let config = config::load(&dir)?;
    let old_path = config.link_key_in(&dir);
    let old = KeyFile::read(&old_path, None).ok();
    ensure!(
        old.is_some() || !old_path.exists(),
        "{} is not a link key, so it is left alone; if it is a damaged one, delete it first",
        old_path.display()
    );
    let passphrase = environment::passphrase()?.filter(|_| !plain);
    ensure!(
        passphrase.is_some() || plain || !old.as_ref().is_some_and(KeyFile::is_encrypted),
        "the old key is encrypted; set {PASSPHRASE_VARIABLE} for the new one, or give --plain"
    );
    let path = to.map_or(Ok(old_path.clone()), absolute)?;
    if path == old_path {
        KeyFile::create(&path, passphrase.as_ref())?;
    } else {
        ensure!(!path.exists(), "{} exists already", path.display());
        ensure!(
            environment::path("FLAME_LINK_KEY")?.is_none(),
            "FLAME_LINK_KEY says where the key is; change that in place of giving --to"
        );
        let stored = config::read(&dir)?;
        KeyFile::create(&path, passphrase.as_ref())?;
        config::write(&dir, &config::Config { link_key: Some(path.clone()), ..stored })?;
        if old.is_some() {
            std::fs::remove_file(&old_path)
                .with_context(|| format!("cannot delete the old key, {}", old_path.display()))?;
        }
    }

    let role = config.role;
    let fingerprint = Fingerprint::of(&KeyFile::read(&path, None)?.certificate);
    println!("{fingerprint}");
    eprintln!("That is {role}'s new fingerprint. Restart {role}, and have the other operators run");
    eprintln!("  flame trust {role} {fingerprint}");
    if let (Role::Gateway, Some(old)) = (role, old) {
        let old = Fingerprint::of(&old.certificate);
        eprintln!(
            "A party that trusts several gateways gives that --add and any --from, then runs"
        );
        eprintln!("  flame distrust {old}");
    }
    eprintln!("Until they do, the old key still works.");
    Ok(())
}

fn encrypt(folder: &Folder) -> anyhow::Result<()> {
    let dir = config::find(&folder.data_dir)?;
    let path = config::load(&dir)?.link_key_in(&dir);
    let passphrase = environment::passphrase()?.with_context(|| {
        format!("set {PASSPHRASE_VARIABLE} or {PASSPHRASE_VARIABLE}_FILE first")
    })?;
    let file = KeyFile::read(&path, None)?;
    ensure!(!file.is_encrypted(), "{} is encrypted already", path.display());
    file.encrypt(&passphrase)?;
    eprintln!("Encrypted {}. The role needs the passphrase from its next start.", path.display());
    eprintln!("Copies made before now are not encrypted: if there are any, replace the key.");
    Ok(())
}
