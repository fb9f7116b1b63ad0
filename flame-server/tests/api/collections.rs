use flame_server::api::{Kind, Outcome};
use reqwest::Method;
use serde_json::{Value, json};

use crate::helpers::{call, ending, get, refused, staff};
use crate::support::{People, deploy};

#[tokio::test(flavor = "multi_thread")]
async fn a_collection_is_created_once_and_read_back_with_its_defaults() {
    let flame = deploy(Default::default()).await;
    let body = json!({"id": "staff", "dim": 3, "metric": "cosine", "threshold": 0.5});
    let create = || call(&flame.client, Method::POST, "/v1/collections").json(&body);
    let response = create().send().await.unwrap();
    assert_eq!(response.status(), 201);
    let mut created: Value = response.json().await.unwrap();
    assert_eq!(get(&flame.client, "/v1/collections/staff").await, created);
    humantime::parse_rfc3339(created["created_at"].take().as_str().unwrap()).unwrap();
    assert_eq!(created["notices"].take().as_array().unwrap().len(), 1);
    let expected = json!({
        "id": "staff", "dim": 3, "metric": "cosine", "threshold": 0.5, "search_threshold": 0.5,
        "min_norm": null, "max_norm": null, "center": null, "directions": null, "model": null, "unique": false,
        "allowed_origins": null, "templates": 0, "created_at": null,
        "devices": null, "liveness": null, "learn": false, "warnings": [], "notices": null,
        "limits": {
            "delay_after": 5, "delay_seconds": 30, "lock_after": 50, "searches_per_minute": 600,
            "miss_budget": null, "misses_per_day": 4, "nearer_subject_limit": 3, "miss_alarm_per_minute": 100,
        },
    });
    assert_eq!(created, expected);
    refused(create(), 409, "collection_exists").await.names("staff");
    for path in ["STAFF", "sta%00ff", "staff%20"].map(|id| format!("/v1/collections/{id}")) {
        for method in [Method::GET, Method::PATCH, Method::DELETE] {
            refused(call(&flame.client, method, &path).body("{}"), 404, "collection_not_found")
                .await;
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_preset_fills_in_what_is_left_out() {
    let flame = deploy(Default::default()).await;
    let create = async |body| flame.client.create_collection(&body).await.unwrap();
    let plain = create(json!({"id": "a", "preset": "sface"})).await;
    assert_eq!((plain.geometry.dim, plain.geometry.center.unwrap().len()), (128, 128));
    assert!(plain.search_threshold >= plain.threshold);
    let strict = create(json!({"id": "b", "preset": "sface", "threshold": 0.7})).await;
    assert_eq!((strict.threshold, strict.search_threshold), (0.7, 0.7));
}

#[tokio::test(flavor = "multi_thread")]
async fn bad_settings_are_refused_by_name() {
    let flame = deploy(Default::default()).await;
    for (changes, cause) in [
        (json!({"id": ""}), "id must"),
        (json!({"id": "a/b"}), "id must"),
        (json!({"id": ".."}), "id must"),
        (json!({"id": "a".repeat(65)}), "id must"),
        (json!({"dim": null}), "dim is required"),
        (json!({"dim": 0}), "dim is 0"),
        (json!({"dim": 4097}), "4096"),
        (json!({"dim": 2.5}), "dim"),
        (json!({"dim": "2"}), "dim"),
        (json!({"metric": "manhattan"}), "metric"),
        (json!({"metric": "euclidean"}), "max_norm"),
        (json!({"metric": "euclidean", "max_norm": 1, "threshold": 2.1}), "twice max_norm"),
        (json!({"threshold": null}), "threshold is required"),
        (json!({"threshold": 80}), "threshold is 80"),
        (json!({"search_threshold": -2}), "search_threshold is -2"),
        (json!({"treshold": 0.5}), "treshold"),
        (json!({"min_norm": 2, "max_norm": 1}), "min_norm"),
        (json!({"center": [1]}), "center has 1"),
        (json!({"center": [1, null]}), "center[1]"),
        (json!({"model": "m".repeat(256)}), "model"),
        (json!({"preset": "sface"}), "a preset fixes"),
        (json!({"preset": "sface-2", "directions": []}), "a preset fixes directions"),
        (json!({"directions": [[1]]}), "directions"),
        (json!({"dim": 4, "directions": [[1, 0, 0, 0], [2, 0, 0, 0]]}), "directions[1] is all"),
        (json!({"preset": "facenet"}), "sface"),
        (json!({"allowed_origins": ["*"]}), "allowed_origins"),
        (json!({"allowed_origins": ["https://a.example/login"]}), "allowed_origins"),
        (json!({"allowed_origins": vec!["https://a.example"; 101]}), "100"),
        (json!({"limits": {"lock_after": 0}}), "lock_after"),
        (json!({"limits": {"delay_seconds": -1}}), "limits.delay_seconds"),
    ] {
        let mut body = json!({"id": "staff", "dim": 2, "metric": "cosine", "threshold": 0.5});
        body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let request = call(&flame.client, Method::POST, "/v1/collections").json(&body);
        refused(request, 400, "invalid_request").await.names(cause);
    }
    assert_eq!(get(&flame.client, "/v1/collections").await["collections"], json!([]));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_update_changes_what_it_names_and_nothing_else() {
    let (flame, people) = staff().await;
    let read = async || get(&flame.client, "/v1/collections/staff").await;
    let mut expected = read().await;
    people
        .change(json!({"threshold": 0.999, "search_threshold": 0.7, "limits": {"lock_after": 9}}))
        .await;
    (expected["threshold"], expected["search_threshold"]) = (0.999.into(), 0.7.into());
    expected["limits"]["lock_after"] = 9.into();
    assert_eq!(read().await, expected);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Rejected);

    for (changes, cause) in [
        (json!({"dim": 32}), "dim"),
        (json!({"center": null}), "center"),
        (json!({"directions": null}), "directions"),
        (json!({"unique": true, "threshold": 2}), "threshold"),
    ] {
        let request = call(&flame.client, Method::PATCH, "/v1/collections/staff").json(&changes);
        refused(request, 400, "invalid_request").await.names(cause);
    }
    assert_eq!(read().await, expected);

    people.change(json!({"threshold": 0.6, "search_threshold": null})).await;
    assert_eq!(read().await["search_threshold"], 0.6);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn collections_are_listed_in_pages() {
    let flame = deploy(Default::default()).await;
    for id in ["b", "a.1", "Z", "a"] {
        People::create(&flame.client, id, json!({})).await;
    }
    let page = async |query: &str| {
        let page = get(&flame.client, &format!("/v1/collections?{query}")).await;
        let ids = page["collections"].as_array().unwrap().iter().map(|each| each["id"].clone());
        (Value::from_iter(ids), page["next_cursor"].as_str().map(str::to_owned))
    };
    let (first, cursor) = page("limit=2").await;
    assert_eq!(first, json!(["Z", "a"]));
    // A cursor outlives the entry that it stops at.
    flame.client.delete_collection("a").await.unwrap();
    let rest = page(&format!("limit=2&cursor={}", cursor.unwrap())).await;
    assert_eq!(rest, (json!(["a.1", "b"]), None));
    for (query, cause) in [
        ("limit=0", "limit"),
        ("limit=1001", "1000"),
        ("limit=x", "limit"),
        ("cursor=*", "cursor"),
        ("cursor=AA", "cursor"),
    ] {
        let request = call(&flame.client, Method::GET, &format!("/v1/collections?{query}"));
        refused(request, 400, "invalid_request").await.names(cause);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_of_a_deleted_collection_carries_over_to_its_namesake() {
    let (flame, people) = staff().await;
    let guests = People::create(&flame.client, "guests", json!({})).await;
    guests.enrol(1).await;
    let (accepted, unused) =
        (people.open(Kind::Verify, 1).await, people.open(Kind::Verify, 1).await);
    people.show(&accepted, 1).await;
    flame.decided(&accepted).await;

    let deleted =
        call(&flame.client, Method::DELETE, "/v1/collections/staff").send().await.unwrap();
    assert_eq!(deleted.status(), 204);
    flame.both_parties_come_to_hold(1).await;
    let people = People::create(&flame.client, "staff", json!({})).await;
    assert_eq!(get(&flame.client, "/v1/collections/staff/subjects").await["subjects"], json!([]));
    people.enrol(1).await;

    let result = flame.client.redeem(&accepted.id).await.unwrap();
    assert_eq!(ending(&result), (Outcome::Rejected, Some("erased")));
    let describe = flame.client.http.get(flame.client.route(&["v1", "client", "session"]));
    refused(describe.bearer_auth(&unused.client_token), 410, "token_expired").await;
    assert_eq!(guests.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
}
