//! The servers that a connection's parameters list, and the sockets that reach them.

use std::fmt;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::path::Path;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use super::parameters::Parameters;

pub const NETWORK_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, PartialEq)]
pub struct Host {
    /// What its certificate must name, or the folder of its Unix socket.
    pub name: String,
    /// Spares looking the name up.
    address: Option<IpAddr>,
    pub port: u16,
}

fn usual_socket_folder() -> &'static str {
    const DEBIAN: &str = "/var/run/postgresql";
    if Path::new(DEBIAN).exists() { DEBIAN } else { "/tmp" }
}

impl Host {
    pub fn all(parameters: &Parameters) -> anyhow::Result<Vec<Self>> {
        let [names, addresses, ports] = ["host", "hostaddr", "port"].map(|of| parameters.list(of));
        let count = names.len().max(addresses.len()).max(1);
        ensure!(
            [0, count].contains(&names.len()) && [0, count].contains(&addresses.len()),
            "host and hostaddr must list as many servers"
        );
        ensure!([0, 1, count].contains(&ports.len()), "give one port, or one for each host");
        let host = |index: usize| {
            let [name, address, port] =
                [names.get(index), addresses.get(index), ports.get(index).or(ports.first())]
                    .map(|entry| entry.copied().filter(|entry| !entry.is_empty()));
            // A port's text is left out, since a misspelt URL can put a password there.
            let port = port.unwrap_or("5432").parse();
            Ok(Self {
                name: name.or(address).unwrap_or_else(|| usual_socket_folder()).to_owned(),
                address: address
                    .map(str::parse)
                    .transpose()
                    .map_err(|_| anyhow!("hostaddr must be an IP address"))?,
                port: port.map_err(|_| anyhow!("a port must be a number up to 65535"))?,
            })
        };
        (0..count).map(host).collect()
    }

    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }

    pub fn is_local(&self) -> bool {
        let by_name =
            self.name == "localhost" || self.name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        self.is_socket() || by_name && self.address.is_none_or(|address| address.is_loopback())
    }

    pub fn name_in_password_file(&self) -> &str {
        if self.name == usual_socket_folder() { "localhost" } else { &self.name }
    }

    /// Looked up each time, since a failover may move the name.
    pub fn endpoints(&self) -> std::io::Result<Vec<Endpoint>> {
        Ok(match self.address {
            Some(address) => vec![Endpoint::Tcp((address, self.port).into())],
            #[cfg(unix)]
            None if self.is_socket() => {
                vec![Endpoint::Unix(Path::new(&self.name).join(format!(".s.PGSQL.{}", self.port)))]
            }
            None => (&*self.name, self.port).to_socket_addrs()?.map(Endpoint::Tcp).collect(),
        })
    }
}

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} port {}", self.name, self.port)
    }
}

pub enum Endpoint {
    Tcp(SocketAddr),
    #[cfg(unix)]
    Unix(std::path::PathBuf),
}

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

/// How soon a server counts as gone. Where libpq would wait for ever, these still have a limit.
pub struct Timeouts {
    pub connect: Duration,
    keepalive: Option<TcpKeepalive>,
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    unacknowledged: Duration,
}

impl Timeouts {
    pub fn new(parameters: &Parameters) -> anyhow::Result<Self> {
        let positive = |name| {
            let number = parameters.number::<i32>(name)?;
            anyhow::Ok(number.filter(|&number| number > 0).map(i32::unsigned_abs))
        };
        let seconds =
            |name| anyhow::Ok(positive(name)?.map(|count| Duration::from_secs(count.into())));
        let keepalive = TcpKeepalive::new()
            .with_time(seconds("keepalives_idle")?.unwrap_or(NETWORK_TIMEOUT))
            .with_interval(seconds("keepalives_interval")?.unwrap_or(Duration::from_secs(2)))
            .with_retries(positive("keepalives_count")?.unwrap_or(3));
        let unacknowledged =
            positive("tcp_user_timeout")?.map(|ms| Duration::from_millis(ms.into()));
        Ok(Self {
            connect: seconds("connect_timeout")?.unwrap_or(NETWORK_TIMEOUT),
            keepalive: (parameters.number::<i32>("keepalives")? != Some(0)).then_some(keepalive),
            unacknowledged: unacknowledged.unwrap_or(2 * NETWORK_TIMEOUT),
        })
    }
}

impl Endpoint {
    pub async fn open(&self, timeouts: &Timeouts) -> std::io::Result<Box<dyn Stream>> {
        match self {
            #[cfg(unix)]
            Endpoint::Unix(path) => Ok(Box::new(tokio::net::UnixStream::connect(path).await?)),
            Endpoint::Tcp(address) => {
                let socket = TcpStream::connect(address).await?;
                socket.set_nodelay(true)?;
                if let Some(keepalive) = &timeouts.keepalive {
                    SockRef::from(&socket).set_tcp_keepalive(keepalive)?;
                }
                #[cfg(target_os = "linux")]
                SockRef::from(&socket).set_tcp_user_timeout(Some(timeouts.unacknowledged))?;
                Ok(Box::new(socket))
            }
        }
    }
}
