//! `flame backup`, `flame restore` and `flame migrate`.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Args;
use tempfile::NamedTempFile;

use super::Folder;
use crate::config::Home;
use crate::files;
use crate::store::{Db, Location, copy};

fn sqlite_file(home: &Home) -> anyhow::Result<PathBuf> {
    match home.database() {
        Location::Sqlite(path) => Ok(path),
        Location::Postgres(_) => {
            bail!("{} is on PostgreSQL, where pg_dump and pg_restore do this", home.config.role)
        }
    }
}

/// A private, empty file that can be renamed to `path`.
fn draft_of(path: &Path) -> anyhow::Result<NamedTempFile> {
    let dir = std::path::absolute(path)?.parent().context("a file's name is needed")?.to_owned();
    NamedTempFile::new_in(&dir).with_context(|| format!("cannot write in {}", dir.display()))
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
        let home = self.folder.home()?;
        let path = sqlite_file(&home)?;
        ensure!(path.exists(), "there is no database at {}", path.display());
        ensure!(!self.file.exists(), "{} exists already", self.file.display());
        let (db, draft) = (home.open_db().await?, draft_of(&self.file)?);
        copy::back_up(&db, draft.path()).await.context("the backup failed")?;
        db.close().await;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(&self.file)?;
        eprintln!(
            "Wrote {}'s backup. Keep it apart from the other roles' backups.",
            home.config.role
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
        let home = self.folder.home()?;
        let (path, role, _lock) =
            (sqlite_file(&home)?, home.config.role, files::lock_dir(&home.dir)?);
        let mut draft = draft_of(&path)?;
        let check = async {
            std::io::copy(&mut std::fs::File::open(&self.file)?, &mut draft)?;
            ensure!(copy::is_flame_database(draft.path(), role)?, "it is not a FLAME database");
            let db = Db::open(Location::Sqlite(draft.path().into()), role).await?;
            let prepared = copy::prepare_restored(&db, role).await;
            db.close().await;
            anyhow::Ok(prepared?)
        };
        check.await.with_context(|| {
            format!("cannot restore {}, so nothing was changed", self.file.display())
        })?;
        draft.as_file().sync_all()?;
        // The old journal would be replayed over the restored file.
        for journal in ["-wal", "-shm"]
            .map(|suffix| beside(&path, suffix))
            .iter()
            .filter(|journal| journal.exists())
        {
            std::fs::remove_file(journal)?;
        }
        draft.persist(&path)?;
        eprintln!(
            "Restored {role}. Start it, then have the gateway's operator run `flame doctor`."
        );
        Ok(())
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
        let mut home = self.folder.home()?;
        let role = home.config.role;
        let Location::Sqlite(path) = home.database() else {
            bail!("{role} is on PostgreSQL already")
        };
        let _lock = files::lock_dir(&home.dir)?;
        home.open_db().await?.close().await;
        home.config.database = self.to;
        ensure!(matches!(home.database(), Location::Postgres(_)), "--to takes a postgres:// URL");
        let target = home.open_db().await?;
        let copied = copy::transfer(&path, &target, role).await;
        target.close().await;
        let records =
            copied.context("cannot fill the PostgreSQL database, so nothing was changed")?;
        home.save()?;
        println!("Copied {records} records. {role} now uses PostgreSQL.");
        eprintln!(
            "Once it runs well, delete {}: erasures no longer reach that file.",
            path.display()
        );
        Ok(())
    }
}
