//! Setting up a link between two roles: TCP, pinned TLS, then a greeting each way.

use std::io;
use std::str::FromStr;
use std::time::Duration;

use flame_core::PartyId;
use rustls::NamedGroup;
use rustls::pki_types::ServerName;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::{TlsAcceptor, TlsStream};

use super::tls::{self, Fingerprint, Identity};
use crate::base::role::Role;

/// Covers the frames and everything in them.
pub const LINK_VERSION: u8 = 1;
const MAGIC: [u8; 5] = *b"FLAME";
const HANDSHAKE_TIME: Duration = Duration::from_secs(5);

/// rustls reads 4 KiB at a time, which without a buffer is a system call each.
pub type Stream = TlsStream<BufReader<TcpStream>>;

/// The newest release that both ends of a link know. A message that is new in a release may go only
/// where this is that release or a later one.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
)]
#[serde(try_from = "String", into = "String")]
#[strum(parse_err_ty = String, parse_err_fn = unknown_release)]
pub enum Release {
    #[strum(serialize = "0.1")]
    V0_1,
    #[strum(serialize = "0.2")]
    V0_2,
    #[strum(serialize = "0.3")]
    V0_3,
}

fn unknown_release(_: &str) -> String {
    format!("a release is written like 0.2, and can be no later than {}", Release::NEWEST)
}

impl TryFrom<String> for Release {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::from_str(&text)
    }
}

impl From<Release> for String {
    fn from(release: Release) -> String {
        release.to_string()
    }
}

impl Release {
    pub const NEWEST: Self = Self::V0_3;
    /// The first that knows templates with parts.
    pub const WITH_PARTS: Self = Self::V0_3;

    pub fn of(stream: &Stream) -> Self {
        match stream.get_ref().1.alpn_protocol() {
            Some(tls::ALPN_0_3) => Self::V0_3,
            Some(tls::ALPN_0_2) => Self::V0_2,
            _ => Self::V0_1,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error("unreachable: {0}")]
    Unreachable(io::Error),
    #[error("wrong fingerprint: it shows {0}, which is not the one trusted here")]
    WrongFingerprint(Fingerprint),
    #[error("wrong fingerprint: it does not trust ours")]
    NotTrusted,
    #[error(
        "turned away: it hung up after the handshake, as it does for a key at the wrong address \
         or a release that it takes as too old"
    )]
    TurnedAway,
    #[error("version mismatch: it speaks link version {0}, and this release speaks {LINK_VERSION}")]
    Version(u8),
    #[error("too old: it is of release {found}, and least_release is {least} here")]
    TooOld { found: Release, least: Release },
    #[error("wrong role: it is {0}")]
    WrongRole(Role),
    #[error("it is not a FLAME link listener: {0}")]
    Foreign(String),
    #[error("it went silent")]
    Silent,
    #[error("it broke the link's rules: {0}")]
    Malformed(&'static str),
    #[error("it closed the link")]
    HungUp,
    #[error("the link closed: {0}")]
    Closed(io::Error),
}

impl From<io::Error> for LinkError {
    fn from(error: io::Error) -> Self {
        match error.get_ref().and_then(|cause| cause.downcast_ref::<rustls::Error>()) {
            Some(rustls::Error::AlertReceived(rustls::AlertDescription::CertificateUnknown)) => {
                Self::NotTrusted
            }
            Some(cause) => tls::unpinned(cause)
                .map_or_else(|| Self::Foreign(cause.to_string()), Self::WrongFingerprint),
            None if error.kind() == io::ErrorKind::UnexpectedEof => Self::HungUp,
            None => Self::Closed(error),
        }
    }
}

/// A party, as a role that dials it knows it.
#[derive(Clone)]
pub struct Remote {
    pub party: PartyId,
    pub fingerprint: Fingerprint,
    pub link: String,
    pub least_release: Release,
}

/// The layout is the same in every version, so that a mismatch can be named.
#[derive(Clone, Copy, Debug)]
pub struct Greeting {
    pub role: Role,
    /// Only a check by `flame doctor`, which may ask nothing and displaces no link.
    pub probe: bool,
}

impl Greeting {
    pub fn encode(self) -> [u8; 8] {
        let [a, b, c, d, e] = MAGIC;
        [a, b, c, d, e, LINK_VERSION, self.role as u8, self.probe.into()]
    }

    pub fn decode(bytes: [u8; 8]) -> Result<Self, LinkError> {
        let [magic @ .., version, role, probe] = bytes;
        if magic != MAGIC {
            return Err(LinkError::Foreign("unknown greeting".into()));
        }
        if version != LINK_VERSION {
            return Err(LinkError::Version(version));
        }
        match (Role::ALL.get(usize::from(role)), probe) {
            (Some(&role), 0 | 1) => Ok(Self { role, probe: probe == 1 }),
            _ => Err(LinkError::Malformed("unknown greeting")),
        }
    }

