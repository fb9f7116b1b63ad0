//! Following the audit log.

use flame_server::api::EventPage;
use flame_server::api::problem::Code;
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::store::StoreError;
use flame_server::store::gateway::audit;
use flame_server::tools::client::{self, Client};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::{Scene, code, login};
use crate::harness::{Site, Storage};
use crate::support::People;

async fn ask(client: &Client, query: &str) -> client::Result<EventPage> {
    let mut request = client.request(Method::GET, &["v1", "events"]).build().unwrap();
    request.url_mut().set_query(Some(query));
    client::json(reqwest::RequestBuilder::from_parts(client.http.clone(), request)).await
}

async fn page(client: &Client, after: i64, limit: usize) -> EventPage {
    ask(client, &format!("after={after}&limit={limit}")).await.unwrap()
}

/// Every event, and the position after them.
pub async fn all(client: &Client, limit: Option<usize>) -> (Vec<Value>, i64) {
    let mut events = Vec::new();
    let mut after = 0;
    loop {
        let page = page(client, after, limit.unwrap_or(1000)).await;
        events.extend(page.events.into_iter().map(Value::Object));
        after = page.next_after;
        if !page.has_more {
            return (events, after);
        }
    }
}

pub async fn named(scene: &Scene<'_>, name: &str) -> Vec<Value> {
    let (mut events, _) = all(&scene.there, None).await;
    events.retain(|event| event["event"] == name && event["collection"] == scene.here.id);
    events
}

pub async fn a_limited_key_follows_its_own_collection(scene: Scene<'_>) {
    let limited = scene.site[Role::Gateway].client(&scene.limited_key().await.0);
    let others = People::create(&scene.there, "others", json!({})).await;
    scene.run(&login(1), &scene.own, 1).await;
    others.enrol(1).await;

    let (mut everything, newest) = all(&scene.there, None).await;
    assert_eq!(everything, scene.site.audit().await);
    everything.retain(|event| event["collection"] == scene.here.id);
    assert_eq!(everything.len(), 5);
    assert_eq!(all(&limited, Some(2)).await, (everything, newest));

    let idle = page(&limited, newest, 1).await;
    assert_eq!((idle.events.len(), idle.next_after), (0, newest));
    assert!(!idle.has_more && !idle.missed);
    let ahead = page(&limited, i64::MAX, 1).await;
    assert_eq!((ahead.missed, ahead.next_after), (true, newest));
    for query in ["after=-1", "after=x", "limit=0"] {
        assert_eq!(code(ask(&limited, query).await), Some(Code::InvalidRequest));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn no_event_is_given_while_an_earlier_one_may_still_commit() {
    let site = Site::prepare(Storage::Postgres, 2).await.started().await;
    let [here, there] = [0, 1].map(|number| site.replicas[number][0].client(&site.api_key));
    let (_, start) = all(&here, None).await;

    let db = RoleDir::load(&site[Role::Gateway].dir).unwrap().open_db().await.unwrap();
    let (recorded, has_recorded) = oneshot::channel();
    let (commit, may_commit) = oneshot::channel::<()>();
    let slow = db.write(move |sql| {
        audit::record(sql, i64::from(u32::MAX) * 1000, json!({"event": "slow"}))?;
        recorded.send(()).unwrap();
        let _ = may_commit.blocking_recv();
        Ok::<_, StoreError>(())
    });
    let meanwhile = async {
        has_recorded.await.unwrap();
        People::create(&there, "staff", json!({})).await;
        let held_back = page(&here, start, 100).await;
        drop(commit);
        held_back
    };
    let (committed, held_back) = tokio::join!(slow, meanwhile);
    committed.unwrap();
    assert_eq!((held_back.events.len(), held_back.next_after), (0, start));
    assert!(held_back.has_more);

    let events = page(&there, start, 100).await.events;
    let names: Vec<_> = events.iter().map(|event| &event["event"]).collect();
    assert_eq!(names, ["slow", "collection_created"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_poller_is_told_if_pruning_has_overtaken_it() {
    for storage in [Storage::Sqlite, Storage::Postgres] {
        let site = Site::start(storage).await;
        let client = site.client();
        let (_, behind) = all(&client, None).await;
        People::create(&client, "pruned", json!({})).await;
        let (_, abreast) = all(&client, None).await;
        People::create(&client, "kept", json!({})).await;
        let db = RoleDir::load(&site[Role::Gateway].dir).unwrap().open_db().await.unwrap();
        db.write(|sql| audit::purge(sql, i64::MAX)).await.unwrap();

        let pages = [
            page(&client, behind, 100).await,
            page(&client, abreast, 100).await,
            ask(&client, "").await.unwrap(),
        ];
        assert_eq!(pages.each_ref().map(|page| page.missed), [true, false, false]);
        assert!(pages.iter().all(|page| page.events[0]["collection"] == "kept"));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restore_reaches_a_poller_and_revives_no_proof() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 64).await;
    people.enrol(1).await;
    let version =
        async || people.client.subject("staff", "person 1").await.unwrap().devices_version;
    let backed_up = version().await;
    let backup = site.dir.path().join("backup.db");
    let backup = backup.to_str().unwrap();
    site[Role::Gateway].flame(&["backup", backup]).await.ok();
    for id in ["lost", "also-lost"] {
        site.people(id, 64).await;
    }
    let (_, after) = all(&people.client, None).await;

    site[Role::Gateway].stop().await;
    site[Role::Gateway].flame(&["restore", backup]).await.ok();
    site.resume(Role::Gateway).await;
    assert_eq!(page(&people.client, after, 100).await.events[0]["event"], "restored");
    assert_ne!(version().await, backed_up);
}
