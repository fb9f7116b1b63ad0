//! A PostgreSQL server of the tests' own, on a free loopback port.

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::{Pid, Signal, kill_process};

use super::{need, reserve_port};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

/// Keeps the server until standard input closes, so that it goes however the tests end. One line
/// of input stops it at once, and the next starts it again.
const KEEPER: &str = r#"
    trap : INT PIPE
    while
        "$1/postgres" -D "$2/data" -p "$3" -h 127.0.0.1 -k "$2" >>"$2/log" 2>&1 &
        read -r order; kill -QUIT $!; wait
        [ "$order" ] && echo && read -r _
    do :; done
    rm -rf "$2""#;

/// Settings under which a commit stays in memory, unless its session asks for more.
pub const LAZY_COMMITS: &str = "
    synchronous_commit = off
    wal_writer_delay = 10s
    bgwriter_lru_maxpages = 0
    autovacuum = off";

pub struct Postgres {
    /// Holds `data`, `log` and the Unix socket.
    pub dir: PathBuf,
    pub port: u16,
    databases: AtomicUsize,
    keeper: Mutex<Child>,
    paused_log_writer: Mutex<Option<Pid>>,
}

pub fn shared() -> &'static Postgres {
    static SHARED: LazyLock<Postgres> = LazyLock::new(|| Postgres::start(&[]));
    &SHARED
}

fn programs() -> PathBuf {
    need("initdb")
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

/// A folder whose `data` is made by one of PostgreSQL's programs.
fn make_folder(program: &str, args: &[&str]) -> PathBuf {
    let mut command = unprivileged(programs().join(program));
    let dir = tempfile::tempdir_in("/tmp").unwrap().keep();
    hand_over(&dir, 0o700);
    let made = command.args(args).args(["--no-sync", "-D"]).arg(dir.join("data")).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    dir
}

impl Postgres {
    /// `files` are written into its data folder first.
    pub fn start(files: &[(&str, &str)]) -> Self {
        let options = ["--auth=trust", "--username=flame", "--encoding=UTF8", "--locale=C"];
        let dir = make_folder("initdb", &options);
        for (name, text) in [("postgresql.auto.conf", "max_connections = 300")].iter().chain(files)
        {
            std::fs::write(dir.join("data").join(name), format!("{text}\n")).unwrap();
            hand_over(&dir.join("data").join(name), 0o600);
        }
        Self::serve(dir)
    }

    /// A second server, which follows this one and takes no writes until it is promoted.
    pub fn standby(&self) -> Self {
        let options = ["--write-recovery-conf", "--checkpoint=fast", "-d", &self.url("postgres")];
        Self::serve(make_folder("pg_basebackup", &options))
    }

    fn serve(dir: PathBuf) -> Self {
        let port = reserve_port();
        let mut keeper = unprivileged("sh");
        keeper.args(["-c", KEEPER, "sh"]).args([programs(), dir.clone()]).arg(port.to_string());
        keeper.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let server = Self {
            dir,
            port,
            databases: AtomicUsize::new(0),
            keeper: Mutex::new(keeper.spawn().unwrap()),
            paused_log_writer: Mutex::default(),
        };
        server.wait_until_started();
        server
    }

    fn wait_until_started(&self) {
        self.wait_for("SELECT 1");
        // Under `LAZY_COMMITS` the log writer would still save some commits, by chance.
        if self.ask("SHOW wal_writer_delay") == ["10s"] {
            let idle = "SELECT pid FROM pg_stat_activity WHERE wait_event = 'WalWriterMain'";
            let writer = Pid::from_raw(self.wait_for(idle).parse().unwrap()).unwrap();
            kill_process(writer, Signal::STOP).unwrap();
            *self.paused_log_writer.lock() = Some(writer);
        }
    }

    /// Asks until `query` gives a row, and returns its first column.
    pub fn wait_for(&self, query: &str) -> String {
        let start = Instant::now();
        loop {
            if let Some(found) = try_query(&self.url("postgres"), query).unwrap_or_default().pop() {
                return found;
            }
            let log = std::fs::read_to_string(self.dir.join("log")).unwrap_or_default();
            assert!(start.elapsed() < Duration::from_secs(90), "{query} gave nothing:\n{log}");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Runs statements in the database `postgres`.
    pub fn ask(&self, statements: &str) -> Vec<String> {
        query(&self.url("postgres"), statements)
    }

    /// An immediate stop, which loses every commit that is only in memory.
    pub fn crash(&self) {
        let mut keeper = self.keeper.lock();
        writeln!(keeper.stdin.as_mut().unwrap(), "stop").unwrap();
        // The server would wait five seconds for it. Were it killed first, the server would restart.
        if let Some(writer) = self.paused_log_writer.lock().take() {
            let status = self.dir.join("data/postmaster.pid");
            while std::fs::read_to_string(&status).is_ok_and(|text| !text.contains("stopping")) {
                std::thread::sleep(Duration::from_millis(5));
            }
            let _gone_already = kill_process(writer, Signal::KILL);
        }
        keeper.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    }

    /// Starts it again after a crash, on the same port.
    pub fn restart(&self) {
        writeln!(self.keeper.lock().stdin.as_mut().unwrap(), "start").unwrap();
        self.wait_until_started();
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
        self.ask(&format!("CREATE DATABASE {name} TEMPLATE template0 {options}"));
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
