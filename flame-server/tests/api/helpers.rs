use std::time::Duration;

use flame_core::Seed;
use flame_server::api::problem::Code;
use flame_server::api::{
    Device, DeviceList, Grant, Kind, NewSession, OpenedSession, Outcome, SessionResult, Subject,
    Terminal,
};
use flame_server::base::clock::Clock;
use flame_server::base::ids::RowId;
use flame_server::base::role::Role;
use flame_server::config::Limits;
use flame_server::store::gateway::{audit, sessions};
use flame_server::store::party;
use flame_server::tools::client::{self, Client};
use flame_server::tools::dev::Options;
use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use serde_json::{Value, json};

use crate::support::device::BrowserKey;
use crate::support::{Deployment, People, deploy};

/// A deployment with the collection "staff", in which person 1 is enrolled.
pub async fn staff_with(options: Options, settings: Value) -> (Deployment, People) {
    let flame = deploy(options).await;
    let people = People::create(&flame.client, "staff", settings).await;
    people.enrol(1).await;
    (flame, people)
}

pub async fn staff() -> (Deployment, People) {
    staff_with(Options::default(), json!({})).await
}

pub async fn staff_with_clock(settings: Value) -> (Deployment, People, Clock) {
    let options = Options::default();
    let clock = options.hooks.clock.clone();
    let (flame, people) = staff_with(options, settings).await;
    (flame, people, clock)
}

pub async fn staff_within(limits: Limits) -> (Deployment, People) {
    staff_with(Options { limits: Some(limits), ..Options::default() }, json!({})).await
}

/// Collection settings under which no number of failures holds a subject back.
pub fn unlimited_tries() -> Value {
    json!({"limits": {"delay_seconds": 0, "lock_after": 1_000_000}})
}

/// A request with the client's key, to a path that is sent as it is written.
pub fn call(client: &Client, method: Method, path: &str) -> RequestBuilder {
    let request = client.request(method, &[]).build().unwrap();
    let url = client.url.join(path).unwrap();
    client.http.request(request.method().clone(), url).headers(request.headers().clone())
}

pub async fn get(client: &Client, path: &str) -> Value {
    client::json(call(client, Method::GET, path)).await.unwrap()
}

pub struct Refusal {
    pub detail: String,
    pub headers: HeaderMap,
}

/// Asserts that the answer is a whole problem document with this status and code.
pub async fn refused(request: RequestBuilder, status: u16, code: &str) -> Refusal {
    let response = request.send().await.unwrap();
    let (found, headers) = (response.status(), response.headers().clone());
    let mut document: Value = response.json().await.unwrap();
    let detail = document["detail"].take().as_str().unwrap_or_default().to_owned();
    let title = found.canonical_reason();
    let expected = json!({"type": "about:blank", "title": title, "status": status, "code": code, "detail": null});
    assert_eq!(document, expected, "{detail}");
    assert_eq!(found, status);
    assert_eq!(headers["content-type"], "application/problem+json");
    assert_eq!(headers["cache-control"], "no-store");
    assert_eq!(headers.contains_key("retry-after"), matches!(status, 429 | 503));
    assert_eq!(headers.contains_key("www-authenticate"), status == 401);
    assert!(!detail.is_empty());
    Refusal { detail, headers }
}

impl Refusal {
    #[track_caller]
    pub fn names(&self, cause: &str) {
        assert!(self.detail.contains(cause), "{:?} lacks {cause:?}", self.detail);
    }

    pub fn retry_after(&self) -> u64 {
        self.headers["retry-after"].to_str().unwrap().parse().unwrap()
    }
}

/// The code with which a call was refused, if it was.
pub fn code<T>(result: client::Result<T>) -> Option<Code> {
    result.err().map(|error| error.code().unwrap_or_else(|| panic!("{error:?}")))
}

/// Waits for something that the servers do by themselves.
pub async fn eventually(what: &str, holds: impl AsyncFn() -> bool) {
    let waiting = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(90), waiting).await.expect(what);
}

pub fn claim_of(kind: Kind, person: u64) -> NewSession {
    NewSession::of(kind, &People::subject(person))
}

pub fn ending(result: &SessionResult) -> (Outcome, Option<&str>) {
    (result.outcome, result.reason.as_deref())
}

/// A session whose token has been traded for its grant.
pub struct Claimed {
    pub id: String,
    pub grant: Grant,
    pub seed: Seed,
}

impl People {
    pub fn opening(&self, body: impl serde::Serialize) -> RequestBuilder {
        self.client.request(Method::POST, &["v1", "collections", &self.id, "sessions"]).json(&body)
    }

    pub async fn open(&self, kind: Kind, person: u64) -> OpenedSession {
        self.client.open(&self.id, &claim_of(kind, person)).await.unwrap()
    }

