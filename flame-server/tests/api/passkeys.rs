//! Passkeys as devices.

use flame_server::api::problem::Code;
use flame_server::api::{DeviceKind, Kind, NewSession, Outcome};
use serde_json::{Value, json};

use crate::helpers::{claim_of, code, guarded, refused};
use crate::support::People;
use crate::support::device::{BrowserKey, CLAIM_ID, Ceremony, Device, Passkey, RP_ID, claiming};

fn with_passkeys() -> Value {
    json!({"devices": {"mode": "required", "kind": "passkey", "rp_id": RP_ID}})
}

#[tokio::test(flavor = "multi_thread")]
async fn each_algorithm_enrols_and_logs_in_whatever_its_backup_flags() {
    let (_flame, people, _) = guarded(with_passkeys()).await;
    for (passkey, person) in Passkey::of_each_algorithm().iter().zip(1..) {
        let id = people.enrol_on(person, &passkey.creating()).await;
        for flags in [0x01, 0x05, 0x0d, 0x1d] {
            let ceremony = Ceremony { flags, ..passkey.asserting() };
            let result =
                people.run_on(&claim_of(Kind::Verify, person), &ceremony, person).await.unwrap();
            let device = result.device.unwrap();
            assert_eq!(
                (result.outcome, &device.id, device.kind),
                (Outcome::Accepted, &id, DeviceKind::Passkey)
            );
        }
        assert_eq!(people.enrol_on(person, &passkey.asserting()).await, id);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_assertion_that_is_wrong_in_any_part_is_refused_with_no_try_spent() {
    let (flame, people, _) = guarded(with_passkeys()).await;
    let own = Passkey::es256();
    let colleagues = Passkey::es256();
    people.enrol_on(1, &own.creating()).await;
    people.enrol_on(2, &colleagues.creating()).await;
    let token = &people.open(Kind::Verify, 1).await.client_token;
    let refuses = async |proof, cause| {
        refused(claiming(&flame.client, token, proof), 403, "device_not_recognised")
            .await
            .names(cause);
    };

    for origin in [
        "https://evil.example",
        "https://notapp.example",
        "https://app.example.evil.example",
        "https://app.example@evil.example",
        "https://evil.example/.app.example",
        "http://app.example",
        "null",
    ] {
        refuses(own.asserting().with("origin", origin).proof(token, CLAIM_ID), "outside").await;
    }
    for (ceremony, cause) in [
        (Ceremony { rp_id: "login.app.example", ..own.asserting() }, "another rp_id"),
        (Ceremony { flags: 0x04, ..own.asserting() }, "present"),
        (own.asserting().with("crossOrigin", true), "frame"),
        (own.asserting().with("type", "webauthn.create"), "ceremony"),
        (colleagues.asserting(), "registered"),
        // A creation signs nothing, so knowing the passkey's id and key must not be enough.
        (own.creating(), "registered"),
    ] {
        refuses(ceremony.proof(token, CLAIM_ID), cause).await;
    }
    let earlier = people.open(Kind::Verify, 1).await.client_token;
    refuses(own.asserting().proof(&earlier, CLAIM_ID), "challenge").await;
    refuses(own.asserting().proof(token, "another-claim-id-altogether"), "challenge").await;
    for (field, value, cause) in [
        (
            "signature",
            colleagues.asserting().proof(token, CLAIM_ID)["signature"].take(),
            "registered",
        ),
        ("authenticator_data", "AAAA".into(), "too short"),
        ("client_data", "AAAA".into(), "JSON"),
        ("credential_id", "not base64!".into(), "base64url"),
    ] {
        let mut proof = own.asserting().proof(token, CLAIM_ID);
        proof[field] = value;
        refuses(proof, cause).await;
    }
    let adding = NewSession { add_device: Some(true), ..claim_of(Kind::Verify, 1) };
    assert_eq!(
        code(people.run_on(&adding, &own.creating(), 1).await),
        Some(Code::DeviceNotRecognised)
    );
    people.change(json!({"allowed_origins": ["https://app.example"]})).await;
    refuses(own.asserting().proof(token, CLAIM_ID), "outside").await;
    People::assert_no_try_spent(people.about(1).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn devices_of_the_other_kind_go_on_working() {
    let (_flame, people, _) = guarded(json!({})).await;
    let key = BrowserKey::generate();
    let passkey = Passkey::es256();
    people.enrol_on(1, &key).await;
    let without_rp_id = people.run_on(&claim_of(Kind::Enroll, 1), &passkey.creating(), 1).await;
    assert_eq!(code(without_rp_id), Some(Code::DeviceNotRecognised));

    people.change(with_passkeys()).await;
    people.enrol_on(1, &passkey.creating()).await;
    let login = claim_of(Kind::Verify, 1);
    assert_eq!(people.run_on(&login, &key, 1).await.unwrap().outcome, Outcome::Accepted);
    people.change(json!({"devices": {"kind": "browser"}})).await;
    assert_eq!(
        people.run_on(&login, &passkey.asserting(), 1).await.unwrap().outcome,
        Outcome::Accepted
    );
}
