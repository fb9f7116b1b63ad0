//! A party can stop a session, but cannot change its outcome.

use std::ops::Range;
use std::sync::Arc;

use flame_core::PartyId;
use flame_core::message::HEADER_LEN;
use flame_core::row::Row;
use flame_server::api::{Kind, NewSession, Outcome, SessionResult};
use flame_server::base::ids::RowId;
use flame_server::base::role::Role;
use flame_server::net::link::{self, Greeting, Remote};
use flame_server::net::tls::Identity;
use flame_server::net::wire::ticket_hash;
use flame_server::party::{Outgoing, Tamper};
use flame_server::store::{Db, StoreError, party};
use flame_server::tools::dev::Options;
use parking_lot::Mutex;
use serde_json::json;

use crate::helpers::{claim_of, ending, refused, staff, unlimited_tries};
use crate::support::{Deployment, People, deploy};

const SHARE: usize = 16;
const MAC_CHECK: (Outcome, Option<&str>) = (Outcome::IntegrityFailure, Some("mac_check"));
const MISBEHAVED: (Outcome, Option<&str>) = (Outcome::IntegrityFailure, Some("peer_misbehaved"));

type Lie = Box<dyn FnMut(PartyId, Outgoing, &mut Vec<u8>) + Send>;

/// Two parties that lie as they are told.
struct Liars {
    flame: Deployment,
    /// Three people with a template each.
    people: People,
    /// The same, but person 1 has three.
    several: People,
    /// The same as `people`, and each face is taken only once.
    unique: People,
    lie: Arc<Mutex<Lie>>,
}

/// A session, and who shows their face in it.
struct Case<'a> {
    people: &'a People,
    session: NewSession,
    shown: u64,
}

/// What a party sent, before any lie.
type Sent = (PartyId, Outgoing, Vec<u8>);

impl Liars {
    async fn deploy() -> Self {
        let lie = Arc::new(Mutex::new(Box::new(|_, _, _: &mut _| {}) as Lie));
        let tampers = PartyId::BOTH.map(|party| {
            let lie = lie.clone();
            Some(Arc::new(move |_, what, bytes: &mut _| lie.lock()(party, what, bytes)) as Tamper)
        });
        let flame = deploy(Options { tampers, ..Options::default() }).await;
        let collection = async |id, enrolled: &[u64]| {
            let mut settings = unlimited_tries();
            settings["limits"]["searches_per_minute"] = u32::MAX.into();
            let people = People::create(&flame.client, id, settings).await;
            for &person in enrolled {
                people.enrol(person).await;
            }
            people
        };
        let people = collection("staff", &[1, 2, 3]).await;
        let several = collection("several", &[1, 2, 1, 3, 1]).await;
        let unique = collection("unique", &[1, 2, 3]).await;
        unique.change(json!({"unique": true})).await;
        Self { flame, people, several, unique, lie }
    }

    fn login(&self, kind: Kind, shown: u64) -> Case<'_> {
        Case { people: &self.people, session: claim_of(kind, 1), shown }
    }

    /// Each circuit, in each of its shapes.
    fn cases(&self) -> [Case<'_>; 8] {
        let Self { people, several, unique, .. } = self;
        [
            (people, claim_of(Kind::Verify, 1), 9),
            (several, claim_of(Kind::Verify, 1), 9),
            (people, claim_of(Kind::Authenticate, 1), 1),
            (several, claim_of(Kind::Authenticate, 1), 9),
            (people, NewSession::identify(1), 2),
            (people, NewSession::identify(2), 2),
            (people, claim_of(Kind::Enroll, 4), 4),
            (unique, claim_of(Kind::Enroll, 4), 1),
        ]
        .map(|(people, session, shown)| Case { people, session, shown })
    }

    /// `liars` apply `lie` to their message `when`. In the unique collection that is in the search
    /// for duplicates, after a run that stored the probe.
    async fn run(
        &self,
        Case { people, session, shown }: &Case<'_>,
        liars: &[PartyId],
        when: Outgoing,
        lie: impl Fn(&mut Vec<u8>) + Send + 'static,
    ) -> (SessionResult, Vec<Sent>) {
        let liars = liars.to_vec();
        let sent = Arc::new(Mutex::new(Vec::new()));
        let recording = sent.clone();
        let mut storing = [people.id == self.unique.id; 2];
        *self.lie.lock() = Box::new(move |party, what, bytes| {
            if storing[party.index()] {
                storing[party.index()] = what != Outgoing::Report;
                return;
            }
            recording.lock().push((party, what, bytes.clone()));
            if what == when && liars.contains(&party) {
                lie(bytes);
            }
        });
        let result = people.run(session, &people.template(*shown, 1)).await;
        // Neither party may carry on into the next run's record, or take its lie.
        self.flame.comes_to_rest().await;
        (result, sent.lock().clone())
    }

    async fn honestly(&self, case: &Case<'_>) -> (SessionResult, Vec<Sent>) {
        self.run(case, &[], Outgoing::Report, |_| {}).await
    }

    /// What party 0 opens in each round of an honest run, and where that lies in its message.
    async fn openings(&self, case: &Case<'_>) -> Vec<(Outgoing, Opened)> {
        let (_, sent) = self.honestly(case).await;
        let opening = |(party, when, bytes): Sent| {
            let (PartyId::Zero, Outgoing::ToPeer { round }) = (party, when) else { return None };
            let attachment = [48, 0, 16].get(round as usize - 1).unwrap_or(&0);
            let body = HEADER_LEN + attachment..bytes.len();
            // These galleries are too small for a share's length in bits.
            match body.len() {
                0 => None,
                1..SHARE => Some((when, Opened::Bits(body))),
                _ => Some((when, Opened::Shares(body))),
            }
        };
        sent.into_iter().filter_map(opening).collect()
    }
}

