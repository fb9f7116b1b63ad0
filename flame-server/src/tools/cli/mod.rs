//! The `flame` command.

mod accuracy;
mod audit;
mod bench;
mod calibrate;
mod ceilings;
mod database;
mod doctor;
mod embedding_file;
mod folder;
mod health;
mod help;
mod import;
mod init;
mod keys;
mod link_key;
mod prepare;
mod progress;
mod rotate;
mod serve;
mod trust;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{Parser, Subcommand, ValueEnum};
use tracing_subscriber::EnvFilter;

use self::folder::Folder;

/// Face login in which no server sees a face.
#[derive(Parser)]
#[command(name = "flame", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How servers log, on standard error [default: text on a terminal and for `dev`, else json]
    #[arg(long, global = true, env = "FLAME_LOG_FORMAT")]
    log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Subcommand)]
enum Command {
    /// Run all three roles on this machine, for development
    Dev(serve::Dev),
    /// Choose a collection's thresholds from labelled embeddings
    Calibrate(calibrate::Calibrate),
    /// Enrol the embeddings of a file, sharing each on this machine
    Import(import::Import),
    /// Run a file's leave-one-out queries through the protocol, beside floating point
    Accuracy(accuracy::Accuracy),
    /// Make one role's configuration and key
    Init(init::Init),
    /// Make a role's key and database from FLAME_ROLE and its kin, unless that is done
    Prepare(prepare::Prepare),
    /// Pin another role's fingerprint and addresses
    Trust(trust::Trust),
    /// Stop trusting a fingerprint
    Distrust(trust::Distrust),
    /// Replace or encrypt this role's link key
    LinkKey(link_key::LinkKey),
    /// Set or show a party's ceilings on what any gateway may ask
    #[command(after_help = help::CEILINGS)]
    Ceilings(ceilings::Ceilings),
    /// Print this role's fingerprint, for the other operators
    Fingerprint(Folder),
    /// Run the gateway
    Gateway(Folder),
    /// Run a party
    Party(Folder),
    /// Run whichever role the folder or FLAME_ROLE names
    Serve(Folder),
    /// Ask the running role whether it is alive, and exit with 0 or 1
    Health(health::Health),
    /// Check a role's links, and on the gateway that all rows are in step
    #[command(after_help = help::DOCTOR)]
    Doctor(doctor::Doctor),
    /// Manage API keys
    Keys(keys::Keys),
    /// Re-mask every stored row while logins continue
    Rotate(rotate::Rotate),
    /// Print the gateway's audit log, one JSON object a line
    #[command(after_help = help::AUDIT)]
    Audit(audit::Audit),
    /// Copy a role's SQLite database, running or not
    Backup(database::Backup),
    /// Put a backup in place of a stopped role's database
    Restore(database::Restore),
    /// Move a stopped role from SQLite to PostgreSQL
    Migrate(database::Migrate),
    /// Measure the real roles on this machine
    Bench(bench::Bench),
}

pub fn main() -> ExitCode {
    forbid_core_dumps();
    let cli = Cli::parse();
    start_logging(&cli);
    let runtime = tokio::runtime::Runtime::new().map_err(anyhow::Error::from);
    match runtime.and_then(|runtime| runtime.block_on(run(cli.command))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("flame: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// A core dump would put keys, material or embeddings on disk, whichever command held them.
fn forbid_core_dumps() {
    #[cfg(unix)]
    {
        use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), ..getrlimit(Resource::Core) });
    }
    // The limit does not stop a dump that is piped to a program. This does, and it also keeps the same
    // user's other processes from reading our memory and environment.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
}

async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Dev(dev) => dev.run().await,
        Command::Calibrate(calibrate) => calibrate.run(),
        Command::Import(import) => import.run().await,
        Command::Accuracy(accuracy) => accuracy.run().await,
        Command::Init(init) => init.run().await,
        Command::Prepare(prepare) => prepare.run().await,
        Command::Trust(trust) => trust.run(),
        Command::Distrust(distrust) => distrust.run(),
        Command::LinkKey(link_key) => link_key.run(),
        Command::Ceilings(ceilings) => ceilings.run().await,
        Command::Fingerprint(folder) => {
            folder.role_dir().map(|role_dir| println!("{}", role_dir.identity.fingerprint()))
        }
        Command::Gateway(folder) => serve::gateway(&folder.gateway()?).await,
        Command::Party(folder) => serve::party(&folder.role_dir()?).await,
        Command::Serve(folder) => serve::any(&folder.role_dir()?).await,
        Command::Health(health) => health.run().await,
        Command::Doctor(doctor) => doctor.run().await,
        Command::Keys(keys) => keys.run().await,
        Command::Rotate(rotate) => rotate.run().await,
        Command::Audit(audit) => audit.run().await,
        Command::Backup(backup) => backup.run().await,
        Command::Restore(restore) => restore.run().await,
        Command::Migrate(migrate) => migrate.run().await,
        Command::Bench(bench) => bench.run().await,
    }
}

/// `FLAME_LOG` sets how much of our own is logged. Libraries, which could log a query's values or
/// a request's headers, never log below warnings.
fn start_logging(cli: &Cli) {
    let (level, for_people) = match cli.command {
        Command::Gateway(_) | Command::Party(_) | Command::Serve(_) => {
            ("info", std::io::stderr().is_terminal())
        }
        Command::Dev(_) => ("warn", true),
        _ => ("off", true),
    };
    let level = std::env::var("FLAME_LOG").unwrap_or(level.into());
    let logger = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(format!("warn,flame_server={level}")))
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    match cli.log_format.map_or(for_people, |format| format == LogFormat::Text) {
        true => logger.with_ansi(std::io::stderr().is_terminal()).init(),
        false => logger.json().flatten_event(true).init(),
    }
}
