pub mod disk;
pub mod openssl;
pub mod pgbouncer;
pub mod postgres;
pub mod proxy;
pub mod usage;

mod server;
mod site;

use std::net::{Ipv4Addr, TcpListener, UdpSocket};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::{Duration, Instant};

use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::tools::client::Error;
use futures_util::{StreamExt, stream};
use rand::RngExt;

pub use self::server::{Server, binary, command, run};
pub use self::site::{Site, Storage};
use crate::support::People;

/// A port that stays free while its server restarts: it lies below those that the system hands out,
/// and other tests, in any process, see its UDP twin taken.
pub fn reserve_port() -> u16 {
    loop {
        let address = (Ipv4Addr::LOCALHOST, rand::rng().random_range(20_000..32_000));
        if let Ok(reservation) = UdpSocket::bind(address)
            && TcpListener::bind(address).is_ok()
        {
            std::mem::forget(reservation);
            return address.1;
        }
    }
}

/// The folder that holds a program. `npm test` knows this panic's words, and reports a skip.
pub fn need(program: &str) -> PathBuf {
    let debian = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let path = std::env::var_os("PATH").unwrap_or_default();
    let mut dirs = debian
        .map(|version| version.path().join("bin"))
        .chain(std::env::split_paths(&path))
        .chain([PathBuf::from("/usr/sbin")]);
    dirs.find(|dir| dir.join(program).exists())
        .unwrap_or_else(|| panic!("This test needs {program}, which is not installed."))
}

/// The deadline only keeps a failing test from hanging.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !holds().await {
        assert!(start.elapsed() < Duration::from_secs(90), "it never came about that {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub fn setting<T: FromStr>(variable: &str, default: T) -> T {
    let parse =
        |text: String| text.parse().unwrap_or_else(|_| panic!("{variable} cannot be {text}"));
    std::env::var(variable).map_or(default, parse)
}

pub async fn enrol_all(people: &People, persons: impl IntoIterator<Item = u64>) {
    let enrol = async |person| drop(people.enrol(person).await);
    stream::iter(persons).for_each_concurrent(8, enrol).await;
}

pub async fn all_log_in(people: &People, kind: Kind, persons: impl IntoIterator<Item = u64>) {
    let log_in = async |person| {
        assert_eq!(people.log_in(kind, person, person).await, Outcome::Accepted, "person {person}");
    };
    stream::iter(persons).for_each_concurrent(8, log_in).await;
}

/// Whether a request failed only because a server was down.
pub fn is_outage(error: &Error) -> bool {
    matches!(error, Error::Transport(_)) || error.code() == Some(Code::Unavailable)
}

/// A whole session in which servers may fail. An outage at the gateway counts as `unavailable`.
pub async fn attempt(people: &People, session: &NewSession, person: u64, shot: u64) -> Outcome {
    let client = &people.client;
    let run = async {
        let opened = client.open(&people.id, session).await?;
        match client.submit_template(&opened.client_token, &people.template(person, shot)).await {
            Ok(()) => client.redeem(&opened.id).await,
            // A party that has restarted no longer knows the ticket.
            Err(error) if is_outage(&error) || error.code() == Some(Code::SessionNotFound) => {
                client.redeem(&opened.id).await
            }
            Err(error) => Err(error),
        }
    };
    match run.await {
        Ok(result) => result.outcome,
        // The session is pending if the upload was lost, and the gateway has yet to notice why.
        Err(error) if is_outage(&error) || error.code() == Some(Code::SessionPending) => {
            Outcome::Unavailable
        }
        Err(error) => panic!("{session:?} was refused: {error:?}"),
    }
}