enum Opened {
    Shares(Range<usize>),
    Bits(Range<usize>),
}

#[tokio::test(flavor = "multi_thread")]
async fn a_change_to_any_message_or_report_is_an_integrity_failure() {
    let liars = Liars::deploy().await;
    let mut alarms = 0;
    for case in &liars.cases() {
        let (_, sent) = liars.honestly(case).await;
        assert!(sent.len() >= 6, "two rounds and the report, from each party");
        for (party, when, bytes) in sent {
            // The header, the first thing after it, and the two ends of the last share or answer.
            let last = if when == Outgoing::Report { 4 } else { SHARE };
            let mut places = vec![0, HEADER_LEN, bytes.len().saturating_sub(last), bytes.len() - 1];
            if bytes.len() == HEADER_LEN + 48 && when == (Outgoing::ToPeer { round: 1 }) {
                // With a stored probe, it ends in the upload's hash.
                places.truncate(2);
            }
            for at in places {
                let (result, _) =
                    liars.run(case, &[party], when, move |bytes| bytes[at] ^= 1).await;
                let lie = format!("{:?} {party:?} {when:?} {at}", case.session);
                assert_eq!(result.outcome, Outcome::IntegrityFailure, "{lie}");
                assert_eq!((result.matches, result.template), (vec![], None));
                alarms += 1;
            }
        }
    }
    assert_eq!(liars.flame.metric(Role::Gateway, "flame_integrity_failures_total").await, alarms);
    assert_eq!(liars.people.failures(1).await, 0, "a party's lie costs the user no try");
    liars.flame.both_parties_come_to_hold(12).await;
}

