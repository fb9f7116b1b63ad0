//! Fits the three roles under `ulimit -v`, where a failed allocation would abort the process and
//! leave their files behind.

use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::{Context, ensure};
use flame_data::accuracy::Gallery;
use rustix::process::{Resource, getrlimit};

const ARENAS: &str = "MALLOC_ARENA_MAX";
/// The program, and the stacks of the roles' threads.
const BASE_BYTES: u64 = 384 << 20;
const BYTES_PER_CORE: u64 = 8 << 20;
/// In floating point, in both parties' shares, and in a search's material.
const BYTES_PER_VALUE: u64 = 128;

/// glibc reserves 64 MiB for each thread's arena, and reads its settings only at the start. So
/// under a limit, this starts the command again with one arena. Call it before reading any input.
pub fn use_sparingly() -> anyhow::Result<()> {
    if getrlimit(Resource::As).current.is_none() || std::env::var_os(ARENAS).is_some() {
        return Ok(());
    }
    let mut again = Command::new(std::env::current_exe()?);
    Err(again.args(std::env::args_os().skip(1)).env(ARENAS, "1").exec())
        .context("cannot start again to fit under `ulimit -v`: lift that limit")
}

pub fn check_fits(gallery: &Gallery) -> anyhow::Result<()> {
    let Some(limit) = getrlimit(Resource::As).current else { return Ok(()) };
    let cores = std::thread::available_parallelism().map_or(1, usize::from) as u64;
    let values = (gallery.rows.len() * gallery.dim()) as u64;
    let needed = BASE_BYTES + cores * BYTES_PER_CORE + values * BYTES_PER_VALUE;
    ensure!(
        limit >= needed,
        "`ulimit -v` allows {} KiB, and the three roles need about {} KiB for this file: raise it",
        limit >> 10,
        needed >> 10
    );
    Ok(())
}
