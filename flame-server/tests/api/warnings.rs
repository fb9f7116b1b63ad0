//! Settings that would open every account.

use flame_core::template::Template;
use flame_server::api::{Kind, Outcome};
use serde_json::{Value, json};

use crate::helpers::{claim_of, staff_with};
use crate::support::{People, deploy, photo};

#[tokio::test(flavor = "multi_thread")]
async fn each_dangerous_setting_is_named_with_its_remedy_and_sound_ones_draw_nothing() {
    let flame = deploy(Default::default()).await;
    let cosine = |threshold: f64| json!({"dim": 128, "metric": "cosine", "threshold": threshold});
    let euclidean = |min_norm: Value| json!({"dim": 128, "metric": "euclidean", "max_norm": 1, "min_norm": min_norm, "threshold": 1.1});
    let passkeys = json!({"mode": "required", "kind": "passkey", "rp_id": "app.example"});
    let cases = [
        (json!({"preset": "sface"}), None),
        (json!({"preset": "sface-2"}), None),
        (json!({"preset": "sface-2", "threshold": 0.39}), Some("Raise it to 0.4 ")),
        (json!({"preset": "campplus"}), None),
        (json!({"preset": "campplus", "threshold": 0.4}), Some("Raise it to 0.45 ")),
        (cosine(0.4), None),
        (euclidean(0.99.into()), None),
        (cosine(0.07), Some("1 - d")),
        (json!({"preset": "sface", "threshold": 0.3}), Some("Raise it to 0.385")),
        (json!({"preset": "sface", "search_threshold": 0.1}), Some("search_threshold is 0.1")),
        (json!({"preset": "sface", "threshold": 0.6}), None),
        (json!({"preset": "sface", "threshold": 0.6, "search_threshold": 0.42}), Some("to null")),
        (json!({"preset": "sface", "limits": {"lock_after": 1_000_000}}), Some("miss_budget")),
        (json!({"preset": "sface", "limits": {"lock_after": 1_000_000, "miss_budget": 50}}), None),
        (json!({"preset": "sface", "limits": {"misses_per_day": 100}}), Some("misses_per_day")),
        (euclidean(Value::Null), Some("Raise min_norm")),
        (euclidean(0.5.into()), Some("Raise min_norm")),
        (
            json!({"preset": "sface", "devices": passkeys, "allowed_origins": ["https://other.example"]}),
            Some("Set rp_id"),
        ),
    ];
    for (number, (mut body, remedy)) in cases.into_iter().enumerate() {
        body["id"] = number.to_string().into();
        let warnings = flame.client.create_collection(&body).await.unwrap().warnings;
        assert_eq!(warnings.len(), usize::from(remedy.is_some()), "{body}: {warnings:?}");
        assert!(warnings.concat().contains(remedy.unwrap_or_default()), "{warnings:?}");
        assert_eq!(flame.client.collection(&number.to_string()).await.unwrap().warnings, warnings);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn raising_min_norm_shuts_out_the_short_probe_that_opened_every_account() {
    let flame = deploy(Default::default()).await;
    let people = People::create(
        &flame.client,
        "staff",
        json!({"metric": "euclidean", "max_norm": 1, "threshold": 1.1}),
    )
    .await;
    let face = |shot| {
        let values = photo(64, 1, shot);
        let length = values.iter().map(|value| value * value).sum::<f64>().sqrt();
        people
            .space
            .normalise(&values.iter().map(|value| value / length).collect::<Vec<_>>())
            .unwrap()
    };
    people.run(&claim_of(Kind::Enroll, 1), &face(0)).await;
    let short = Template::from_values([2].into_iter().chain([0; 63]).collect());
    let login = claim_of(Kind::Verify, 1);
    assert_eq!(people.run(&login, &short).await.outcome, Outcome::Accepted);

    let raised = flame.client.update_collection("staff", &json!({"min_norm": 0.99})).await.unwrap();
    assert_eq!((raised.geometry.min_norm, raised.warnings), (Some(0.99), vec![]));
    assert_eq!(people.run(&login, &short).await.outcome, Outcome::InvalidSubmission);
    assert_eq!(people.run(&login, &face(1)).await.outcome, Outcome::Accepted);
    assert!(flame.client.update_collection("staff", &json!({"min_norm": 2})).await.is_err());
}

#[tokio::test(flavor = "multi_thread")]
async fn browsers_are_told_the_presets_least_length_however_the_collection_was_made() {
    let (flame, _) = staff_with(Default::default(), json!({})).await;
    let client = &flame.client;
    let center = client
        .create_collection(&json!({"id": "a", "preset": "sface"}))
        .await
        .unwrap()
        .geometry
        .center;
    for body in [
        json!({"id": "b", "dim": 128, "metric": "cosine", "threshold": 0.414, "center": center}),
        json!({"id": "c", "preset": "sface", "min_norm": 0}),
        json!({"id": "own-center", "preset": "sface", "center": vec![0.01; 128]}),
    ] {
        client.create_collection(&body).await.unwrap();
    }
    for (id, min_norm) in
        [("a", Some(5.0)), ("b", Some(5.0)), ("c", Some(5.0)), ("own-center", None)]
    {
        let token = client.open(id, &claim_of(Kind::Enroll, 1)).await.unwrap().client_token;
        assert_eq!(client.describe(&token).await.unwrap().geometry.min_norm, min_norm, "{id}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_collection_draws_a_notice_until_it_requires_devices() {
    let flame = deploy(Default::default()).await;
    People::create(&flame.client, "staff", json!({})).await;
    for (devices, expected) in [
        (Value::Null, &["Devices are off"][..]),
        (json!({"mode": "optional"}), &["Devices are optional"]),
        (json!({"mode": "required"}), &[]),
    ] {
        let changes = json!({"devices": devices});
        let collection = flame.client.update_collection("staff", &changes).await.unwrap();
        let openings = collection.notices.iter().flat_map(|notice| notice.split(',').next());
        assert_eq!(openings.collect::<Vec<_>>(), expected);
        assert!(collection.warnings.is_empty());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_voice_preset_tells_voices_apart_and_asks_to_be_calibrated() {
    let flame = deploy(Default::default()).await;
    let request = json!({"id": "voices", "preset": "campplus"});
    let collection = flame.client.create_collection(&request).await.unwrap();
    assert!(collection.notices[0].contains("Run `flame calibrate`"), "{:?}", collection.notices);

    let space = collection.geometry.space().unwrap();
    let people = People { client: flame.client.clone(), id: collection.id, space, parts: vec![] };
    people.enrol(1).await;
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
    assert_eq!(people.log_in(Kind::Verify, 1, 2).await, Outcome::Rejected);
}
