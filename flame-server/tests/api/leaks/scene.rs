//! Three `flame` processes at their most talkative, with everything that they keep, log and send
//! on record.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::net::http::{accept, bind};
use flame_server::net::ports;
use flame_server::tools::client::Client;
use parking_lot::Mutex;
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::process::{Child, Command};

use crate::support::{API_KEY, Deployment};
use crate::tap::Tap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    GatewayFiles,
    GatewayHttp,
    /// By party, as are the next.
    GatewayLink(usize),
    PartyFiles(usize),
    PeerLink,
    /// By role.
    Log(usize),
}

type Streams = Arc<Mutex<Vec<Vec<u8>>>>;

pub struct Scene {
    /// Reaches the gateway through the recorder.
    pub client: Client,
    pub tap: Arc<Tap>,
    pub role_dirs: [RoleDir; 3],
    http: Streams,
    _processes: [Child; 3],
    dir: TempDir,
}

impl Scene {
    pub async fn start() -> Self {
        // The roles' folders are made in this process, with the tap on every link.
        let (Deployment { cluster, dir, .. }, tap) = Tap::deploy().await;
        let role_dirs = cluster.role_dirs.clone();
        let _held = hold_ports(&role_dirs);
        cluster.shut_down().await;
        let processes = Role::ALL.map(|role| {
            let log = File::create(dir.path().join(format!("{role}.log"))).unwrap();
            Command::new(env!("CARGO_BIN_EXE_flame"))
                .args([if role == Role::Gateway { "gateway" } else { "party" }, "--data-dir"])
                .arg(&role_dirs[role as usize].dir)
                .env("FLAME_LOG", "trace")
                .stdout(log.try_clone().unwrap())
                .stderr(log)
                .kill_on_drop(true)
                .spawn()
                .unwrap()
        });
        let http = Streams::default();
        let recorder = record(role_dirs[0].config.http.listen, http.clone());
        let client = Client::new(&format!("http://{recorder}"), API_KEY).unwrap();
        client.wait_until_ready(Duration::from_secs(60)).await.unwrap();
        Self { client, tap, role_dirs, http, _processes: processes, dir }
    }

    pub fn log(&self, role: Role) -> PathBuf {
        self.dir.path().join(format!("{role}.log"))
    }

    /// Journals are read too, since the roles are still running.
    pub fn contents(&self) -> BTreeMap<Place, Vec<u8>> {
        let mut places = BTreeMap::from([(Place::GatewayHttp, self.http.lock().concat())]);
        let mut add =
            |place, bytes: &[u8]| places.entry(place).or_default().extend_from_slice(bytes);
        for role in Role::ALL {
            let place =
                role.party().map_or(Place::GatewayFiles, |id| Place::PartyFiles(id.index()));
            let files = fs::read_dir(&self.role_dirs[role as usize].dir).unwrap();
            let files: BTreeSet<_> = files.map(|file| file.unwrap().path()).collect();
            // A journal comes before its database, into which an erasure may empty it meanwhile.
            for file in files.iter().rev() {
                add(place, &fs::read(file).unwrap());
            }
            add(Place::Log(role as usize), &fs::read(self.log(role)).unwrap());
        }
        for message in self.tap.seen() {
            let place = match (message.from.party(), message.to.party()) {
                (Some(party), None) | (None, Some(party)) => Place::GatewayLink(party.index()),
                _ => Place::PeerLink,
            };
            add(place, &message.bytes);
        }
        places
    }
}

fn hold_ports(role_dirs: &[RoleDir]) -> Vec<std::net::TcpStream> {
    let configs = role_dirs.iter().map(|role_dir| &role_dir.config);
    let addresses = configs.flat_map(|config| [Some(config.http.listen), config.link_listen]);
    addresses.flatten().map(|address| ports::hold(address).unwrap()).collect()
}

/// A proxy that keeps what passes it, each way of each connection apart.
fn record(server: SocketAddr, streams: Streams) -> SocketAddr {
    let listener = bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        loop {
            let near = accept(&listener).await.into_split();
            let Ok(far) = TcpStream::connect(server).await.map(TcpStream::into_split) else {
                continue;
            };
            tokio::spawn(copy(near.0, far.1, streams.clone()));
            tokio::spawn(copy(far.0, near.1, streams.clone()));
        }
    });
    address
}

async fn copy(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    streams: Streams,
) -> std::io::Result<()> {
    let index = {
        let mut streams = streams.lock();
        streams.push(Vec::new());
        streams.len() - 1
    };
    let mut buffer = vec![0; 1 << 16];
    while let len @ 1.. = from.read(&mut buffer).await? {
        streams.lock()[index].extend_from_slice(&buffer[..len]);
        to.write_all(&buffer[..len]).await?;
    }
    Ok(())
}
