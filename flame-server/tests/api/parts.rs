//! Collections with several biometrics in one template.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use flame_core::template::Template;
use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::party::{Outgoing, Tamper};
use flame_server::tools::client;
use flame_server::tools::dev::Options;
use reqwest::Method;
use serde_json::{Value, json};

use crate::helpers::{call, claim_of, code, ending, get, guarded, refused, staff_with};
use crate::support::device::BrowserKey;
use crate::support::{Deployment, People, deploy, photo};

/// A face alone gives a mean of about 0.54, and a voice alone 0.42.
fn fused(floor: Option<f64>) -> Value {
    json!({
        "threshold": 0.3,
        "limits": {"delay_seconds": 0},
        "parts": [
            {"name": "face", "dim": 128, "weight": 9, "floor": floor},
            {"name": "voice", "dim": 192, "weight": 7, "floor": floor},
        ],
    })
}

async fn with_floors() -> (Deployment, People) {
    staff_with(Options::default(), fused(Some(0.5))).await
}

async fn verify(people: &People, face_and_voice: [u64; 2]) -> Outcome {
    people.run(&claim_of(Kind::Verify, 1), &people.mixed(&face_and_voice, 1)).await.outcome
}

#[tokio::test]
async fn floors_need_every_part_of_one_template_and_change_with_no_new_enrolment() {
    let (flame, people) = with_floors().await;
    people.run(&claim_of(Kind::Enroll, 1), &people.mixed(&[2, 3], 0)).await;
    for shown in [[1, 1], [2, 3]] {
        assert_eq!(verify(&people, shown).await, Outcome::Accepted);
    }
    for shown in [[1, 9], [9, 1], [1, 3], [9, 9]] {
        assert_eq!(verify(&people, shown).await, Outcome::Rejected, "{shown:?}");
    }

    people.change(json!({"parts": [{"name": "voice", "floor": null}]})).await;
    assert_eq!(verify(&people, [1, 9]).await, Outcome::Accepted);
    assert_eq!(verify(&people, [9, 1]).await, Outcome::Rejected);
    people.change(json!({"parts": [{"name": "face", "weight": 1}]})).await;
    assert_eq!(verify(&people, [1, 9]).await, Outcome::Rejected);
    people.change(json!({"threshold": -0.2})).await;
    assert_eq!(verify(&people, [1, 9]).await, Outcome::Accepted);

    let changed = flame.events("collection_updated").await.pop().unwrap();
    let voice = json!({"name": "voice", "weight": 7, "floor": null, "min_norm": null});
    assert_eq!(changed["parts"][1], voice);
    let notices = people.client.collection("staff").await.unwrap().notices;
    let about =
        |name: &str| notices.iter().any(|it| it.contains(&format!("{name:?} has no floor")));
    assert_eq!([about("face"), about("voice")], [false, true]);
}

#[tokio::test]
async fn searches_use_the_mean_and_are_refused_with_floors() {
    let (_flame, people) = staff_with(Options::default(), fused(None)).await;
    people.change(json!({"unique": true})).await;
    people.enrol(2).await;
    let both = people.mixed(&[2, 1], 1);
    let found = people.run(&NewSession::identify(3), &both).await.matches;
    assert_eq!(Vec::from_iter(found.iter().map(|it| &*it.subject)), ["person 2", "person 1"]);
    assert_eq!(
        people.run(&claim_of(Kind::Authenticate, 2), &both).await.outcome,
        Outcome::Accepted
    );
    let nearer = people.run(&claim_of(Kind::Authenticate, 1), &both).await;
    assert_eq!(ending(&nearer), (Outcome::Rejected, Some("nearer_subject")));
    let twin = people.run(&claim_of(Kind::Enroll, 3), &people.mixed(&[1, 3], 0)).await;
    assert_eq!(twin.outcome, Outcome::Duplicate);

    let patch =
        |body: &Value| call(&people.client, Method::PATCH, "/v1/collections/staff").json(body);
    let mut floor = json!({"parts": [{"name": "voice", "floor": 0.5}]});
    refused(patch(&floor), 400, "invalid_request").await.names("unique cannot go with");
    floor["unique"] = false.into();
    people.change(floor).await;
    refused(patch(&json!({"unique": true})), 400, "invalid_request").await.names("floor");
    for session in [NewSession::identify(1), claim_of(Kind::Authenticate, 9)] {
        refused(people.opening(session), 400, "invalid_request").await.names("floor");
    }
}

