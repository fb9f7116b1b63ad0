//! A photo is not enough: browser keys.

use flame_server::api::problem::Code;
use flame_server::api::{DeviceKind, Kind, MAX_DEVICES_PER_SUBJECT, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client;
use reqwest::Method;
use serde_json::json;

use crate::helpers::{claim_of, code, ending, guarded, refused, staff};
use crate::support::People;
use crate::support::device::{BrowserKey, CLAIM_ID, Device, NoDevice, claim_on, claiming, upload};

const NOT_RECOGNISED: Option<Code> = Some(Code::DeviceNotRecognised);

fn adding_a_device(person: u64) -> NewSession {
    NewSession { add_device: Some(true), ..claim_of(Kind::Verify, person) }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_perfect_photo_gets_no_mask_and_spends_no_try() {
    let (flame, people, _) = guarded(json!({})).await;
    let guests =
        People::create(&flame.client, "guests", json!({"devices": {"mode": "required"}})).await;
    let [own, colleagues, guest, strangers] = [(); 4].map(|()| BrowserKey::generate());
    let id = people.enrol_on(1, &own).await;
    people.enrol_on(2, &colleagues).await;
    guests.enrol_on(1, &guest).await;
    guests.enrol_on(1, &own).await;

    for kind in [Kind::Verify, Kind::Authenticate] {
        let session = people.open(kind, 1).await;
        let token = &session.client_token;
        let mut borrowed_key = strangers.proof(token, CLAIM_ID);
        borrowed_key["public_key"] = own.public_key().into();
        let mut unsigned = own.proof(token, CLAIM_ID);
        unsigned["signature"] = "".into();
        for proof in [
            NoDevice.proof(token, CLAIM_ID),
            unsigned,
            borrowed_key,
            strangers.proof(token, CLAIM_ID),
            colleagues.proof(token, CLAIM_ID),
            guest.proof(token, CLAIM_ID),
            own.proof(token, "another-claim-id-altogether"),
            own.proof(&people.open(kind, 1).await.client_token, CLAIM_ID),
            own.proof(&guests.open(kind, 1).await.client_token, CLAIM_ID),
        ] {
            refused(claiming(&flame.client, token, proof), 403, "device_not_recognised").await;
        }
        People::assert_no_try_spent(people.about(1).await);

        // The token is still good.
        let grant = claim_on(&flame.client, token, &own).await.unwrap();
        assert_eq!(code(claim_on(&flame.client, token, &strangers).await), NOT_RECOGNISED);
        assert_eq!(claim_on(&flame.client, token, &own).await.unwrap().mask_seed, grant.mask_seed);
        upload(&flame.client, &grant, &people.template(1, 1)).await.unwrap();
        let result = flame.client.redeem(&session.id).await.unwrap();
        let device = result.device.unwrap();
        assert_eq!(
            (result.outcome, &device.id, device.kind),
            (Outcome::Accepted, &id, DeviceKind::Browser)
        );
    }
    assert_eq!(flame.metric(Role::Gateway, "flame_devices_refused_total").await, 20);

    let wrong_face = people.run_on(&claim_of(Kind::Verify, 1), &own, 2).await.unwrap();
    assert_eq!(wrong_face.outcome, Outcome::Rejected);
    assert_eq!(people.failures(1).await, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_removed_device_is_refused_wherever_its_session_has_got_to() {
    let (flame, people, _) = guarded(json!({})).await;
    let client = &flame.client;
    let key = BrowserKey::generate();
    let id = people.enrol_on(1, &key).await;

    let opened = people.open(Kind::Verify, 1).await;
    let mut claimed = Vec::new();
    for _ in 0..3 {
        let session = people.open(Kind::Verify, 1).await;
        claimed.push((claim_on(client, &session.client_token, &key).await.unwrap(), session));
    }
    let (grant, accepted) = claimed.pop().unwrap();
    upload(client, &grant, &people.template(1, 1)).await.unwrap();
    flame.decided(&accepted).await;

    people.remove_device(1, &id).await;
    let removed = (Outcome::Rejected, Some("device_removed"));
    assert_eq!(code(claim_on(client, &opened.client_token, &key).await), NOT_RECOGNISED);
    assert_eq!(ending(&client.redeem(&accepted.id).await.unwrap()), removed);
    for ((grant, session), shown) in claimed.iter().zip([1, 9]) {
        upload(client, grant, &people.template(shown, 1)).await.unwrap();
        assert_eq!(ending(&client.redeem(&session.id).await.unwrap()), removed);
    }
    People::assert_no_try_spent(people.about(1).await);
    assert_eq!(flame.events("device_removed").await[0]["device"], id);
    for id in [&*id, "%00"] {
        let again = people.call(Method::DELETE, &format!("subjects/person 1/devices/{id}"));
        refused(again, 404, "device_not_found").await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_device_is_added_only_if_the_face_is_accepted() {
    let (flame, people, _) = guarded(json!({})).await;
    people.enrol(1).await;
    let key = BrowserKey::generate();
    let login = claim_of(Kind::Verify, 1);
    assert_eq!(code(people.run_on(&login, &NoDevice, 1).await), NOT_RECOGNISED);
    assert_eq!(code(people.run_on(&adding_a_device(1), &NoDevice, 1).await), NOT_RECOGNISED);

    let wrong_face = people.run_on(&adding_a_device(1), &key, 2).await.unwrap();
    assert_eq!((wrong_face.outcome, wrong_face.device), (Outcome::Rejected, None));
    assert_eq!(code(people.run_on(&login, &key, 1).await), NOT_RECOGNISED);

    let added = people.run_on(&adding_a_device(1), &key, 1).await.unwrap().device.unwrap();
    for session in [&login, &adding_a_device(1)] {
        let result = people.run_on(session, &key, 1).await.unwrap();
        assert_eq!((result.outcome, result.device), (Outcome::Accepted, Some(added.clone())));
    }
    assert_eq!(people.devices(1).await.len(), 1);
    assert_eq!(flame.events("device_added").await.len(), 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_further_device_replaces_the_one_unused_for_longest() {
    let (_flame, people, clock) = guarded(json!({})).await;
    let daily = BrowserKey::generate();
    people.enrol_on(1, &daily).await;
    let forgotten = people.enrol_on(1, &BrowserKey::generate()).await;
    clock.advance(std::time::Duration::from_secs(1));
    people.run_on(&claim_of(Kind::Verify, 1), &daily, 1).await.unwrap();
    for _ in 1..MAX_DEVICES_PER_SUBJECT {
        people.run_on(&adding_a_device(1), &BrowserKey::generate(), 1).await.unwrap();
    }
    let devices = people.devices(1).await;
    assert_eq!(devices.len(), MAX_DEVICES_PER_SUBJECT);
    assert!(devices.iter().all(|device| device.id != forgotten));
}

#[tokio::test(flavor = "multi_thread")]
async fn devices_go_with_their_subject_and_never_come_from_a_failed_enrolment() {
    let (flame, people, _) = guarded(json!({"unique": true})).await;
    let key = BrowserKey::generate();
    people.enrol_on(1, &key).await;
    let duplicate = people.run_on(&claim_of(Kind::Enroll, 2), &key, 1).await.unwrap();
    assert_eq!((duplicate.outcome, duplicate.device), (Outcome::Duplicate, None));
    people.enrol_on(3, &key).await;

    flame.client.delete_subject("staff", "person 1").await.unwrap();
    let last = &people.about(3).await.template_ids[0];
    flame.client.delete_template("staff", "person 3", last).await.unwrap();
    for person in 1..=3 {
        let list = people.call(Method::GET, &format!("subjects/person {person}/devices"));
        refused(list, 404, "subject_not_found").await;
        people.enrol(person).await;
        assert!(people.devices(person).await.is_empty());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_collection_moves_over_by_way_of_optional_devices() {
    let (flame, people) = staff().await;
    people.enrol(2).await;
    let key = BrowserKey::generate();
    let login = claim_of(Kind::Verify, 1);
    assert_eq!(people.run_on(&login, &key, 1).await.unwrap().device, None);
    refused(people.opening(adding_a_device(1)), 400, "invalid_request").await.names("devices");

    people.change(json!({"devices": {"mode": "optional"}})).await;
    let unknown_key = people.run_on(&login, &key, 1).await.unwrap();
    assert_eq!((unknown_key.outcome, unknown_key.device), (Outcome::Accepted, None));
    let early = people.claim(&login).await;
    people.run_on(&adding_a_device(1), &key, 1).await.unwrap();
    assert_eq!(code(people.run_on(&login, &NoDevice, 1).await), NOT_RECOGNISED);
    upload(&flame.client, &early.grant, &people.template(1, 1)).await.unwrap();
    let too_late = flame.client.redeem(&early.id).await.unwrap();
    assert_eq!(ending(&too_late), (Outcome::Rejected, Some("device_not_recognised")));
    assert_eq!(people.log_in(Kind::Verify, 2, 2).await, Outcome::Accepted);

    people.change(json!({"devices": {"mode": "required"}})).await;
    assert_eq!(code(people.run_on(&claim_of(Kind::Verify, 2), &NoDevice, 2).await), NOT_RECOGNISED);
    people.change(json!({"devices": null})).await;
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn settings_and_sessions_that_make_no_sense_are_refused_by_name() {
    let (flame, people, _) = guarded(json!({"learn": true, "liveness": "turn"})).await;
    let patch =
        |body| flame.client.request(Method::PATCH, &["v1", "collections", "staff"]).json(&body);
    for (body, cause) in [
        (json!({"devices": null}), "learn needs devices"),
        (json!({"devices": {"kind": "passkey"}}), "rp_id"),
        (json!({"devices": {"rp_id": "https://app.example"}}), "no scheme"),
        (json!({"devices": {"rp_id": "127.0.0.1"}}), "IP address"),
        (json!({"devices": {"rp_id": "localhost:3000"}}), "port"),
        (json!({"devices": {"mode": "on"}}), "required"),
        (json!({"devices": true}), "devices"),
        (json!({"liveness": "blink"}), "turn"),
    ] {
        refused(patch(body), 400, "invalid_request").await.names(cause);
    }
    for (body, cause) in [
        (json!({"kind": "identify", "conceal": true}), "conceal"),
        (json!({"kind": "authenticate", "subject": "a", "add_device": true}), "add_device"),
        (json!({"kind": "verify", "subject": "a", "passkey_name": "Ada"}), "passkey_name"),
        (json!({"kind": "identify", "visitor": ""}), "visitor"),
        (json!({"kind": "verify", "subject": "a", "device_name": "Phone"}), "device_name"),
        (json!({"kind": "verify", "subject": "a", "if_devices_version": ""}), "if_devices_version"),
        (json!({"kind": "identify", "if_devices_version": "0123456789abcdef"}), "identify"),
    ] {
        refused(people.opening(body), 400, "invalid_request").await.names(cause);
    }

    people.change(json!({"devices": {"kind": "passkey", "rp_id": "App.Example"}})).await;
    let named = NewSession { passkey_name: Some("Ada".into()), ..claim_of(Kind::Enroll, 1) };
    let token = flame.client.open("staff", &named).await.unwrap().client_token;
    let describing = flame.client.http.get(flame.client.route(&["v1", "client", "session"]));
    let description: serde_json::Value = client::json(describing.bearer_auth(token)).await.unwrap();
    assert_eq!(description["liveness"], "turn");
    assert_eq!(
        description["device"],
        json!({"action": "register", "mode": "required", "kind": "passkey", "rp_id": "app.example", "passkey_name": "Ada"})
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn the_loser_of_a_race_for_one_reference_is_enrolled_only_on_the_winners_device() {
    let (flame, people, _) = guarded(json!({})).await;
    let client = &flame.client;
    let sign_up = NewSession { reference: Some("sign-up".into()), ..claim_of(Kind::Enroll, 1) };
    let own = BrowserKey::generate();
    let mut losers = Vec::new();
    for device in [&own as &dyn Device, &BrowserKey::generate(), &NoDevice] {
        let session = client.open("staff", &sign_up).await.unwrap();
        let grant = claim_on(client, &session.client_token, device).await.unwrap();
        losers.push((session, grant));
    }
    people.run_on(&sign_up, &own, 1).await.unwrap();

    let stranger = (Outcome::Rejected, Some("already_enrolled"));
    let endings = [(Outcome::Enrolled, None), stranger, stranger];
    for ((session, grant), expected) in losers.into_iter().zip(endings) {
        upload(client, &grant, &people.template(2, 0)).await.unwrap();
        assert_eq!(ending(&client.redeem(&session.id).await.unwrap()), expected);
    }
    assert_eq!(people.devices(1).await.len(), 1);
}
