use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome, SubjectPage};
use flame_server::tools::client::{self, send};
use reqwest::Method;
use serde_json::json;

use crate::helpers::{call, claim_of, code, ending, get, refused, staff};
use crate::support::{People, deploy};

fn odd_subjects() -> Vec<String> {
    let short = [
        "a", "A", "a ", " a", "a/b", "a%2Fb", "a+b", "a b", ".", "..", "-", "../..", "?x=1#y",
        "a\0", "a\0b", "\r\n", "\u{e9}", "e\u{301}", "\u{fffd}", "李", "🙂", "'; --", "unlock",
        "1", "01",
    ];
    short.map(String::from).into_iter().chain(["x".repeat(255), "李".repeat(85)]).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn any_text_is_a_subject_and_is_compared_exactly() {
    let flame = deploy(Default::default()).await;
    let (client, mut subjects) = (&flame.client, odd_subjects());
    let people = People::create(client, "staff", json!({})).await;
    for (person, subject) in (0..).zip(&subjects) {
        let enrolled =
            people.run(&NewSession::of(Kind::Enroll, subject), &people.template(person, 0)).await;
        assert_eq!(enrolled.subject.as_ref(), Some(subject));
    }
    for (person, subject) in (0..).zip(&subjects) {
        let probe = people.template(person, 1);
        let verified = people.run(&NewSession::of(Kind::Verify, subject), &probe).await;
        assert_eq!(verified.outcome, Outcome::Accepted);
        let identified = people.run(&NewSession::identify(1), &probe).await;
        assert_eq!(identified.subject.as_ref(), Some(subject));
        assert_eq!(client.subject("staff", subject).await.unwrap().templates, 1);
        if ![".", ".."].contains(&&**subject) {
            let encoded: String = subject.bytes().map(|byte| format!("%{byte:02X}")).collect();
            let by_path = get(client, &format!("/v1/collections/staff/subjects/{encoded}")).await;
            assert_eq!(by_path["subject"], *subject);
        }
    }
    // Bytes that are not UTF-8 must not be taken for the subject U+FFFD.
    for bad in ["%FF", "-?subject=%FF"] {
        let request =
            call(client, Method::DELETE, &format!("/v1/collections/staff/subjects/{bad}"));
        refused(request, 400, "invalid_request").await.names("UTF-8");
    }

    let (mut listed, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let request = call(client, Method::GET, "/v1/collections/staff/subjects?limit=3");
        let page: SubjectPage = client::json(request.query(&[("cursor", after)])).await.unwrap();
        assert_eq!(page.subjects.len(), 3);
        listed.extend(page.subjects.into_iter().map(|subject| subject.subject));
        cursor = page.next_cursor;
    }
    subjects.sort();
    assert_eq!(listed, subjects);

    for (left, subject) in subjects.iter().enumerate().rev() {
        client.delete_subject("staff", subject).await.unwrap();
        assert_eq!(client.collection("staff").await.unwrap().templates, left);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn templates_are_added_and_deleted_one_by_one() {
    let (flame, people) = staff().await;
    let path = "/v1/collections/staff/subjects/person%201";
    let others = people.enrol(2).await;
    let second =
        people.run(&claim_of(Kind::Enroll, 1), &people.template(3, 0)).await.template.unwrap();
    let mut subject = get(&flame.client, path).await;
    let first = subject["template_ids"][0].as_str().unwrap().to_owned();
    humantime::parse_rfc3339(subject["created_at"].take().as_str().unwrap()).unwrap();
    assert_eq!(subject["devices_version"].take().as_str().unwrap().len(), 16);
    let expected = json!({
        "devices_version": null, "needs_device": false,
        "subject": "person 1", "templates": 2, "template_ids": [first, second], "failures": 0,
        "locked": false, "retry_at": null, "created_at": null, "learned_template_ids": [],
        "references": [], "misses_left": 50, "nearer_subjects": 0, "authenticate_locked": false,
    });
    assert_eq!(subject, expected);
    assert_eq!(people.log_in(Kind::Verify, 1, 3).await, Outcome::Accepted);

    let delete = |id: &str| call(&flame.client, Method::DELETE, &format!("{path}/templates/{id}"));
    for id in [&others, "x", "-1", "99999999999999999999"] {
        refused(delete(id), 404, "template_not_found").await;
    }
    assert_eq!(send(delete(&second)).await.unwrap().status(), 204);
    assert_eq!(people.log_in(Kind::Verify, 1, 3).await, Outcome::Rejected);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);

    send(delete(&first)).await.unwrap();
    flame.both_parties_come_to_hold(1).await;
    for request in [
        delete(&first),
        call(&flame.client, Method::GET, path),
        call(&flame.client, Method::DELETE, path),
        call(&flame.client, Method::POST, &format!("{path}/unlock")),
        people.opening(claim_of(Kind::Verify, 1)),
        people.opening(claim_of(Kind::Authenticate, 1)),
    ] {
        refused(request, 404, "subject_not_found").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_session_opened_before_a_deletion_accepts_or_restores_the_subject() {
    let (flame, people) = staff().await;
    let mut opened = Vec::new();
    for session in
        [claim_of(Kind::Verify, 1), claim_of(Kind::Authenticate, 1), NewSession::identify(1)]
    {
        opened.push(flame.client.open("staff", &session).await.unwrap());
    }
    let (enrolling, decided) =
        (people.open(Kind::Enroll, 1).await, people.open(Kind::Verify, 1).await);
    people.show(&decided, 1).await;
    flame.decided(&decided).await;
    flame.client.delete_subject("staff", "person 1").await.unwrap();

    let result = flame.client.redeem(&decided.id).await.unwrap();
    assert_eq!(ending(&result), (Outcome::Rejected, Some("erased")));
    assert_eq!(ending(&people.finish(&enrolling, 1).await), (Outcome::Rejected, Some("erased")));
    assert_eq!(code(flame.client.subject("staff", "person 1").await), Some(Code::SubjectNotFound));
    flame.both_parties_come_to_hold(0).await;

    // Not even once the name belongs to someone else.
    people.run(&claim_of(Kind::Enroll, 1), &people.template(2, 0)).await;
    for session in &opened {
        let result = people.finish(session, 1).await;
        assert_eq!((result.outcome, result.matches), (Outcome::Rejected, vec![]));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reference_makes_an_enrolment_safe_to_repeat() {
    let (flame, people) = staff().await;
    let request = NewSession { reference: Some("row 7".into()), ..claim_of(Kind::Enroll, 2) };
    let open = async || flame.client.open("staff", &request).await.unwrap();
    let (a, b) = (open().await, open().await);
    let (a, b) = tokio::join!(people.finish(&a, 2), people.finish(&b, 2));
    assert_eq!((a.outcome, b.outcome), (Outcome::Enrolled, Outcome::Enrolled));
    assert_eq!(a.template, b.template);
    refused(people.opening(&request), 409, "already_enrolled").await;
    flame.both_parties_come_to_hold(2).await;
    assert_eq!(people.log_in(Kind::Verify, 2, 2).await, Outcome::Accepted);
}