#[tokio::test]
async fn a_concealed_login_looks_the_same_for_any_name_and_any_failing_part() {
    let (flame, people) = with_floors().await;
    let mut seen = Vec::new();
    for (account, shown) in [(1, [1, 1]), (1, [1, 9]), (1, [9, 1]), (8, [1, 1])] {
        let session = NewSession { conceal: Some(true), ..claim_of(Kind::Verify, account) };
        let result = people.run(&session, &people.mixed(&shown, 1)).await;
        let stats = result.stats.as_ref().unwrap();
        seen.push((
            result.outcome,
            result.reason.clone(),
            (stats.rounds, stats.bytes_sent, stats.material_bytes),
        ));
    }
    let cost = seen[0].2;
    let unknown = Some("subject_not_found".to_owned());
    assert_eq!(cost.0, 5);
    assert_eq!(seen[0].0, Outcome::Accepted);
    assert_eq!(seen[1..], [None, None, unknown].map(|reason| (Outcome::Rejected, reason, cost)));
    flame.comes_to_rest().await;
}

#[tokio::test]
async fn devices_and_terminals_work_with_parts() {
    let (_flame, people, _) = guarded(fused(Some(0.5))).await;
    let [own, door] = [(); 2].map(|()| BrowserKey::generate());
    people.enrol_on(1, &own).await;
    people.add_terminal(&door).await;
    for device in [&own, &door] {
        let result = people.run_on(&claim_of(Kind::Verify, 1), device, 1).await.unwrap();
        assert_eq!(result.outcome, Outcome::Accepted);
    }
}

