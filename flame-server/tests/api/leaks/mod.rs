//! Searches every role's files and logs, and all traffic but the uploads, for what must not be there.

mod scene;
mod search;

use std::collections::{BTreeSet, HashMap};
use std::io::Write;

use flame_core::message::HEADER_LEN;
use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::base64::{from_base64, to_base64};
use flame_server::base::role::Role;
use flame_server::net::tls::IDENTITY_FILE;
use flame_server::store::party;
use flame_server::tools::client::mask_seed;
use serde_json::json;

use self::scene::{Place, Scene};
use self::search::{Needles, forms, lists};
use crate::cheating::read_row;
use crate::support::{API_KEY, People, photo};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Secret {
    /// An embedding or a template.
    Face,
    /// An upload or an opened wire, or a plain hash of one.
    Masked,
    MaskedRow,
    /// What keys the parties' tags, and their hash of the upload.
    PeerAttachment,
    Subject,
    /// The API key, client tokens, tickets and mask seeds.
    Credential,
    /// By party.
    Material(usize),
    RowSeed(usize),
    /// By role.
    PrivateKey(usize),
}

/// Where each secret belongs. It must be found there, which proves the search, and nowhere else.
fn rightful() -> BTreeSet<(Secret, Place)> {
    let mut rightful = BTreeSet::from([
        (Secret::PeerAttachment, Place::PeerLink),
        (Secret::Subject, Place::GatewayHttp),
        (Secret::Subject, Place::GatewayFiles),
        (Secret::Credential, Place::GatewayHttp),
        (Secret::PrivateKey(0), Place::GatewayFiles),
    ]);
    for party in 0..2 {
        rightful.extend([
            (Secret::MaskedRow, Place::PartyFiles(party)),
            (Secret::Material(party), Place::GatewayLink(party)),
            (Secret::RowSeed(party), Place::GatewayFiles),
            (Secret::RowSeed(party), Place::GatewayLink(party)),
            (Secret::RowSeed(party), Place::PartyFiles(party)),
            (Secret::PrivateKey(1 + party), Place::PartyFiles(party)),
        ]);
    }
    rightful
}

struct Watch {
    scene: Scene,
    people: People,
    needles: Needles<Secret>,
}

fn subject(person: u64) -> String {
    format!("{person}: a name that no party may learn")
}

