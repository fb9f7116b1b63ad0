//! `flame backup`, `flame restore` and `flame migrate`.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Args;
use tempfile::TempDir;

use super::folder::Folder;
use crate::base::clock::Clock;
use crate::base::files;
use crate::base::role::Role;
use crate::config::RoleDir;
use crate::store::{Db, Location, copy};

fn sqlite_file(role_dir: &RoleDir) -> anyhow::Result<PathBuf> {
    match role_dir.database() {
        Location::Sqlite(path) => Ok(path),
        Location::Postgres(_) => {
            bail!("{} is on PostgreSQL, where pg_dump and pg_restore do this", role_dir.config.role)
        }
    }
}

/// A folder from which a file can be renamed to `path`, and whose other contents then go.
fn drafts_beside(path: &Path) -> anyhow::Result<TempDir> {
    let dir = folder_of(path)?;
    let drafts = TempDir::with_prefix_in(".flame-draft-", &dir)
        .with_context(|| format!("cannot write in {}", dir.display()))?;
    // A killed command leaves the folder behind, with a database in it.
    files::create_private_dir(drafts.path())?;
    Ok(drafts)
}

fn folder_of(path: &Path) -> anyhow::Result<PathBuf> {
    Ok(std::path::absolute(path)?.parent().context("a file's name is needed")?.to_owned())
}

fn put_in_place(draft: &Path, path: &Path) -> anyhow::Result<()> {
    files::touch_private(draft)?.sync_all()?;
    std::fs::rename(draft, path).with_context(|| format!("cannot write {}", path.display()))?;
    // Not every system can sync a folder.
    let _ = File::open(folder_of(path)?).and_then(|folder| folder.sync_all());
    Ok(())
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

#[derive(Args)]
pub struct Backup {
    #[command(flatten)]
    folder: Folder,
    /// The new file to write
    file: PathBuf,
}

impl Backup {
    pub async fn run(self) -> anyhow::Result<()> {
        let role_dir = self.folder.role_dir()?;
        sqlite_file(&role_dir)?;
        ensure!(!self.file.exists(), "{} exists already", self.file.display());
        let db = role_dir.open_existing_db().await?;
        let drafts = drafts_beside(&self.file)?;
        let draft = drafts.path().join("draft");
        files::touch_private(&draft)?;
        copy::back_up(&db, &draft).await.context("the backup failed")?;
        db.close().await;
        put_in_place(&draft, &self.file)?;
        eprintln!(
            "Wrote {}'s backup. Keep it apart from its link key, and from the other roles' backups.",
            role_dir.config.role
        );
        Ok(())
    }
}

#[derive(Args)]
pub struct Restore {
    #[command(flatten)]
    folder: Folder,
    /// A file that `flame backup` wrote for this role
    file: PathBuf,
}

impl Restore {
    pub async fn run(self) -> anyhow::Result<()> {
        let role_dir = self.folder.role_dir()?;
        let path = sqlite_file(&role_dir)?;
        let role = role_dir.config.role;
        let _lock = files::lock_dir(&role_dir.dir)?;
        let drafts = drafts_beside(&path)?;
        let draft = drafts.path().join("draft");
        self.prepare(&draft, role).await.with_context(|| {
            format!("cannot restore {}, so nothing was changed", self.file.display())
        })?;
        // The old journal would be replayed over the restored file.
        for journal in ["-wal", "-shm"].map(|suffix| beside(&path, suffix)) {
            if journal.exists() {
                std::fs::remove_file(journal)?;
            }
        }
        put_in_place(&draft, &path)?;
        eprintln!(
            "Restored {role}. Start it, then have the gateway's operator run `flame doctor`."
        );
        if role == Role::Gateway {
            eprintln!(
                "API keys revoked since the backup work again: see `flame keys list`. So do removed devices and terminals."
            );
        }
        Ok(())
    }

    async fn prepare(&self, draft: &Path, role: Role) -> anyhow::Result<()> {
        let copy = |suffix| {
            let mut source = File::open(beside(&self.file, suffix))?;
            std::io::copy(&mut source, &mut files::touch_private(&beside(draft, suffix))?)
        };
        copy("")?;
        // A database saved from a crashed machine has its latest rows in its journal.
        if beside(&self.file, "-wal").exists() {
            copy("-wal")?;
        }
        ensure!(copy::is_flame_database(draft, role)?, "it is not a FLAME database");
        let db = Db::open(Location::Sqlite(draft.into()), role).await?;
        let prepared = copy::prepare_restored(&db, role, Clock::default().now()).await;
        let prepared = prepared.and(db.scrub().await);
        db.close().await;
        Ok(prepared?)
    }
}

#[derive(Args)]
pub struct Migrate {
    #[command(flatten)]
    folder: Folder,
    /// The postgres:// URL of an empty database
    #[arg(long, env = "FLAME_DATABASE", hide_env_values = true, value_name = "URL")]
    to: String,
}

impl Migrate {
    pub async fn run(self) -> anyhow::Result<()> {
        let mut role_dir = self.folder.role_dir()?;
        // The file's own settings: the environment may name the new database already.
        role_dir.config = crate::config::read(&role_dir.dir)?;
        let role = role_dir.config.role;
        let Location::Sqlite(path) = role_dir.database() else {
            bail!("{role} is on PostgreSQL already")
        };
        let _lock = files::lock_dir(&role_dir.dir)?;
        role_dir.open_existing_db().await?.close().await;
        role_dir.config.database = self.to;
        ensure!(
            matches!(role_dir.database(), Location::Postgres(_)),
            "--to takes a postgres:// URL"
        );
        let target = role_dir.open_db().await?;
        eprintln!("Copying {}. Until this ends, an interruption changes nothing.", path.display());
        let copied = copy::transfer(&path, &target, role).await;
        target.close().await;
        let records =
            copied.context("cannot fill the PostgreSQL database, so nothing was changed")?;
        role_dir.save()?;
        println!("Copied {records} records. {role} now uses PostgreSQL.");
        eprintln!(
            "Once it runs well, delete {}: erasures no longer reach that file.",
            path.display()
        );
        Ok(())
    }
}
