//! flame-server's decoders, each by itself.

#![no_main]

use std::sync::LazyLock;

use flame_fuzz::{Decoder, fuzz};
use flame_server::base::ids::SessionId;
use flame_server::base::role::Role;
use flame_server::config::RoleDir;
use flame_server::gateway::Token;
use flame_server::net::frame;
use flame_server::net::link::Greeting;
use flame_server::net::source::Source;
use flame_server::net::tls::{Fingerprint, Identity};
use flame_server::net::wire::{Ceilings, Fault, Health, Opening, Progress, Reply, Request};
use tokio::runtime::{Builder, Runtime};

static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());
static IDENTITY: LazyLock<Identity> =
    LazyLock::new(|| Identity::load_or_create(tempfile::tempdir().unwrap().path()).unwrap());

/// Each `0xFF` byte stands for a full frame's body, so that short inputs make long messages.
const FRAMES: Decoder = Decoder {
    seeds: || {
        let frame = |channel: u64, left: u32, body: &[u8]| {
            [&channel.to_le_bytes()[..], &left.to_le_bytes(), body].concat()
        };
        let long = (60 << 10) + 2;
        vec![
            [frame(1, long, &[0xFF]), frame(0, 0, b""), frame(2, 1, b"a"), frame(1, 2, b"bc")]
                .concat(),
        ]
    },
    run: |input| {
        const LIMIT: usize = 200 << 10;
        let pieces: Vec<_> = input.splitn(12, |&byte| byte == 0xFF).collect();
        let stream = pieces.join(&[1; 60 << 10][..]);
        let mut delivered = 0;
        let _ = RUNTIME.block_on(frame::read_frames(
            &stream[..],
            &Default::default(),
            LIMIT,
            |_, message| {
                assert!((1..=LIMIT).contains(&message.len()));
                delivered += message.len();
                Ok(())
            },
        ));
        assert!(delivered <= stream.len());
        delivered > 0
    },
};

const GREETING: Decoder = Decoder {
    seeds: || vec![Greeting { role: Role::Party0, probe: true }.encode().into()],
    run: |input| {
        let Some(&bytes) = input.first_chunk() else { return false };
        Greeting::decode(bytes).map(|greeting| assert_eq!(greeting.encode(), bytes)).is_ok()
    },
};

const REQUEST: Decoder = Decoder {
    seeds: || {
        let ticket_hash = Some([1; 32]);
        let keep_as = Some(4);
        let opening = Opening { ticket_hash, dim: 3, material_len: 9, ttl_ms: 9, keep_as };
        [
            Request::Open(opening.clone()),
            Request::Load { rows: vec![1, 2], probe: Some(3) },
            Request::Deal { omit: vec![1] },
            Request::Cancel,
            Request::Progress { session: 1 },
            Request::Erase { rows: vec![1, 2] },
            Request::Rotate { rows: vec![(1, 2)] },
            Request::Inventory { after: 1 },
            Request::EmptyCache,
            Request::AskBeforeSpending,
            Request::Spend,
            Request::Vouch { link: 1 },
            Request::OpenParts { opening, dims: vec![2, 1] },
        ]
        .map(|request| request.encode().into())
        .into()
    },
    run: |bytes| {
        let Ok((request, tail_at)) = Request::decode(bytes) else { return false };
        assert!(tail_at <= bytes.len());
        assert_eq!(Request::decode(&request.encode()).unwrap().0.encode(), request.encode());
        true
    },
};

const REPLY: Decoder = Decoder {
    seeds: || {
        [
            Reply::Health(Health { problem: Some("down".into()), store: 1 }),
            Reply::Done,
            Reply::Missing(vec![1, 2]),
            Reply::Finished { report: vec![1; 47], rounds: 3, bytes_sent: 9, micros: 9 },
            Reply::Failed(Fault::PeerLost),
            Reply::Failed(Fault::CeilingFor { seconds: 9 }),
            Reply::Progress(Progress::UnderWay),
            Reply::Rows(vec![1, 2]),
            Reply::MaySpend,
            Reply::Ceilings(Some(Ceilings { runs_per_row_per_day: 9, searches_per_hour: 9 })),
            Reply::Second { name: 1 },
        ]
        .map(|reply| reply.encode().into())
        .into()
    },
    run: |bytes| {
        let Ok(reply) = Reply::decode(bytes) else { return false };
        assert_eq!(Reply::decode(&reply.encode()).unwrap().encode(), reply.encode());
        true
    },
};

const TOKEN: Decoder = Decoder {
    seeds: || vec![Token::new(SessionId([1; 16])).encode("https://flame.example").into()],
    run: |bytes| {
        let Some(token) = Token::decode(&String::from_utf8_lossy(bytes)) else { return false };
        assert!(Token::decode(&token.encode("")).unwrap().matches(&token.hash()));
        true
    },
};

/// What parses must read the same once printed.
macro_rules! printable {
    ($format:ty, $seed:expr) => {
        Decoder {
            seeds: || vec![$seed.into()],
            run: |bytes| {
                let parsed = String::from_utf8_lossy(bytes).parse::<$format>();
                parsed.map(|value| assert_eq!(value.to_string().parse(), Ok(value))).is_ok()
            },
        }
    };
}

const CONFIG: Decoder = Decoder {
    seeds: || {
        let trust = |role: &str, digit: &str| {
            format!(
                "[[trust]]\nrole = '{role}'\nfingerprint = '{}'\nlink = 'a.example:1'\n\
                 url = 'https://{role}.example'\npair = 1\n",
                digit.repeat(64)
            )
        };
        let rest = "[http]\nlisten = '127.0.0.1:1'\npublic_url = 'http://localhost:1'\n\
                    [limits]\nsession_seconds = 9\n";
        let config = |role: &str, database: &str, other: &str| {
            let trusted = trust(other, "1") + &trust("party1", "2");
            format!("role = '{role}'\ndatabase = '{database}'\n{rest}{trusted}").into()
        };
        let mut party: Vec<u8> = config("party0", "postgres://a", "gateway");
        party.extend(b"from = ['192.0.2.0/24']\n");
        party.extend(b"[ceilings]\nruns_per_row_per_day = 20\nsearches_per_hour = 0\n");
        vec![config("gateway", "flame.db", "party0"), party]
    },
    run: |bytes| {
        let Ok(config) = toml::from_slice(bytes) else { return false };
        let role_dir = RoleDir { dir: "role".into(), config, identity: IDENTITY.clone() };
        role_dir.database();
        role_dir.check().is_ok()
    },
};

fuzz! {
    FRAMES,
    GREETING,
    REQUEST,
    REPLY,
    TOKEN,
    printable!(SessionId, SessionId([1; 16]).to_string()),
    printable!(Fingerprint, ["ab"; 32].join(":")),
    printable!(Source, "2001:db8::/32".to_owned()),
    CONFIG,
}