    pub async fn claim(&self, session: &NewSession) -> Claimed {
        let opened = self.client.open(&self.id, session).await.unwrap();
        let grant = self.client.claim(&opened.client_token).await.unwrap();
        Claimed { id: opened.id, seed: client::mask_seed(&grant).unwrap(), grant }
    }

    pub async fn show(&self, session: &OpenedSession, person: u64) {
        self.client.submit_template(&session.client_token, &self.template(person, 1)).await.unwrap()
    }

    pub async fn finish(&self, session: &OpenedSession, shown: u64) -> SessionResult {
        self.show(session, shown).await;
        self.client.redeem(&session.id).await.unwrap()
    }

    pub async fn failures(&self, person: u64) -> i64 {
        self.client.subject(&self.id, &Self::subject(person)).await.unwrap().failures
    }

    pub async fn change(&self, changes: Value) {
        self.client.update_collection(&self.id, &changes).await.unwrap();
    }
}

impl Deployment {
    pub async fn restart(&mut self, role: Role) {
        self.cluster.stop(role).await;
        self.cluster.resume(role).await.unwrap();
        self.cluster.wait_until_ready().await.unwrap();
    }

    /// Waits until the gateway has decided a session, without redeeming it.
    pub async fn decided(&self, session: &OpenedSession) {
        let (id, db) = (session.id.parse().unwrap(), self.cluster.service(Role::Gateway).db());
        let find = async || db.read(move |sql| sessions::find(sql, id)).await.unwrap().unwrap();
        eventually("a decision", async || find().await.decision.is_some()).await;
    }

    /// The rows that a party holds, oldest first.
    pub async fn rows(&self, role: Role) -> Vec<RowId> {
        let db = self.cluster.service(role).db();
        db.read(|sql| party::ids_after(sql, 0, 1000)).await.unwrap()
    }

    pub async fn both_parties_come_to_hold(&self, rows: usize) {
        for role in [Role::Party0, Role::Party1] {
            eventually("the rows' erasure", async || self.rows(role).await.len() == rows).await;
        }
    }

    /// Waits until no role holds a session or any material.
    pub async fn comes_to_rest(&self) {
        for role in Role::ALL {
            for held in ["flame_open_sessions", "flame_material_bytes"] {
                eventually(held, async || self.metric(role, held).await == 0).await;
            }
        }
    }

    pub async fn metric(&self, role: Role, name: &str) -> u64 {
        let url = format!("{}/metrics", self.cluster.url(role));
        let answer = client::send(call(&self.client, Method::GET, &url)).await.unwrap();
        let text = answer.text().await.unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no {name} in {text}")).parse().unwrap()
    }
}

/// A deployment with the collection "staff", which requires devices and has nobody in it.
pub async fn guarded(mut settings: Value) -> (Deployment, People, Clock) {
    let options = Options::default();
    let clock = options.hooks.clock.clone();
    let flame = deploy(options).await;
    settings.as_object_mut().unwrap().entry("devices").or_insert(json!({"mode": "required"}));
    let people = People::create(&flame.client, "staff", settings).await;
    (flame, people, clock)
}

impl People {
    /// A request to a path under the collection.
    pub fn call(&self, method: Method, path: &str) -> RequestBuilder {
        call(&self.client, method, &format!("/v1/collections/{}/{path}", self.id))
    }

    pub async fn about(&self, person: u64) -> Subject {
        self.client.subject(&self.id, &Self::subject(person)).await.unwrap()
    }

    pub async fn devices(&self, person: u64) -> Vec<Device> {
        let request =
            self.call(Method::GET, &format!("subjects/{}/devices", Self::subject(person)));
        client::json::<DeviceList>(request).await.unwrap().devices
    }

    pub async fn remove_device(&self, person: u64, id: &str) {
        let path = format!("subjects/{}/devices/{id}", Self::subject(person));
        client::send(self.call(Method::DELETE, &path)).await.unwrap();
    }

    pub async fn add_terminal(&self, key: &BrowserKey) -> Terminal {
        let body = json!({"name": "door", "public_key": key.public_key()});
        client::json(self.call(Method::POST, "terminals").json(&body)).await.unwrap()
    }

    #[track_caller]
    pub fn assert_no_try_spent(subject: Subject) {
        assert_eq!((subject.failures, subject.misses_left), (0, 50));
    }
}

impl Deployment {
    /// The audit log's events of one name.
    pub async fn events(&self, name: &str) -> Vec<Value> {
        let db = self.cluster.service(Role::Gateway).db();
        let events = db.read(|sql| audit::list(sql, 0, 10_000)).await.unwrap();
        events.into_iter().filter(|event| event["event"] == name).map(Value::Object).collect()
    }
}
