//! Slow and abandoned clients hold nothing for long. Sockets and the parties keep real time, so
//! these tests wait, side by side.

use std::net::SocketAddr;
use std::time::Duration;

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::config::Limits;
use flame_server::tools::dev::Options;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::helpers::{claim_of, ending, staff};
use crate::support::{API_KEY, Deployment, People, deploy};

/// Sends these bytes and no more, and returns what the role says before it closes the connection.
pub async fn converse(flame: &Deployment, role: Role, request: &str) -> String {
    let mut socket =
        TcpStream::connect(flame.cluster.role_dir(role).config.http.listen).await.unwrap();
    socket.write_all(request.as_bytes()).await.unwrap();
    let mut answer = Vec::new();
    let reading = tokio::time::timeout(Duration::from_secs(90), socket.read_to_end(&mut answer));
    let _reset_or_closed = reading.await.expect("the connection is still open");
    String::from_utf8(answer).unwrap()
}

/// A connection that has had an answer, as those in a proxy's pool have.
struct KeptAlive(TcpStream);

impl KeptAlive {
    async fn to(address: SocketAddr) -> Self {
        let mut connection = Self(TcpStream::connect(address).await.unwrap());
        connection.ask().await;
        connection
    }

    async fn ask(&mut self) {
        self.0.write_all(b"GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n").await.unwrap();
        let mut answer = Vec::new();
        while !answer.ends_with(b"\r\n\r\nok\n") {
            let read = self.0.read_buf(&mut answer).await.unwrap();
            assert_ne!(read, 0, "it closed after {:?}", String::from_utf8_lossy(&answer));
        }
    }

    async fn closes(mut self) {
        let read = tokio::time::timeout(Duration::from_secs(90), self.0.read_u8()).await;
        assert!(read.expect("the connection is still open").is_err());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn at_the_limit_the_longest_idle_connection_makes_room() {
    let limits = Some(Limits { connections: 2, ..Limits::default() });
    let flame = deploy(Options { limits, ..Options::default() }).await;
    let address = flame.cluster.role_dir(Role::Party0).config.http.listen;
    let mut first = KeptAlive::to(address).await;
    let second = KeptAlive::to(address).await;
    // An answer can arrive just before its connection counts as idle.
    tokio::time::sleep(Duration::from_millis(500)).await;
    first.ask().await;
    let mut third = KeptAlive::to(address).await;
    second.closes().await;
    first.ask().await;
    third.ask().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn stalled_requests_and_half_an_upload_are_ended_while_others_log_in() {
    let (flame, people) = staff().await;
    let [slow, half] = [
        people.claim(&claim_of(Kind::Verify, 1)).await,
        people.claim(&claim_of(Kind::Verify, 1)).await,
    ];
    let stall = async |role, path: &str, bearer: &str| {
        let head = format!("POST {path} HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {bearer}\r\n");
        let body = format!("{head}Content-Length: 144\r\n\r\n{{");
        let (silent, headless, bodiless, (), ()) = tokio::join!(
            converse(&flame, role, ""),
            converse(&flame, role, &head),
            converse(&flame, role, &body),
            async {
                let mut used = KeptAlive::to(flame.cluster.role_dir(role).config.http.listen).await;
                used.0.write_all(head.as_bytes()).await.unwrap();
                used.closes().await;
            },
            async {
                let mut idle = KeptAlive::to(flame.cluster.role_dir(role).config.http.listen).await;
                tokio::time::sleep(Duration::from_secs(11)).await;
                idle.ask().await;
            },
        );
        assert_eq!((&*silent, &*headless), ("", ""));
        assert!(bodiless.starts_with("HTTP/1.1 408") && bodiless.contains("request_timeout"));
    };
    let to_one_party = async {
        let upload = people.template(9, 1).share(&half.seed);
        flame.client.upload_to(&half.grant.parties[0], upload).await.unwrap();
        assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
        let result = flame.client.redeem(&half.id).await.unwrap();
        assert_eq!(ending(&result), (Outcome::Unavailable, Some("peer_silent")));
    };
    tokio::join!(
        stall(Role::Gateway, "/v1/collections", API_KEY),
        stall(Role::Party1, "/v1/upload", &slow.grant.parties[1].ticket),
        to_one_party,
    );
    assert_eq!(people.failures(1).await, 0);

    // An upload that stalled has not spent the ticket.
    flame.client.upload(&slow.grant, people.template(1, 1).share(&slow.seed)).await.unwrap();
    assert_eq!(flame.client.redeem(&slow.id).await.unwrap().outcome, Outcome::Accepted);
    flame.comes_to_rest().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn an_abandoned_session_frees_its_material_unasked_and_a_late_upload_is_void() {
    let limits = Some(Limits { session_seconds: 5, ..Limits::default() });
    let flame = deploy(Options { limits, ..Options::default() }).await;
    let people = People::create(&flame.client, "staff", serde_json::json!({})).await;
    let unclaimed = flame.client.open("staff", &NewSession::identify(1)).await.unwrap();
    let late = people.claim(&claim_of(Kind::Enroll, 1)).await;
    flame.comes_to_rest().await;
    let _taken_or_forgotten =
        flame.client.upload(&late.grant, people.template(1, 0).share(&late.seed)).await;
    for id in [unclaimed.id, late.id] {
        let result = flame.client.redeem(&id).await.unwrap();
        assert_eq!(ending(&result), (Outcome::Expired, Some("no_upload")));
    }
    flame.both_parties_come_to_hold(0).await;
}