/// The same error both ways leaves both parties with one false value, so their views agree and
/// only the MACs can tell.
#[tokio::test(flavor = "multi_thread")]
async fn a_party_that_believes_its_own_lie_is_caught_by_the_mac_check() {
    let liars = Liars::deploy().await;
    for case in &liars.cases() {
        for (when, opened) in liars.openings(case).await {
            let Opened::Shares(body) = opened else { continue };
            for at in [body.start, body.end - SHARE] {
                let add = move |bytes: &mut Vec<u8>| {
                    let share: &mut [u8; SHARE] = bytes[at..].first_chunk_mut().unwrap();
                    *share = u128::from_le_bytes(*share).wrapping_add(1 << 24).to_le_bytes();
                };
                let (result, _) = liars.run(case, &PartyId::BOTH, when, add).await;
                assert_eq!(ending(&result), MAC_CHECK, "{:?} {when:?}", case.session);
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_opened_bit_has_its_mac_and_padding_must_be_zero() {
    let liars = Liars::deploy().await;
    let mut bits_by_case = Vec::new();
    for case in &liars.cases() {
        let mut bits = 0;
        for (when, opened) in liars.openings(case).await {
            let Opened::Bits(body) = opened else { continue };
            let mut in_padding = false;
            for bit in 8 * body.start..8 * body.end {
                let flip = move |bytes: &mut Vec<u8>| bytes[bit / 8] ^= 1 << (bit % 8);
                let (alone, _) = liars.run(case, &[PartyId::BOTH[bit % 2]], when, flip).await;
                let lie = format!("{:?} {when:?} {bit}", case.session);
                in_padding |= ending(&alone) != MAC_CHECK;
                if in_padding {
                    assert_eq!(ending(&alone), MISBEHAVED, "{lie}");
                } else {
                    let (believed, _) = liars.run(case, &PartyId::BOTH, when, flip).await;
                    assert_eq!(ending(&believed), MAC_CHECK, "{lie}");
                    bits += 1;
                }
            }
        }
        bits_by_case.push(bits);
    }
    // A bit a row, and one to join several; a search for duplicates repeats rows up to 33.
    assert_eq!([bits_by_case[0], bits_by_case[1], bits_by_case[7]], [1, 4, 34]);
    assert_eq!(bits_by_case.iter().filter(|&&bits| bits == 0).count(), 1, "{bits_by_case:?}");
}

/// Nobody can tell this from a browser that sent the parties different bytes.
#[tokio::test(flavor = "multi_thread")]
async fn a_lie_about_the_uploads_hash_stops_the_session_as_an_invalid_submission() {
    let liars = Liars::deploy().await;
    let case = liars.login(Kind::Verify, 1);
    let first = Outgoing::ToPeer { round: 1 };
    let (result, _) =
        liars.run(&case, &[PartyId::One], first, |bytes| bytes[HEADER_LEN + 16] ^= 1).await;
    assert_eq!(ending(&result), (Outcome::InvalidSubmission, Some("uploads_differ")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_cannot_replay_another_sessions_messages() {
    let liars = Liars::deploy().await;
    let (accepted, recorded) = liars.honestly(&liars.login(Kind::Authenticate, 1)).await;
    assert_eq!(accepted.outcome, Outcome::Accepted);
    let stranger = liars.login(Kind::Authenticate, 9);
    for (party, when, old) in recorded {
        // As it was, and under this session's header and attachment.
        let fresh =
            if when == (Outgoing::ToPeer { round: 1 }) { HEADER_LEN + 48 } else { HEADER_LEN };
        for keep in [0, fresh] {
            let replayed = old.clone();
            let replay =
                move |bytes: &mut Vec<u8>| bytes[keep..].copy_from_slice(&replayed[keep..]);
            let (result, sent) = liars.run(&stranger, &[party], when, replay).await;
            // A few bits may be the same by chance, and then nobody has lied.
            let (.., true_bytes) =
                sent.iter().find(|sent| (sent.0, sent.1) == (party, when)).unwrap();
            let lied = true_bytes[keep..] != old[keep..];
            let expected = if lied { Outcome::IntegrityFailure } else { Outcome::Rejected };
            assert_eq!(result.outcome, expected, "{party:?} {when:?} {keep}");
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_gets_no_coin_until_all_its_scores_have_arrived() {
    let liars = Liars::deploy().await;
    let case = &liars.login(Kind::Authenticate, 9);
    // It leaves one score out, passes its scores off as round 3, or skips them and offers its own coin.
    let coaxings: [fn(&mut Vec<u8>); 3] =
        [|scores| scores.truncate(scores.len() - 16), |scores| scores[1] = 3, Vec::clear];
    for coax in coaxings {
        let (result, sent) =
            liars.run(case, &[PartyId::One], Outgoing::ToPeer { round: 2 }, coax).await;
        assert_eq!(ending(&result), MISBEHAVED);
        // The coin travels in round 3, as flame-core's tests show.
        let honest = sent.iter().filter(|sent| sent.0 == PartyId::Zero).map(|sent| sent.1);
        assert_eq!(Vec::from_iter(honest), [1, 2].map(|round| Outgoing::ToPeer { round }));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_cannot_upload_to_its_peer() {
    let (flame, people) = staff().await;
    let claimed = people.claim(&claim_of(Kind::Verify, 1)).await;
    let upload = people.template(1, 1).share(&claimed.seed);
    for id in PartyId::BOTH {
        let [own, peer] = [id, id.peer()].map(|party| &claimed.grant.parties[party.index()]);
        // A party sees its own ticket and that ticket's hash. Even the hash of its peer's would not do.
        let hashes = [own, peer].map(|party| hex::encode(ticket_hash(party.ticket.as_bytes())));
        for ticket in hashes.iter().chain([&own.ticket]) {
            let request = flame.client.http.post(&peer.url).bearer_auth(ticket);
            refused(request.body(vec![0; upload.len()]), 404, "session_not_found").await;
        }
    }
    flame.client.upload(&claimed.grant, upload).await.unwrap();
    assert_eq!(flame.client.redeem(&claimed.id).await.unwrap().outcome, Outcome::Accepted);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_link_is_served_only_in_the_role_that_its_key_has() {
    let (flame, people) = staff().await;
    let role_dir = flame.cluster.role_dir(Role::Party1);
    let (link, fingerprint) =
        (role_dir.config.link_listen.unwrap().to_string(), role_dir.identity.fingerprint());
    let remote =
        Remote { party: PartyId::One, fingerprint, link, least_release: link::Release::V0_1 };
    // A served link carries a message or a heartbeat within a second.
    let served = async |identity: &Identity, role| {
        use tokio::io::AsyncReadExt;
        match link::dial(identity, Greeting { role, probe: false }, &remote).await {
            Ok(mut stream) => stream.read_u8().await.is_ok(),
            Err(_) => false,
        }
    };
    let key_of = |role| &flame.cluster.role_dir(role).identity;
    let outsider = Identity::load_or_create(tempfile::tempdir().unwrap().path()).unwrap();
    assert!(served(key_of(Role::Gateway), Role::Gateway).await);
    assert!(!served(key_of(Role::Party0), Role::Gateway).await, "a party may not deal");
    assert!(!served(key_of(Role::Gateway), Role::Party0).await, "the gateway may not see shares");
    assert!(!served(&outsider, Role::Gateway).await && !served(&outsider, Role::Party0).await);
    assert_eq!(people.log_in(Kind::Verify, 1, 1).await, Outcome::Accepted);
}

pub async fn read_row(db: &Db, id: RowId) -> Vec<u8> {
    let read = move |sql: &mut _| {
        let mut bytes = Vec::new();
        party::load(sql, &[id], |_, row| bytes = row.encode().to_vec()).map(|()| bytes)
    };
    db.read(read).await.unwrap()
}

/// Restarts the party too, since it may have the row in its cache.
async fn replace_row(flame: &mut Deployment, role: Role, id: RowId, bytes: Option<&[u8]>) {
    let row = bytes.map(|bytes| Row::decode(bytes).unwrap());
    let replace = move |sql: &mut _| -> Result<(), StoreError> {
        party::erase(sql, &[id])?;
        party::forget_marks(sql, i64::MAX)?;
        row.map_or(Ok(()), |row| party::insert(sql, id, &row))
    };
    flame.cluster.service(role).db().write(replace).await.unwrap();
    flame.restart(role).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_party_that_changes_swaps_or_drops_a_row_is_caught() {
    let (mut flame, people) = staff().await;
    people.enrol(2).await;
    people.change(json!({"unique": true})).await;
    for role in [Role::Party0, Role::Party1] {
        let (db, ids) = (flame.cluster.service(role).db(), flame.rows(role).await);
        let (original, rival) = (read_row(db, ids[0]).await, read_row(db, ids[1]).await);
        // The seed, the first word, and the top of the last.
        let changed = [3, 19, original.len() - 1].map(|at| {
            let mut bytes = original.clone();
            bytes[at] ^= 0x80;
            Some(bytes)
        });
        for row in changed.into_iter().chain([Some(rival), None]) {
            replace_row(&mut flame, role, ids[0], row.as_deref()).await;
            for (session, shown) in [
                (claim_of(Kind::Verify, 1), 2),
                (claim_of(Kind::Authenticate, 2), 2),
                (NewSession::identify(1), 1),
                (claim_of(Kind::Enroll, 3), 1),
            ] {
                let result = people.run(&session, &people.template(shown, 1)).await;
                let reason = if row.is_some() { "mac_check" } else { "row_missing" };
                assert_eq!(
                    ending(&result),
                    (Outcome::IntegrityFailure, Some(reason)),
                    "{session:?}"
                );
            }
            assert_eq!(people.log_in(Kind::Verify, 2, 2).await, Outcome::Accepted);
        }
        replace_row(&mut flame, role, ids[0], Some(&original)).await;
        assert_eq!(people.log_in(Kind::Authenticate, 1, 1).await, Outcome::Accepted);
    }
}
