//! Moving a subject from `sface` to `sface-2`, as the manual says to.

use flame_core::template::Template;
use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::tools::client::{self, Client, send};
use reqwest::Method;
use serde_json::{Value, json};

use crate::helpers::{call, code, get, refused};
use crate::support::device::{BrowserKey, Device, Passkey, RP_ID, claim_on, run_on, upload};
use crate::support::{Deployment, People, deploy, sface_photo};

const OWNER: u64 = 1;
const THIEF: u64 = 2;

fn moving() -> NewSession {
    NewSession { devices_from: Some("old".into()), ..NewSession::of(Kind::Enroll, "ada") }
}

async fn face(client: &Client, collection: &str, person: u64) -> Template {
    let space = client.collection(collection).await.unwrap().geometry.space().unwrap();
    space.normalise(&sface_photo(person)).unwrap()
}

async fn outcome(
    client: &Client,
    collection: &str,
    session: &NewSession,
    device: &dyn Device,
    person: u64,
) -> client::Result<Outcome> {
    let face = face(client, collection, person).await;
    Ok(run_on(client, collection, session, device, &face).await?.outcome)
}

/// Ada is in the old collection, with this device.
async fn with_ada_on(device: &dyn Device) -> Deployment {
    let flame = deploy(Default::default()).await;
    for (id, preset) in [("old", "sface"), ("new", "sface-2")] {
        let devices = json!({"mode": "required", "rp_id": RP_ID});
        let body = json!({"id": id, "preset": preset, "devices": devices, "unique": true});
        flame.client.create_collection(&body).await.unwrap();
    }
    let enrol = NewSession::of(Kind::Enroll, "ada");
    let enrolled = outcome(&flame.client, "old", &enrol, device, OWNER).await;
    assert_eq!(enrolled.unwrap(), Outcome::Enrolled);
    flame
}

async fn device_ids(client: &Client, collection: &str) -> Vec<Value> {
    let list = get(client, &format!("/v1/collections/{collection}/subjects/ada/devices")).await;
    list["devices"].as_array().unwrap().iter().map(|device| device["id"].clone()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn every_device_carries_over_whichever_makes_the_move() {
    let (laptop, passkey) = (BrowserKey::generate(), Passkey::es256());
    let phone = passkey.asserting();
    let verify = NewSession::of(Kind::Verify, "ada");
    let both: [&dyn Device; 2] = [&laptop, &phone];
    for mover in both {
        let flame = with_ada_on(&laptop).await;
        let client = &flame.client;
        let adding = NewSession { add_device: Some(true), ..verify.clone() };
        outcome(client, "old", &adding, &passkey.creating(), OWNER).await.unwrap();
        let ids = device_ids(client, "old").await;

        assert_eq!(outcome(client, "old", &verify, mover, OWNER).await.unwrap(), Outcome::Accepted);
        assert_eq!(
            outcome(client, "new", &moving(), mover, OWNER).await.unwrap(),
            Outcome::Enrolled
        );
        client.delete_subject("old", "ada").await.unwrap();

        assert_eq!(device_ids(client, "new").await, ids);
        for device in both {
            for (person, expected) in [(THIEF, Outcome::Rejected), (OWNER, Outcome::Accepted)] {
                assert_eq!(
                    outcome(client, "new", &verify, device, person).await.unwrap(),
                    expected
                );
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_token_puts_in_no_face_without_a_device_of_the_subject() {
    let laptop = BrowserKey::generate();
    let flame = with_ada_on(&laptop).await;
    let client = &flame.client;
    let (stranger, kiosk, passkey) =
        (BrowserKey::generate(), BrowserKey::generate(), Passkey::es256());
    for collection in ["old", "new"] {
        let path = format!("/v1/collections/{collection}/terminals");
        let terminal = json!({"name": "door", "public_key": kiosk.public_key()});
        send(call(client, Method::POST, &path).json(&terminal)).await.unwrap();
    }
    let session = client.open("new", &moving()).await.unwrap();
    let token = &session.client_token;
    assert_eq!(code(client.claim(token).await), Some(Code::DeviceNotRecognised));
    for device in [&stranger as &dyn Device, &kiosk, &passkey.creating(), &passkey.asserting()] {
        assert_eq!(code(claim_on(client, token, device).await), Some(Code::DeviceNotRecognised));
    }

    // The laptop is stolen, and is removed while its enrolment is under way.
    let grant = claim_on(client, token, &laptop).await.unwrap();
    let id = device_ids(client, "old").await.remove(0);
    let path = format!("/v1/collections/old/subjects/ada/devices/{}", id.as_str().unwrap());
    send(call(client, Method::DELETE, &path)).await.unwrap();
    upload(client, &grant, &face(client, "new", THIEF).await).await.unwrap();
    let reason = client.redeem(&session.id).await.unwrap().reason;
    assert_eq!(reason.as_deref(), Some("device_removed"));
    assert_eq!(code(client.subject("new", "ada").await), Some(Code::SubjectNotFound));
    assert_eq!(code(client.open("new", &moving()).await), Some(Code::DeviceNotFound));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_subject_moves_once() {
    let laptop = BrowserKey::generate();
    let flame = with_ada_on(&laptop).await;
    let client = &flame.client;
    let spare = client.open("new", &moving()).await.unwrap();
    assert_eq!(outcome(client, "new", &moving(), &laptop, OWNER).await.unwrap(), Outcome::Enrolled);

    assert_eq!(code(client.open("new", &moving()).await), Some(Code::SubjectExists));
    let grant = claim_on(client, &spare.client_token, &laptop).await.unwrap();
    upload(client, &grant, &face(client, "new", THIEF).await).await.unwrap();
    assert_eq!(client.redeem(&spare.id).await.unwrap().outcome, Outcome::Rejected);
    assert_eq!(client.collection("new").await.unwrap().templates, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_move_that_cannot_work_is_refused_by_cause() {
    let flame = with_ada_on(&BrowserKey::generate()).await;
    let client = &flame.client;
    People::create(client, "bare", json!({})).await;
    People::create(client, "elsewhere", json!({"devices": {"mode": "required"}})).await;
    let open = |collection: &str, session: &NewSession| {
        call(client, Method::POST, &format!("/v1/collections/{collection}/sessions")).json(session)
    };
    refused(open("bare", &moving()), 400, "invalid_request").await.names("both collections");
    refused(open("elsewhere", &moving()), 400, "invalid_request").await.names("rp_id");
    let login = NewSession { kind: Kind::Verify, ..moving() };
    refused(open("new", &login), 400, "invalid_request").await.names("is for enroll");
    let unknown = NewSession { devices_from: Some("no\0ne".into()), ..moving() };
    refused(open("new", &unknown), 404, "collection_not_found").await;
}
