//! Renaming and merging subjects.

use flame_server::api::{Kind, NewSession, Outcome, Subject};
use flame_server::tools::client;
use reqwest::{Method, RequestBuilder};
use serde_json::json;

use crate::helpers::{claim_of, ending, guarded, refused, staff};
use crate::support::People;
use crate::support::device::BrowserKey;

fn rename(people: &People, person: u64, to: &str) -> RequestBuilder {
    people.call(Method::POST, &format!("subjects/person {person}/rename")).json(&json!({"to": to}))
}

fn merge(people: &People, person: u64, into: u64) -> RequestBuilder {
    let body = json!({"into": People::subject(into)});
    people.call(Method::POST, &format!("subjects/person {person}/merge")).json(&body)
}

#[tokio::test(flavor = "multi_thread")]
async fn a_renamed_subject_keeps_its_templates_devices_and_counts() {
    let (flame, people, _) = guarded(json!({})).await;
    let key = BrowserKey::generate();
    let device = people.enrol_on(1, &key).await;
    people.enrol_on(2, &key).await;
    people.run_on(&claim_of(Kind::Authenticate, 1), &key, 9).await.unwrap();
    let before = people.about(1).await;

    refused(rename(&people, 1, "person 2"), 409, "subject_exists").await;
    refused(rename(&people, 9, "person 8"), 404, "subject_not_found").await;
    refused(rename(&people, 1, ""), 400, "invalid_request").await;
    let after: Subject = client::json(rename(&people, 1, "person 7")).await.unwrap();
    assert_eq!(after.template_ids, before.template_ids);
    assert_eq!((after.failures, after.misses_left, after.created_at), (1, 49, before.created_at));

    refused(people.opening(claim_of(Kind::Verify, 1)), 404, "subject_not_found").await;
    let result = people.run_on(&claim_of(Kind::Authenticate, 7), &key, 1).await.unwrap();
    assert_eq!((result.outcome, result.device.unwrap().id), (Outcome::Accepted, device));
    assert_eq!(flame.events("subject_renamed").await[0]["to"], "person 7");
}

#[tokio::test(flavor = "multi_thread")]
async fn no_session_lets_the_old_face_in_under_a_name_that_someone_else_has_taken() {
    let (flame, people) = staff().await;
    let undecided = people.open(Kind::Verify, 1).await;
    let enrolment = people.open(Kind::Enroll, 1).await;
    let squatter = people.open(Kind::Enroll, 7).await;
    let mut decided = Vec::new();
    for session in [claim_of(Kind::Verify, 1), NewSession::identify(1)] {
        let session = flame.client.open("staff", &session).await.unwrap();
        people.show(&session, 1).await;
        flame.decided(&session).await;
        decided.push(session);
    }

    client::send(rename(&people, 1, "person 7")).await.unwrap();
    people.run(&claim_of(Kind::Enroll, 1), &people.template(2, 0)).await;
    let erased = (Outcome::Rejected, Some("erased"));
    for session in [&undecided, &enrolment, &squatter] {
        assert_eq!(ending(&people.finish(session, 1).await), erased);
    }
    for session in &decided {
        assert_eq!(ending(&flame.client.redeem(&session.id).await.unwrap()), erased);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn merged_subjects_share_faces_and_devices_and_gain_no_guesses() {
    let (flame, people, _) = guarded(json!({})).await;
    let [shared, phone] = [(); 2].map(|()| BrowserKey::generate());
    for person in [1, 2] {
        let enrolment =
            NewSession { reference: Some("row 1".into()), ..claim_of(Kind::Enroll, person) };
        people.run_on(&enrolment, &shared, person).await.unwrap();
        people.run_on(&claim_of(Kind::Authenticate, person), &shared, 9).await.unwrap();
    }
    people.enrol_on(1, &phone).await;

    refused(merge(&people, 1, 1), 400, "invalid_request").await;
    refused(merge(&people, 1, 9), 404, "subject_not_found").await.names("rename");
    let merged: Subject = client::json(merge(&people, 1, 2)).await.unwrap();
    assert_eq!((merged.templates, merged.misses_left), (3, 48));
    assert_eq!(merged.references.unwrap(), ["row 1"]);
    assert_eq!(people.devices(2).await.len(), 2);
    for shown in [1, 2] {
        let result = people.run_on(&claim_of(Kind::Authenticate, 2), &phone, shown).await.unwrap();
        assert_eq!(result.outcome, Outcome::Accepted);
    }
    assert_eq!(flame.client.collection("staff").await.unwrap().templates, 3);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_merge_past_the_limit_changes_nothing() {
    let (_flame, people) = staff().await;
    for _ in 0..32 {
        people.enrol(2).await;
    }
    refused(merge(&people, 1, 2), 409, "template_limit").await.names("33");
    assert_eq!(people.about(2).await.templates, 32);
    assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
}