#[tokio::test]
async fn an_older_or_mistaken_client_is_refused_and_the_token_stays_good() {
    let (_flame, people) = with_floors().await;
    let client = &people.client;
    let session = people.open(Kind::Verify, 1).await;
    let token = &session.client_token;
    let describing = client.http.get(client.route(&["v1", "client", "session"])).bearer_auth(token);
    let described: Value = client::json(describing).await.unwrap();
    assert_eq!((&described["version"], &described["parts"][1]["dim"]), (&json!(3), &json!(192)));
    assert!(["weight", "floor"].iter().all(|field| described["parts"][1].get(field).is_none()));

    for query in ["", "?version=2"] {
        let url = client.url.join(&format!("/v1/client/claim{query}")).unwrap();
        let claim =
            client.http.post(url).bearer_auth(token).json(&json!({"claim_id": "a".repeat(16)}));
        refused(claim, 400, "invalid_request").await.names("whose parts it does not know");
    }
    let [face, voice] = [photo(128, 1, 1), photo(192, 1 + (1 << 32), 1)];
    assert!(client.submit(token, &photo(320, 1, 1)).await.is_err());
    for (given, cause) in [
        (&[("face", &face[..])][..], r#""voice" is missing"#),
        (&[("face", &face), ("voice", &voice), ("iris", &face)], r#"no part "iris""#),
        (&[("face", &face), ("voice", &face)], r#""voice": the embedding has 128 values"#),
    ] {
        let error = client.submit_parts(token, given).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    client.submit_parts(token, &[("voice", &voice), ("face", &face)]).await.unwrap();
    assert_eq!(client.redeem(&session.id).await.unwrap().outcome, Outcome::Accepted);
}

#[tokio::test]
async fn the_parties_check_each_part_of_an_upload() {
    let (flame, people) = with_floors().await;
    let honest = people.template(2, 0);
    let lone = Template::from_values(honest.values().to_vec());
    let session = claim_of(Kind::Enroll, 2);
    assert_eq!(code(people.client.run("staff", &session, &lone).await), Some(Code::WrongLength));

    let longer = honest.part(0).iter().map(|&value| (f64::from(value) * 2f64.sqrt()) as i16);
    let lopsided = [longer.collect(), vec![0; 192]].map(Template::from_values);
    let result = people.run(&session, &Template::of_parts(&lopsided).unwrap()).await;
    assert_eq!(ending(&result), (Outcome::InvalidSubmission, Some("probe_check")));

    let plain = People::create(&flame.client, "plain", json!({"dim": 320})).await;
    assert_eq!(code(plain.client.run("plain", &session, &honest).await), Some(Code::WrongLength));
    assert!(get(&plain.client, "/v1/collections/plain").await.get("parts").is_none());
}

#[tokio::test]
async fn a_party_that_lies_in_any_round_is_caught() {
    let when = Arc::new(AtomicU32::new(0));
    let chosen = when.clone();
    let tamper: Tamper = Arc::new(move |_, what, bytes: &mut Vec<u8>| match what {
        Outgoing::ToPeer { round } if round == chosen.load(Ordering::Relaxed) => {
            // The voice's extension, the voice's score, and then each round's first bit.
            let from_end = [16, 5 * 16, 1, 1][round as usize - 1];
            let at = bytes.len() - from_end;
            bytes[at] ^= 1;
        }
        _ => {}
    });
    let options = Options { tampers: [None, Some(tamper)], ..Options::default() };
    let (_flame, people) = staff_with(options, fused(Some(0.5))).await;
    for round in 1..=4 {
        when.store(round, Ordering::Relaxed);
        assert_eq!(verify(&people, [1, 9]).await, Outcome::IntegrityFailure, "round {round}");
    }
}

#[tokio::test]
async fn bad_settings_are_refused_by_name_and_presets_give_only_geometry() {
    let flame = deploy(Options::default()).await;
    let client = &flame.client;
    let face = json!({"name": "face", "preset": "sface-2", "floor": 0.2});
    let body = |voice: Value, more: Value| {
        let mut body = json!({"id": "x", "threshold": 0.36, "parts": [face, {"name": "voice", "dim": 8, "floor": null}]});
        body["parts"][1].as_object_mut().unwrap().extend(voice.as_object().unwrap().clone());
        body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        body
    };
    let in_part = |voice| body(voice, json!({}));
    let beside = |more| body(json!({}), more);
    for (body, cause) in [
        (
            beside(json!({"parts": [face, {"name": "voice", "dim": 8}]})),
            r#""voice": floor is required"#,
        ),
        (beside(json!({"parts": [face]})), "from 2 to 4 parts"),
        (in_part(json!({"name": "face"})), "two parts have this name"),
        (in_part(json!({"name": "__proto__"})), "begins with a letter"),
        (in_part(json!({"floor": 1.5})), r#""voice": floor is a cosine"#),
        (in_part(json!({"weight": 32})), "sum of at most 32"),
        (in_part(json!({"weight": 0})), "whole numbers from 1"),
        (in_part(json!({"dim": 4000})), "add up to 4128"),
        (in_part(json!({"dim": null})), r#""voice": dim is required"#),
        (in_part(json!({"center": [1.0]})), r#""voice": center has 1 values"#),
        (in_part(json!({"preset": "campplus"})), r#""voice": a preset fixes dim"#),
        (beside(json!({"threshold": null})), "threshold is required"),
        (beside(json!({"metric": "euclidean"})), "must be cosine"),
        (beside(json!({"dim": 128})), "add up to 136"),
        (beside(json!({"preset": "sface-2"})), "preset belongs in each part"),
        (beside(json!({"unique": true})), "unique cannot go with"),
        (
            beside(json!({"learn": true, "devices": {"mode": "required"}})),
            "learn cannot go with parts",
        ),
    ] {
        let request = call(client, Method::POST, "/v1/collections").json(&body);
        refused(request, 400, "invalid_request").await.names(cause);
    }

    let made = client.create_collection(&in_part(json!({"preset": "campplus", "dim": 192}))).await;
    let made = made.unwrap();
    let face = &made.parts.as_ref().unwrap()[0];
    assert_eq!((made.geometry.dim, made.search_threshold, face.weight), (320, 0.36, 1));
    assert!(face.geometry.directions.is_some() && face.geometry.min_norm >= Some(4.5));
    assert_eq!(made.warnings, [""; 0]);
    assert!(made.notices.iter().any(|notice| notice.contains("campplus")));

    People::create(client, "plain", json!({})).await;
    let change = |part: Value| json!({"parts": [part]});
    for (id, body, cause) in [
        ("x", change(json!({"name": "iris", "weight": 2})), r#"no part "iris""#),
        ("x", change(json!({"name": "face", "dim": 2})), "dim"),
        ("x", change(json!({"name": "face", "center": []})), "center"),
        ("x", change(json!({"name": "face", "weight": 32})), "at most 32"),
        ("x", json!({"min_norm": 1}), "belongs in each part"),
        ("plain", change(json!({"name": "face"})), "has no parts"),
    ] {
        let request = call(client, Method::PATCH, &format!("/v1/collections/{id}")).json(&body);
        refused(request, 400, "invalid_request").await.names(cause);
    }
    let reordered = json!({"parts": [{"name": "voice"}, {"name": "face"}]});
    let parts = client.update_collection("x", &reordered).await.unwrap().parts.unwrap();
    assert_eq!((&*parts[0].name, parts[0].weight, parts[0].floor), ("face", 1, Some(0.2)));
}
