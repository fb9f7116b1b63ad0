//! Past each stated limit, the answer is a refusal that names it.

use flame_server::api::problem::Code;
use flame_server::api::{Kind, MAX_TEMPLATES_PER_SUBJECT, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::config::Limits;
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::net::TcpStream;

use crate::helpers::{claim_of, ending, eventually, refused, staff, staff_within};
use crate::slow_clients::converse;
use crate::support::{API_KEY, People};

#[tokio::test(flavor = "multi_thread")]
async fn bodies_and_headers() {
    let (flame, people) = staff().await;
    let longest = json!({"dim": 4096, "center": vec![-1.234_567_890_123_456_7e-200; 4096]});
    People::create(&flame.client, "widest", longest).await;

    let claimed = people.claim(&claim_of(Kind::Verify, 1)).await;
    for (role, path, bearer, limit) in [
        (Role::Gateway, "/v1/collections", API_KEY, 256 << 10),
        (Role::Party0, "/v1/upload", &claimed.grant.parties[0].ticket, 16 << 10),
    ] {
        let head = format!(
            "POST {path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nAuthorization: Bearer {bearer}\r\n"
        );
        let over = limit + 1;
        // A declared length is refused before any of the body is sent.
        for rest in [
            format!("Content-Length: {over}\r\n\r\n"),
            format!("Transfer-Encoding: chunked\r\n\r\n{over:x}\r\n{}", " ".repeat(over)),
        ] {
            let answer = converse(&flame, role, &format!("{head}{rest}")).await;
            assert!(
                answer.starts_with("HTTP/1.1 413") && answer.contains("body_too_large"),
                "{answer}"
            );
            assert!(answer.contains(&limit.to_string()));
        }
        let answer = converse(&flame, role, &format!("{head}{}\r\n", "A: b\r\n".repeat(200))).await;
        assert!(answer.starts_with("HTTP/1.1 431"), "{answer}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn templates_of_one_subject() {
    let (flame, people) = staff().await;
    let opened_in_time = people.open(Kind::Enroll, 1).await;
    let mut last = String::new();
    for _ in 1..MAX_TEMPLATES_PER_SUBJECT {
        last = people.enrol(1).await;
    }
    refused(people.opening(claim_of(Kind::Enroll, 1)), 409, "template_limit").await.names("32");
    let result = people.finish(&opened_in_time, 1).await;
    assert_eq!(ending(&result), (Outcome::Rejected, Some("template_limit")));
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
    flame.client.delete_template("staff", "person 1", &last).await.unwrap();
    people.enrol(1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn rows_in_a_search() {
    let (_flame, people) = staff_within(Limits { search_rows: 2, ..Limits::default() }).await;
    people.enrol(2).await;
    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
    people.enrol(3).await;
    people.change(json!({"unique": true})).await;
    for search in [claim_of(Kind::Authenticate, 1), NewSession::identify(1)] {
        refused(people.opening(search), 409, "gallery_too_large").await.names("at most 2");
    }
    let twin = people.run(&claim_of(Kind::Enroll, 4), &people.template(3, 1)).await;
    assert_eq!(twin.outcome, Outcome::Duplicate, "de-duplication has no limit");
    people.enrol(4).await;
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn open_sessions() {
    let (flame, people) = staff_within(Limits { open_sessions: 3, ..Limits::default() }).await;
    flame.comes_to_rest().await;
    let mut opened = Vec::new();
    for _ in 0..3 {
        opened.push(people.open(Kind::Verify, 1).await);
    }
    refused(people.opening(claim_of(Kind::Verify, 1)), 503, "overloaded")
        .await
        .names("3 open sessions");
    for session in &opened {
        assert_eq!(people.finish(session, 1).await.outcome, Outcome::Accepted);
    }
    flame.comes_to_rest().await;
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn memory_held_by_material() {
    let (flame, people) = staff_within(Limits { material_mib: 1, ..Limits::default() }).await;
    stream::iter(2..=300)
        .for_each_concurrent(8, async |person| drop(people.enrol(person).await))
        .await;
    refused(people.opening(NewSession::identify(10)), 409, "gallery_too_large").await.names("MiB");

    let mut opened = Vec::new();
    let refusal = loop {
        match flame.client.open("staff", &claim_of(Kind::Authenticate, 1)).await {
            Ok(session) => opened.push(session),
            Err(refusal) => break refusal,
        }
        assert!(opened.len() < 20, "each holds over 100 KiB");
    };
    assert_eq!(refusal.code(), Some(Code::Overloaded));
    assert!(refusal.to_string().contains("memory") && opened.len() > 1, "{refusal}");
    assert!(flame.metric(Role::Party1, "flame_material_bytes").await <= 1 << 20);
    for session in &opened {
        assert_eq!(people.finish(session, 1).await.outcome, Outcome::Accepted);
    }
    flame.comes_to_rest().await;
    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn connections() {
    let (mut flame, _) = staff_within(Limits { connections: 8, ..Limits::default() }).await;
    // An earlier connection could fall idle at any moment, and give its place to the ninth.
    flame.cluster.stop(Role::Gateway).await;
    flame.cluster.resume(Role::Gateway).await.unwrap();
    let (address, mut idle) =
        (flame.cluster.role_dir(Role::Gateway).config.http.listen, Vec::new());
    for _ in 0..8 {
        idle.push(TcpStream::connect(address).await.unwrap());
    }
    let health = "GET /healthz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n";
    let answer = converse(&flame, Role::Gateway, health).await;
    assert!(answer.starts_with("HTTP/1.1 503") && answer.contains("8 connections"), "{answer}");
    drop(idle);
    let served = async || converse(&flame, Role::Gateway, health).await.starts_with("HTTP/1.1 200");
    eventually("a free connection", served).await;
}
