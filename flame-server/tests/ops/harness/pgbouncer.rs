//! A PgBouncer of the tests' own, on a free loopback port.

use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;
use tokio::net::TcpStream;
use tokio::process::Child;

use super::postgres::Postgres;
use super::{command, eventually, need, reserve_port};

pub struct PgBouncer {
    port: u16,
    server_port: u16,
    process: Option<Child>,
    dir: TempDir,
}

impl PgBouncer {
    pub async fn start(server: &Postgres, mode: &str) -> Self {
        let mut program = command(need("pgbouncer").join("pgbouncer"));
        let dir = tempfile::tempdir_in("/tmp").unwrap();
        std::fs::set_permissions(&dir, PermissionsExt::from_mode(0o755)).unwrap();
        let mut this = Self { port: reserve_port(), server_port: server.port, process: None, dir };
        this.configure(mode);
        // It refuses to run as root.
        if geteuid().is_root() {
            program.args(["--user", "nobody"]);
        }
        program.arg(this.dir.path().join("pgbouncer.ini")).stderr(Stdio::null());
        this.process = Some(program.spawn().unwrap());
        let address = ("127.0.0.1", this.port);
        eventually("PgBouncer listens", async || TcpStream::connect(address).await.is_ok()).await;
        this
    }

    fn configure(&self, mode: &str) {
        let Self { port, server_port, .. } = self;
        let settings = format!(
            "[databases]\n* = host=127.0.0.1 port={server_port} user=flame\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = any\npool_mode = {mode}\ndefault_pool_size = 40\n"
        );
        let file = self.dir.path().join("pgbouncer.ini");
        std::fs::write(&file, settings).unwrap();
        std::fs::set_permissions(file, PermissionsExt::from_mode(0o644)).unwrap();
    }

    /// Changes the mode under the clients that are connected.
    pub fn switch_to(&self, mode: &str) {
        self.configure(mode);
        let pid = self.process.as_ref().and_then(Child::id).unwrap();
        kill_process(Pid::from_raw(pid as i32).unwrap(), Signal::HUP).unwrap();
    }

    /// The URL of the same database by way of this pooler.
    pub fn route(&self, url: &str) -> String {
        format!("postgres://flame@127.0.0.1:{}/{}", self.port, url.rsplit('/').next().unwrap())
    }
}
