//! A PostgreSQL server of the tests' own, on a free loopback port.

use std::ffi::OsStr;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::reserve_port;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

/// Keeps the server until standard input closes, so that it goes however the tests end.
const KEEPER: &str = r#"
    trap : INT
    "$1/postgres" -D "$2/data" -p "$3" -h 127.0.0.1 -k "" 2>"$2/log" &
    read -r _; kill -QUIT $!; wait; rm -rf "$2""#;

pub struct Postgres {
    pub dir: PathBuf,
    port: u16,
    databases: AtomicUsize,
    _keeper: Child,
}

pub fn shared() -> &'static Postgres {
    static SHARED: LazyLock<Postgres> = LazyLock::new(|| Postgres::start(&[]));
    &SHARED
}

fn programs() -> PathBuf {
    let debian = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut dirs =
        debian.map(|version| version.path().join("bin")).chain(std::env::split_paths(&path));
    dirs.find(|dir| dir.join("initdb").exists())
        .expect("PostgreSQL is missing; `npm test` installs it")
}

fn unprivileged(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    if rustix::process::geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir("/");
    command
}

fn hand_over(path: &Path, mode: u32) {
    std::fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
    if rustix::process::geteuid().is_root() {
        std::os::unix::fs::chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}

impl Postgres {
    /// `files` are written into its data folder first.
    pub fn start(files: &[(&str, &str)]) -> Self {
        let dir = tempfile::tempdir_in("/tmp").unwrap().keep();
        let port = reserve_port();
        hand_over(&dir, 0o700);
        let made = unprivileged(programs().join("initdb"))
            .args([
                "--no-sync",
                "--auth=trust",
                "--username=flame",
                "--encoding=UTF8",
                "--locale=C",
            ])
            .arg(dir.join("data"))
            .output()
            .unwrap();
        assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
        for (name, text) in [("postgresql.auto.conf", "max_connections = 300")].iter().chain(files)
        {
            std::fs::write(dir.join("data").join(name), text).unwrap();
            hand_over(&dir.join("data").join(name), 0o600);
        }
        let mut keeper = unprivileged("sh");
        keeper.args(["-c", KEEPER, "sh"]).args([programs(), dir.clone()]).arg(port.to_string());
        let keeper =
            keeper.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn();
        let server = Self { dir, port, databases: AtomicUsize::new(0), _keeper: keeper.unwrap() };
        let start = Instant::now();
        while try_query(&server.url("postgres"), "").is_err() {
            let log = std::fs::read_to_string(server.dir.join("log")).unwrap_or_default();
            assert!(start.elapsed() < Duration::from_secs(90), "PostgreSQL did not start:\n{log}");
            std::thread::sleep(Duration::from_millis(20));
        }
        server
    }

    pub fn url(&self, database: &str) -> String {
        format!("postgres://flame@127.0.0.1:{}/{database}", self.port)
    }

    /// Returns its URL.
    pub fn create_database(&self) -> String {
        self.create_database_with("")
    }

    pub fn create_database_with(&self, options: &str) -> String {
        let name = format!("flame_{}", self.databases.fetch_add(1, Ordering::Relaxed));
        query(
            &self.url("postgres"),
            &format!("CREATE DATABASE {name} TEMPLATE template0 {options}"),
        );
        self.url(&name)
    }
}

/// Runs `pg_dump` or one of its kin.
pub fn tool(name: &str) -> tokio::process::Command {
    super::command(programs().join(name))
}

/// The first column of each row, as text.
pub fn query(url: &str, statements: &str) -> Vec<String> {
    try_query(url, statements).unwrap()
}

fn try_query(url: &str, statements: &str) -> Result<Vec<String>, postgres::Error> {
    let first_column = |message| match message {
        postgres::SimpleQueryMessage::Row(row) => Some(row.get(0).unwrap_or_default().to_owned()),
        _ => None,
    };
    let ask = || postgres::Client::connect(url, postgres::NoTls)?.simple_query(statements);
    // The client blocks, which it refuses to do on one of tokio's threads.
    let messages = std::thread::scope(|scope| scope.spawn(ask).join().unwrap())?;
    Ok(messages.into_iter().filter_map(first_column).collect())
}
