//! Files and folders that only their owner can read.

use std::fs::{DirBuilder, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, bail};

use super::role::Role;

pub const GIT_IGNORE_FILE: &str = ".gitignore";
const IGNORE_ALL: &[u8] = b"# FLAME keeps keys and databases here. Never commit them.\n*\n";

/// Makes a folder for secrets, if it is not there yet, and keeps it out of Git where that is safe.
pub fn create_private_dir(dir: &Path) -> anyhow::Result<()> {
    let mut builder = DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
        .recursive(true)
        .create(dir)
        .with_context(|| format!("cannot create {}", dir.display()))?;
    // A role must still start in a folder that it cannot list or add to.
    let _ = hide_from_git(dir);
    Ok(())
}

/// Makes `dir` ignore itself, unless that could hide the user's own work, present or to come.
fn hide_from_git(dir: &Path) -> io::Result<()> {
    if std::env::current_dir()?.canonicalize()?.starts_with(dir.canonicalize()?) {
        return Ok(());
    }
    for entry in dir.read_dir()? {
        if !is_role_data(&entry?.path()) {
            return Ok(());
        }
    }
    let mut file = tempfile::NamedTempFile::new_in(dir)?;
    file.write_all(IGNORE_ALL)?;
    file.persist_noclobber(dir.join(GIT_IGNORE_FILE)).map(drop).map_err(io::Error::from)
}

/// Whether this is one of a role's files, or a role's folder under `flame dev`.
fn is_role_data(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    if Role::ALL.iter().any(|role| role.name() == name) {
        return path.join("flame.toml").exists();
    }
    // By prefix, for SQLite's journals and for copies such as flame.db.old.
    ["flame.toml", "flame.db", "flame.lock", "identity.pem"].iter().any(|own| name.starts_with(own))
}

/// Opens `path`, creating it empty if need be.
pub fn touch_private(path: &Path) -> io::Result<File> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.write(true).create(true).truncate(false).open(path)
}

/// Replaces `path` in one step, so that a crash leaves the old contents or the new.
pub fn write_private(path: &Path, contents: &[u8]) -> anyhow::Result<()> {
    let write = || -> io::Result<()> {
        let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(Path::new(".")))?;
        file.write_all(contents)?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Locks a role's folder until the file is dropped.
pub fn lock_dir(dir: &Path) -> anyhow::Result<File> {
    let context = || format!("cannot lock {}", dir.display());
    let file = touch_private(&dir.join("flame.lock")).with_context(context)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => {
            bail!("{} is in use by a running flame; stop that first", dir.display())
        }
        Err(TryLockError::Error(error)) => Err(error).with_context(context),
    }
}