    async fn exchange(self, stream: &mut Stream) -> Result<Greeting, LinkError> {
        // If the other end has refused us, its reason is waiting to be read, and says more.
        let _ = async { stream.write_all(&self.encode()).await.and(stream.flush().await) }.await;
        let mut theirs = [0; 8];
        stream.read_exact(&mut theirs).await?;
        let theirs = Self::decode(theirs)?;
        if !is_post_quantum(stream) {
            tracing::warn!(
                with = %theirs.role,
                "the link has no post-quantum key exchange, which release 0.1 lacks; upgrade that role"
            );
        }
        Ok(theirs)
    }
}

/// Whether a recording of the link stays secret from whoever breaks elliptic curves later.
pub fn is_post_quantum(stream: &Stream) -> bool {
    let group = stream.get_ref().1.negotiated_key_exchange_group();
    group.is_some_and(|group| group.name() == NamedGroup::X25519MLKEM768)
}

fn prepare(socket: TcpStream) -> io::Result<BufReader<TcpStream>> {
    socket.set_nodelay(true)?;
    // Keeps bulk data in our own queue, where small messages can overtake it.
    #[cfg(target_os = "linux")]
    let _ = socket2::SockRef::from(&socket).set_tcp_notsent_lowat(256 << 10);
    Ok(BufReader::with_capacity(128 << 10, socket))
}

pub async fn dial(
    identity: &Identity,
    greeting: Greeting,
    remote: &Remote,
) -> Result<Stream, LinkError> {
    let connecting = timeout(HANDSHAKE_TIME, TcpStream::connect(&remote.link)).await;
    let socket = connecting.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
    let socket = socket.and_then(prepare).map_err(LinkError::Unreachable)?;
    let handshake = async {
        let connector = identity.connector(remote.fingerprint).map_err(io::Error::other)?;
        let name = ServerName::try_from("flame").expect("a valid name");
        let mut stream = connector.connect(name, socket).await?.into();
        let found = Release::of(&stream);
        if found < remote.least_release {
            return Err(LinkError::TooOld { found, least: remote.least_release });
        }
        match greeting.exchange(&mut stream).await {
            Ok(theirs) if theirs.role == remote.party.into() => Ok(stream),
            Ok(theirs) => Err(LinkError::WrongRole(theirs.role)),
            Err(LinkError::HungUp) => Err(LinkError::TurnedAway),
            Err(error) => Err(error),
        }
    };
    timeout(HANDSHAKE_TIME, handshake).await.unwrap_or(Err(LinkError::Silent))
}

/// Returns who the caller has proved to be, and what it says of itself.
pub async fn accept(
    acceptor: &TlsAcceptor,
    role: Role,
    socket: TcpStream,
) -> Result<(Stream, Fingerprint, Greeting), LinkError> {
    accept_if(acceptor, role, socket, |_, _| true).await
}

/// As [`accept`], but `welcome` may turn away a caller once it has proved which key it holds.
pub async fn accept_if(
    acceptor: &TlsAcceptor,
    role: Role,
    socket: TcpStream,
    welcome: impl FnOnce(Fingerprint, Release) -> bool,
) -> Result<(Stream, Fingerprint, Greeting), LinkError> {
    let handshake = async {
        let stream = match acceptor.accept(prepare(socket)?).into_fallible().await {
            Ok(stream) => stream,
            Err((error, socket)) => {
                hang_up(socket).await;
                return Err(error.into());
            }
        };
        let (_, connection) = stream.get_ref();
        let certificate = connection.peer_certificates().and_then(<[_]>::first);
        let fingerprint =
            Fingerprint::of(certificate.ok_or(LinkError::Malformed("no certificate"))?);
        let mut stream = stream.into();
        if !welcome(fingerprint, Release::of(&stream)) {
            hang_up(stream).await;
            return Err(LinkError::TurnedAway);
        }
        let greeting = Greeting { role, probe: false }.exchange(&mut stream).await?;
        Ok((stream, fingerprint, greeting))
    };
    timeout(HANDSHAKE_TIME, handshake).await.unwrap_or(Err(LinkError::Silent))
}

/// Closing with data unread would reset the connection, and could lose our last words.
async fn hang_up(mut stream: impl AsyncRead + AsyncWrite + Unpin) {
    let _ = stream.shutdown().await;
    let _ = tokio::io::copy(&mut stream.take(1 << 16), &mut tokio::io::sink()).await;
}

/// Paces a role that dials a link for as long as it runs, and keeps repeats out of the log.
#[derive(Default)]
pub struct Redial {
    failures: u32,
    last_problem: String,
}

impl Redial {
    pub fn connected(&mut self, remote: &Remote) {
        tracing::info!(to = %Role::from(remote.party), address = remote.link, "link is up");
        *self = Self::default();
    }

    pub async fn pause(&mut self, remote: &Remote, error: &LinkError) {
        let problem = error.to_string();
        if problem != self.last_problem {
            tracing::warn!(to = %Role::from(remote.party), address = remote.link, problem, "link is down");
            self.last_problem = problem;
        }
        tokio::time::sleep(Duration::from_millis(25 << self.failures.min(5))).await;
        self.failures = self.failures.saturating_add(1);
    }
}
