//! What the two ends of a link agree on, with this release and with release 0.1.

use std::sync::Arc;

use flame_core::PartyId;
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::net::link::{self, Greeting, Release, Remote, Stream};
use flame_server::net::tls::IDENTITY_FILE;
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::harness::{Server, Site, Storage, eventually};

const FALLBACK: &str = "no post-quantum key exchange";

/// Release 0.1's TLS has only elliptic curves.
fn old_provider() -> Arc<CryptoProvider> {
    let kx_groups = vec![aws_lc_rs::kx_group::X25519];
    Arc::new(CryptoProvider { kx_groups, ..aws_lc_rs::default_provider() })
}

fn certificate(server: &Server) -> CertificateDer<'static> {
    CertificateDer::from_pem_file(server.dir.join(IDENTITY_FILE)).unwrap()
}

pub fn key(server: &Server) -> PrivateKeyDer<'static> {
    PrivateKeyDer::from_pem_file(server.dir.join(IDENTITY_FILE)).unwrap()
}

async fn greet(mut stream: Stream, role: Role) -> Stream {
    stream.write_all(&Greeting { role, probe: false }.encode()).await.unwrap();
    stream.flush().await.unwrap();
    stream.read_exact(&mut [0; 8]).await.unwrap();
    stream
}

pub async fn dial_as_release_0_1(site: &Site, party: Role) -> Stream {
    dial_as(site, party, old_provider(), &[]).await
}

pub async fn dial_as_release_0_2(site: &Site, party: Role) -> Stream {
    dial_as(site, party, aws_lc_rs::default_provider().into(), &["flame/0.2"]).await
}

/// Dials a party as a gateway of another release.
async fn dial_as(
    site: &Site,
    party: Role,
    provider: Arc<CryptoProvider>,
    names: &[&str],
) -> Stream {
    greet(connect_as(site, party, provider, names).await, Role::Gateway).await
}

async fn connect_as(
    site: &Site,
    party: Role,
    provider: Arc<CryptoProvider>,
    names: &[&str],
) -> Stream {
    let gateway = &site[Role::Gateway];
    let mut roots = RootCertStore::empty();
    roots.add(certificate(&site[party])).unwrap();
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_client_auth_cert(vec![certificate(gateway)], key(gateway))
        .unwrap();
    config.alpn_protocols = names.iter().map(|&name| name.into()).collect();
    let socket = BufReader::new(TcpStream::connect(&site[party].link).await.unwrap());
    let connecting =
        TlsConnector::from(Arc::new(config)).connect("flame".try_into().unwrap(), socket);
    connecting.await.unwrap().into()
}

fn old_acceptor(party: &Server) -> TlsAcceptor {
    let config = ServerConfig::builder_with_provider(old_provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![certificate(party)], key(party))
        .unwrap();
    Arc::new(config).into()
}

fn fallbacks(server: &Server) -> Vec<String> {
    let log = server.log().into_iter();
    let warnings = log.filter(|line| line["message"].as_str().unwrap().contains(FALLBACK));
    warnings.map(|line| line["with"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn links_are_post_quantum_and_name_their_release_unless_an_end_is_old() {
    let mut site = Site::start(Storage::Sqlite).await;
    site[Role::Gateway].stop().await;
    assert!(Role::ALL.iter().all(|&role| fallbacks(&site[role]).is_empty()));
    let party = &site[Role::Party1];
    let identity = RoleDir::load(&site[Role::Gateway].dir).unwrap().identity;
    let fingerprint = party.fingerprint.parse().unwrap();
    let remote = Remote {
        party: PartyId::One,
        fingerprint,
        link: party.link.clone(),
        least_release: Release::V0_1,
    };
    let agreed = |stream: Stream| (Release::of(&stream), link::is_post_quantum(&stream));

    let greeting = Greeting { role: Role::Gateway, probe: false };
    let today = link::dial(&identity, greeting, &remote).await.unwrap();
    assert_eq!(agreed(today), (Release::V0_3, true));
    let later = dial_as(
        &site,
        Role::Party1,
        aws_lc_rs::default_provider().into(),
        &["flame/9", "flame/0.2"],
    );
    assert_eq!(agreed(later.await), (Release::V0_2, true));
    assert_eq!(agreed(dial_as_release_0_1(&site, Role::Party1).await), (Release::V0_1, false));
    eventually("the party says so", async || fallbacks(party) == ["gateway"]).await;

    // Party 1 as release 0.1 serves it, which party 0 dials.
    site[Role::Party1].stop().await;
    let party = &site[Role::Party1];
    let (socket, _) = TcpListener::bind(&party.link).await.unwrap().accept().await.unwrap();
    let accepted = old_acceptor(party).accept(BufReader::new(socket)).await;
    let old = greet(accepted.unwrap().into(), Role::Party1).await;
    assert_eq!(agreed(old), (Release::V0_1, false));
    eventually("party 0 says so", async || fallbacks(&site[Role::Party0]) == ["party1"]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn no_link_is_made_with_a_role_below_its_least_release() {
    let site = Site::prepare(Storage::Sqlite, 1).await;
    let require = async |at: Role, of: Role, release| {
        let trust = ["trust", of.name(), &site[of].fingerprint, "--least-release", release];
        site[at].flame(&trust).await
    };
    require(Role::Gateway, Role::Party1, "0.9").await.fails_with("no later than");
    require(Role::Gateway, Role::Party1, "0.2").await.ok();
    require(Role::Party0, Role::Gateway, "0.3").await.ok();
    // Giving the key again keeps it.
    site[Role::Gateway].flame(&["trust", "party1", &site[Role::Party1].fingerprint]).await.ok();
    let mut site = site.started().await;

    let provider = aws_lc_rs::default_provider().into();
    let mut old_gateway = connect_as(&site, Role::Party0, provider, &["flame/0.2"]).await;
    assert!(old_gateway.read_exact(&mut [0; 8]).await.is_err(), "it was greeted");
    let says_why = |line: &serde_json::Value| line["release"] == "0.2";
    eventually("the party says why", async || site[Role::Party0].log().iter().any(says_why)).await;

    site[Role::Party1].stop().await;
    let acceptor = old_acceptor(&site[Role::Party1]);
    let listener = TcpListener::bind(&site[Role::Party1].link).await.unwrap();
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            drop(acceptor.accept(socket).await);
        }
    });
    let words = "too old: it is of release 0.1, and least_release is 0.2";
    let refuses = async || {
        site[Role::Gateway]
            .get("readyz", "")
            .await
            .is_err_and(|error| error.to_string().contains(words))
    };
    eventually("the gateway refuses it", refuses).await;
    site[Role::Gateway].flame(&["doctor", "--skip-rows"]).await.fails_with(words);
}
