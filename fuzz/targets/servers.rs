//! The decoders that exist only inside a running role: headers, paths, queries, cursors, JSON bodies
//! and collection settings at the gateway, and a party's handling of a gateway's requests. The three
//! roles run in this process, on loopback.

#![no_main]

use std::sync::LazyLock;

use flame_core::row::RowSeeds;
use flame_core::template::Template;
use flame_fuzz::{Decoder, fuzz};
use flame_server::api::problem::Code;
use flame_server::api::{Kind, NewSession};
use flame_server::base::role::Role;
use flame_server::config::Limits;
use flame_server::net::frame::{self, Sender};
use flame_server::net::link::{self, Greeting};
use flame_server::net::wire::{DECOY_ROWS, Opening, Reply, Request};
use flame_server::tools::client::{self, Client};
use flame_server::tools::dev::{Cluster, Options};
use serde_json::json;
use tokio::runtime::Runtime;
use tokio::sync::{Mutex, mpsc};

const KEY: &str = "key";
const COLLECTION: &str = r#"{"id":"a","dim":2,"metric":"cosine","threshold":0.5}"#;
const METHODS: [&str; 4] = ["GET", "POST", "PATCH", "DELETE"];

struct World {
    client: Client,
    to_party: Sender,
    from_party: Mutex<mpsc::UnboundedReceiver<u64>>,
    _running: (Cluster, tempfile::TempDir),
}

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());
static WORLD: LazyLock<World> = LazyLock::new(|| {
    RUNTIME.block_on(async {
        let dir = tempfile::tempdir().unwrap();
        let limits = Some(Limits { session_seconds: 5, ..Limits::default() });
        let options = Options { api_key: Some(KEY.into()), limits, ..Options::default() };
        let cluster = Cluster::start(dir.path(), options).await.unwrap();
        restore(&cluster.client()).await;

        let gateway = cluster.role_dir(Role::Gateway);
        let party = gateway.trusted(Role::Party1).unwrap()[0].remote().unwrap();
        let greeting = Greeting { role: Role::Gateway, probe: false };
        let stream = link::dial(&gateway.identity, greeting, &party).await.unwrap();
        let (to_party, outbox) = frame::outbox();
        let (answered, from_party) = mpsc::unbounded_channel();
        tokio::spawn(frame::run(stream, outbox, 1 << 20, move |channel, message| {
            Reply::decode(&message).unwrap();
            answered.send(channel).unwrap();
            Ok(())
        }));
        World {
            client: cluster.client(),
            to_party,
            from_party: from_party.into(),
            _running: (cluster, dir),
        }
    })
});

/// Puts back the collection `a` and its subject `s`, which an input may have deleted.
async fn restore(client: &Client) {
    if client.subject("a", "s").await.is_err() {
        let _ = client.delete_collection("a").await;
        client.create_collection(&serde_json::from_str(COLLECTION).unwrap()).await.unwrap();
        let template = Template::from_values(vec![2047, 0]);
        let _ = client.run("a", &NewSession::of(Kind::Enroll, "s"), &template).await;
    }
}

/// A byte for the method, then lines: the path, the query, `Authorization`, `Origin`, and the body.
/// `TOKEN` and `SESSION` stand for those of a session just opened.
fn http(input: &[u8]) -> bool {
    let client = &WORLD.client;
    let Some((&method, input)) = input.split_first() else { return false };
    let [path, query, authorization, origin, body] =
        input.splitn(5, |&byte| byte == b'\n').collect::<Vec<_>>()[..]
    else {
        return false;
    };
    let method = METHODS[usize::from(method) % METHODS.len()];
    RUNTIME.block_on(async {
        let [mut path, mut authorization] =
            [path, authorization].map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        if (path.contains("SESSION") || authorization.contains("TOKEN"))
            && let Ok(opened) = client.open("a", &NewSession::of(Kind::Verify, "s")).await
        {
            path = path.replace("SESSION", &opened.id);
            authorization = authorization.replace("TOKEN", &opened.client_token);
        }
        // Setting the parts one by one keeps the request on this gateway, whatever the input.
        let mut url = client.url.clone();
        url.set_path(&path);
        url.set_query(Some(&String::from_utf8_lossy(query)));
        let request = client.http.request(method.parse().unwrap(), url);
        let request = request.header("authorization", authorization).header("origin", origin);
        let answer = client::send(request.body(body.to_vec())).await;
        if method == "DELETE" {
            restore(client).await;
        }
        match answer {
            Ok(_) => true,
            Err(client::Error::Transport(_)) => false,
            Err(client::Error::Refused(problem)) => {
                // Other refusals quote the input, which may have any word in it.
                let is_outage = problem.code == Code::Unavailable;
                assert!(!(is_outage && problem.detail.contains("database")), "{problem}");
                matches!(problem.code, Code::SessionPending | Code::TemplateNotFound)
            }
            Err(error) => panic!("{error}"),
        }
    })
}

