//! One role's folder, and the `flame` process that serves it.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;

use flame_server::base::role::Role;
use flame_server::config::{Config, RoleDir};
use flame_server::tools::client::{self, Client};
use parking_lot::Mutex;
use rustix::io::retry_on_intr;
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process, waitid};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

use super::reserve_port;

/// `FLAME_BIN` names another build, such as the release one for long runs.
pub fn binary() -> PathBuf {
    std::env::var_os("FLAME_BIN").unwrap_or(env!("CARGO_BIN_EXE_flame").into()).into()
}

/// A command that none of the user's own FLAME or PostgreSQL settings reach.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (variable, _) in std::env::vars_os() {
        if ["FLAME_", "PG"].iter().any(|prefix| variable.to_string_lossy().starts_with(prefix)) {
            command.env_remove(variable);
        }
    }
    command.stdin(Stdio::null()).kill_on_drop(true);
    command
}

#[derive(Debug)]
pub struct Ran {
    pub succeeded: bool,
    pub stdout: String,
    pub stderr: String,
}

pub async fn run(command: &mut Command) -> Ran {
    let output = command.output().await.unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    Ran { succeeded: output.status.success(), stdout, stderr }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.succeeded, "{}{}", self.stdout, self.stderr);
        self.stdout.trim().to_owned()
    }

    /// Returns all that it printed.
    #[track_caller]
    pub fn fails_with(self, words: &str) -> String {
        let text = self.stdout + &self.stderr;
        assert!(
            !self.succeeded && text.contains(words),
            "expected a failure with {words:?}:\n{text}"
        );
        text
    }
}

pub struct Server {
    pub role: Role,
    pub dir: PathBuf,
    pub url: String,
    pub link: String,
    pub fingerprint: String,
    process: Option<Child>,
    log: Arc<Mutex<Vec<String>>>,
}

impl Server {
    /// Has addresses, but no folder yet.
    pub fn planned(role: Role, dir: PathBuf) -> Self {
        let [listen, link] = [(); 2].map(|()| format!("127.0.0.1:{}", reserve_port()));
        let url = format!("http://{listen}");
        let fingerprint = String::new();
        Self { role, dir, url, link, fingerprint, process: None, log: Arc::default() }
    }

    pub fn listen(&self) -> &str {
        self.url.rsplit('/').next().unwrap()
    }

    pub async fn init(role: Role, dir: PathBuf, database: &str) -> Self {
        let mut server = Self::planned(role, dir);
        let mut args =
            vec!["init", role.name(), "--listen", server.listen(), "--database", database];
        if role != Role::Gateway {
            args.extend(["--link-listen", &server.link]);
        }
        server.fingerprint = server.flame(&args).await.ok();
        server
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = command(binary());
        command.args(args).arg("--data-dir").arg(&self.dir);
        command
    }

    pub async fn flame(&self, args: &[&str]) -> Ran {
        run(&mut self.command(args)).await
    }

    pub fn configure(&self, change: impl FnOnce(&mut Config)) {
        let mut role_dir = RoleDir::load(&self.dir).unwrap();
        change(&mut role_dir.config);
        role_dir.save().unwrap();
    }

    pub fn database(&self) -> PathBuf {
        self.dir.join("flame.db")
    }

    pub fn start(&mut self) {
        self.start_with(self.command(&[if self.role == Role::Gateway {
            "gateway"
        } else {
            "party"
        }]));
    }

    pub fn start_with(&mut self, mut command: Command) {
        assert!(self.process.is_none(), "{} is running already", self.role);
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines();
        let log = self.log.clone();
        tokio::spawn(async move {
            while let Ok(Some(line)) = lines.next_line().await {
                log.lock().push(line);
            }
        });
        self.process = Some(process);
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.process.as_ref().and_then(Child::id).unwrap() as i32).unwrap()
    }

    fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// Returns once every thread has stopped. The signal alone leaves some running for a while.
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
        let stopped = WaitIdOptions::STOPPED | WaitIdOptions::NOWAIT;
        retry_on_intr(|| waitid(WaitId::Pid(self.pid()), stopped)).unwrap();
    }

    pub fn thaw(&self) {
        self.signal(Signal::CONT);
    }

    pub async fn kill(&mut self) {
        let mut process = self.process.take().unwrap();
        assert_eq!(process.try_wait().unwrap(), None, "{} had died by itself", self.role);
        process.kill().await.unwrap();
    }

    pub async fn stop(&mut self) {
        self.signal(Signal::TERM);
        let status = self.process.take().unwrap().wait().await.unwrap();
        assert!(status.success(), "{} stopped with {status}", self.role);
    }

    /// Every line so far, each of which must be JSON.
    pub fn log(&self) -> Vec<Value> {
        let parse = |line: &String| {
            serde_json::from_str(line).unwrap_or_else(|_| panic!("not JSON: {line}"))
        };
        self.log.lock().iter().map(parse).collect()
    }

    pub fn client(&self, api_key: &str) -> Client {
        Client::new(&self.url, api_key).unwrap()
    }

    pub async fn get(&self, route: &str, api_key: &str) -> client::Result<String> {
        let request = self.client(api_key).request(reqwest::Method::GET, &[route]);
        Ok(client::send(request).await?.text().await?)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log.lock();
            let last = log[log.len().saturating_sub(15)..].join("\n");
            eprintln!("--- the end of {}'s log\n{last}", self.role);
        }
    }
}