impl Watch {
    fn masked(&mut self, secret: Secret, value: &[u8]) {
        self.needles.add(secret, forms(value));
        self.needles.add(Secret::Masked, forms(blake3::hash(value).as_bytes()));
        self.needles.add(
            Secret::Masked,
            forms(aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, value).as_ref()),
        );
    }

    fn face(&mut self, embedding: &[f64], template: &[i16]) {
        let binary: [Vec<u8>; 5] = [
            embedding.iter().flat_map(|value| value.to_le_bytes()).collect(),
            embedding.iter().flat_map(|&value| (value as f32).to_le_bytes()).collect(),
            template.iter().flat_map(|value| value.to_le_bytes()).collect(),
            template.iter().flat_map(|value| (value + (1 << 14)).to_le_bytes()).collect(),
            template.iter().flat_map(|&value| i32::from(value).to_le_bytes()).collect(),
        ];
        self.needles.add(Secret::Face, binary.iter().flat_map(|bytes| forms(bytes)));
        self.needles.add(Secret::Face, lists(&embedding[..2]));
        self.needles.add(Secret::Face, lists(embedding[..2].iter().map(|&value| value as f32)));
        self.needles.add(Secret::Face, lists(&template[..8]));
    }

    /// Runs a session, noting all that the browser knows. Returns the upload.
    async fn run(
        &mut self,
        session: NewSession,
        shown: u64,
        spoilt: [bool; 2],
        expected: Outcome,
    ) -> Vec<u8> {
        let client = self.scene.client.clone();
        let embedding = photo(64, shown, session.kind as u64);
        let template = self.people.space.normalise(&embedding).unwrap();
        self.face(&embedding, template.values());
        self.needles
            .add(Secret::Subject, session.subject.iter().flat_map(|name| forms(name.as_bytes())));

        let opened = client.open("staff", &session).await.unwrap();
        client.describe(&opened.client_token).await.unwrap();
        let grant = client.claim(&opened.client_token).await.unwrap();
        // A token's first bytes are the session's id, which is no secret.
        let token = from_base64(opened.client_token.rsplit('.').next().unwrap()).unwrap();
        self.needles.add(Secret::Credential, forms(&token[16..]));
        for text in [&grant.mask_seed, &grant.parties[0].ticket, &grant.parties[1].ticket] {
            self.needles.add(Secret::Credential, forms(&from_base64(text).unwrap()));
        }

        let upload = template.share(&mask_seed(&grant).unwrap());
        for (party, spoilt) in grant.parties.iter().zip(spoilt) {
            let mut upload = upload.clone();
            upload[1] ^= u8::from(spoilt) << 5;
            self.masked(Secret::Masked, &upload);
            client.upload_to(party, upload).await.unwrap();
        }
        assert_eq!(client.redeem(&opened.id).await.unwrap().outcome, expected);
        upload
    }

    /// Notes what only the parties know, from their databases and their links.
    async fn overhear(&mut self) {
        for (index, role_dir) in self.scene.role_dirs.clone().iter().enumerate() {
            let pem = std::fs::read_to_string(role_dir.dir.join(IDENTITY_FILE)).unwrap();
            // The key's first line begins with 16 bytes that every such key has.
            let key = pem.split("PRIVATE KEY-----").nth(1).unwrap().trim();
            self.needles.add(Secret::PrivateKey(index), forms(&key.as_bytes()[24..60]));
            let Some(party) = role_dir.config.role.party() else { continue };
            let db = role_dir.open_db().await.unwrap();
            for id in db.read(|sql| party::ids_after(sql, 0, 100)).await.unwrap() {
                // A row that is being erased may be gone by now.
                if let Some((head, words)) = read_row(&db, id).await.split_at_checked(19) {
                    self.needles.add(Secret::RowSeed(party.index()), forms(&head[3..]));
                    self.masked(Secret::MaskedRow, words);
                }
            }
            db.close().await;
        }
        let mut unanswered = HashMap::new();
        for message in self.scene.tap.seen() {
            if let Some(packet) = message.packet() {
                // The session's seed, from which the party's shares come.
                let party = message.to.party().unwrap().index();
                self.needles.add(Secret::Material(party), forms(&packet[59..75]));
            } else if message.from != Role::Gateway && message.to != Role::Gateway {
                let (header, body) = message.bytes.split_at(HEADER_LEN);
                let (attachment, shares) =
                    body.split_at(*[48, 0, 16].get(usize::from(header[1]) - 1).unwrap_or(&0));
                // A stored probe has no shares in round 1, and zeros for a hash.
                if header[1] == 1 && !shares.is_empty() {
                    self.needles.add(Secret::PeerAttachment, forms(attachment));
                }
                if let Some(theirs) = unanswered
                    .insert(header.to_vec(), shares.to_vec())
                    .filter(|theirs| theirs.len() >= 16)
                {
                    let pairs = shares.as_chunks().0.iter().zip(theirs.as_chunks().0);
                    let wires = pairs.map(|(&a, &b)| {
                        u128::from_le_bytes(a).wrapping_add(u128::from_le_bytes(b))
                    });
                    self.masked(Secret::Masked, &Vec::from_iter(wires.flat_map(u128::to_le_bytes)));
                }
            }
        }
    }

    fn sightings(&self) -> BTreeSet<(Secret, Place)> {
        let found = |(place, bytes): (Place, Vec<u8>)| {
            self.needles.found_in(&bytes).into_iter().map(move |secret| (secret, place))
        };
        self.scene.contents().into_iter().flat_map(found).collect()
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_secret_is_only_where_it_belongs_and_a_planted_leak_is_found() {
    let scene = Scene::start().await;
    let people = People::create(&scene.client, "staff", json!({"unique": true})).await;
    let mut watch = Watch { scene, people, needles: Needles::new() };
    watch.needles.add(Secret::Credential, forms(API_KEY.as_bytes()));
    let (of, honest) = (|kind, person| NewSession::of(kind, &subject(person)), [false; 2]);
    let mut upload = Vec::new();
    for (session, shown, spoilt, expected) in [
        (of(Kind::Enroll, 1), 1, honest, Outcome::Enrolled),
        (of(Kind::Enroll, 2), 2, honest, Outcome::Enrolled),
        (of(Kind::Enroll, 3), 1, honest, Outcome::Duplicate),
        (of(Kind::Enroll, 3), 3, [true; 2], Outcome::InvalidSubmission),
        (of(Kind::Verify, 1), 1, [true, false], Outcome::InvalidSubmission),
        (of(Kind::Verify, 1), 9, honest, Outcome::Rejected),
        (of(Kind::Authenticate, 2), 2, honest, Outcome::Accepted),
        (NewSession::identify(2), 1, honest, Outcome::Accepted),
    ] {
        upload = watch.run(session, shown, spoilt, expected).await;
    }
    watch.overhear().await;
    assert_eq!(watch.sightings(), rightful());
    let log = std::fs::read_to_string(watch.scene.log(Role::Gateway)).unwrap();
    assert!(log.contains("DEBUG"), "the log is not at its most verbose: {log}");

    // A client sends its upload to the gateway, a backend stores a template as a note, and a party
    // logs a subject.
    let (client, template) = (&watch.scene.client, watch.people.template(1, 0));
    client.http.post(client.route(&["v1", "upload"])).body(upload).send().await.unwrap();
    let note =
        to_base64(Vec::from_iter(template.values().iter().flat_map(|value| value.to_le_bytes())));
    People::create(client, "careless", json!({"model": note})).await;
    let mut log =
        std::fs::File::options().append(true).open(watch.scene.log(Role::Party1)).unwrap();
    writeln!(log, "{:?}", subject(2).as_bytes()).unwrap();
    let planted = BTreeSet::from([
        (Secret::Masked, Place::GatewayHttp),
        (Secret::Face, Place::GatewayHttp),
        (Secret::Face, Place::GatewayFiles),
        (Secret::Subject, Place::Log(2)),
    ]);
    assert_eq!(&watch.sightings() - &rightful(), planted);
}