fn http_seeds() -> Vec<Vec<u8>> {
    let limits =
        json!({"delay_after": 1, "delay_seconds": 1, "lock_after": 9, "searches_per_minute": 9});
    let euclidean = json!({
        "id": "b", "dim": 2, "metric": "euclidean", "threshold": 1, "search_threshold": 0.5, "min_norm": 0.5,
        "max_norm": 2, "center": [0, 1], "model": "m", "unique": true, "limits": limits,
        "allowed_origins": ["https://a.example:1"],
    });
    let parts = json!([
        {"name": "face", "preset": "sface-2", "weight": 9, "floor": 0.2},
        {"name": "voice", "dim": 2, "floor": null},
    ]);
    let sessions = "/v1/collections/a/sessions";
    [
        (1, "/v1/collections", "", KEY, euclidean),
        (1, "/v1/collections", "", KEY, json!({"id": "c", "preset": "sface"})),
        (1, "/v1/collections", "", KEY, json!({"id": "d", "threshold": 0.4, "parts": parts})),
        (2, "/v1/collections/d", "", KEY, json!({"parts": [{"name": "voice", "floor": 0.3}]})),
        (0, "/v1/collections", "limit=1&cursor=YQ", KEY, json!({})),
        (2, "/v1/collections/b", "", KEY, json!({"search_threshold": null, "limits": limits})),
        (3, "/v1/collections/c", "", KEY, json!({})),
        (1, sessions, "", KEY, json!({"kind": "enroll", "subject": "t", "reference": "r"})),
        (1, sessions, "", KEY, json!({"kind": "authenticate", "subject": "s"})),
        (
            1,
            sessions,
            "",
            KEY,
            json!({"kind": "verify", "subject": "u", "conceal": true, "visitor": "v"}),
        ),
        (1, sessions, "", KEY, json!({"kind": "identify", "k": 2})),
        (1, "/v1/sessions/SESSION/redeem", "", KEY, json!({})),
        (0, "/v1/collections/a/subjects", "limit=1&cursor=YQ", KEY, json!({})),
        (0, "/v1/collections/a/subjects/%73", "", KEY, json!({})),
        (1, "/v1/collections/a/subjects/-/unlock", "subject=s", KEY, json!({})),
        (3, "/v1/collections/a/subjects/s/templates/1", "", KEY, json!({})),
        (0, "/v1/client/session", "", "TOKEN", json!({})),
        (1, "/v1/client/claim", "", "TOKEN", json!({"claim_id": "0123456789abcdef"})),
    ]
    .map(|(method, path, query, bearer, body): (u8, _, _, _, _)| {
        let lines = format!("{path}\n{query}\nBearer {bearer}\nhttps://a.example\n{body}");
        [&[method][..], lines.as_bytes()].concat()
    })
    .into()
}

/// Requests on one channel, each after a byte that gives its length.
fn party(mut input: &[u8]) -> bool {
    let world = &*WORLD;
    let channel = rand::random::<u64>() | 1;
    while let Some((&len, rest)) = input.split_first() {
        let Some((message, rest)) = rest.split_at_checked(len.into()) else { break };
        // The party would rightly drop the link.
        if Request::decode(message).is_err() {
            break;
        }
        world.to_party.send(channel, [message.to_vec().into()]);
        input = rest;
    }
    world.to_party.send(channel, [Request::Cancel.encode()]);
    world.to_party.send(channel - 1, [Request::Progress { session: channel }.encode()]);
    let mut answers = world.from_party.blocking_lock();
    while answers.blocking_recv().expect("the party dropped the link") != channel - 1 {}
    input.is_empty()
}

fn party_seeds() -> Vec<Vec<u8>> {
    let message = |request: Request, tail: &[u8]| {
        let bytes = [&request.encode()[..], tail].concat();
        [&[bytes.len() as u8][..], &bytes].concat()
    };
    let [old, new] = [(); 2].map(|()| RowSeeds::random(&mut rand::rng()));
    let opening =
        Opening { ticket_hash: None, dim: 2, material_len: 999, ttl_ms: 999, keep_as: None };
    vec![
        [
            message(Request::Open(opening.clone()), &[]),
            message(Request::Load { rows: DECOY_ROWS.into(), probe: None }, &[]),
            message(Request::Deal { omit: Vec::new() }, &[flame_core::NEWEST_WIRE_VERSION; 150]),
        ]
        .concat(),
        [
            message(Request::OpenParts { opening: opening.clone(), dims: vec![1, 1] }, &[]),
            message(Request::AskBeforeSpending, &[]),
            message(Request::Load { rows: DECOY_ROWS.into(), probe: None }, &[]),
            message(Request::Deal { omit: Vec::new() }, &[flame_core::PARTS_VERSION; 150]),
            message(Request::Spend, &[]),
        ]
        .concat(),
        [
            message(Request::Open(opening), &[]),
            message(Request::Load { rows: (1..40).collect(), probe: Some(3) }, &[]),
            message(Request::Deal { omit: (1..40).collect() }, &[1; 150]),
        ]
        .concat(),
        message(Request::Rotate { rows: vec![(1, 2)] }, &old.rotations_to(&new, 2)[1].encode()),
        [
            message(Request::Erase { rows: vec![1] }, &[]),
            message(Request::Inventory { after: 0 }, &[]),
            message(Request::EmptyCache, &[]),
            message(Request::Vouch { link: 1 }, &[]),
        ]
        .concat(),
    ]
}

fuzz! {
    Decoder { seeds: http_seeds, run: http },
    Decoder { seeds: party_seeds, run: party },
}
