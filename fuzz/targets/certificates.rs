//! A PostgreSQL server's certificates, at our own checks in `store/postgres`.
//!
//! The chains are written out here, since rcgen makes none of version 1. Their keys are fixed, so
//! that a corpus and a failing input mean the same in every run.

#![no_main]

use std::sync::LazyLock;
use std::time::Duration;

use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use base64::prelude::{BASE64_STANDARD, Engine};
use flame_fuzz::{Decoder, fuzz};
use flame_server::store::Roots;
use rustls::client::danger::ServerCertVerifier;
use rustls::pki_types::{CertificateDer, UnixTime};
use x509_cert::Certificate;
use x509_cert::der::Decode;

const HOST: &str = "db.example.org";
/// In 2030.
const NOW: UnixTime = UnixTime::since_unix_epoch(Duration::from_secs(1_900_000_000));
const VALID: [&str; 2] = ["200101000000Z", "400101000000Z"];
const EXPIRED: [&str; 2] = ["200101000000Z", "290101000000Z"];
const EARLY: [&str; 2] = ["310101000000Z", "400101000000Z"];

fn der(tag: u8, parts: &[&[u8]]) -> Vec<u8> {
    let content = parts.concat();
    let [high, low] = u16::try_from(content.len()).unwrap().to_be_bytes();
    let length: &[u8] = match content.len() {
        0..128 => &[low],
        128..256 => &[0x81, low],
        _ => &[0x82, high, low],
    };
    [&[tag], length, &content].concat()
}

fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    der(0x30, parts)
}

/// A critical one, of the standard's arc 2.5.29.
fn extension(number: u8, value: &[u8]) -> Vec<u8> {
    sequence(&[&[6, 3, 0x55, 0x1d, number], b"\x01\x01\xff", &der(4, &[value])])
}

fn may_issue() -> Vec<u8> {
    extension(19, b"\x30\x03\x01\x01\xff")
}

fn alternative_name(name: &str) -> Vec<u8> {
    extension(17, &sequence(&[&der(0x82, &[name.as_bytes()])]))
}

fn key(owner: &str) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(format!("{owner:32}").as_bytes()).unwrap()
}

struct Draft {
    subject: &'static str,
    issuer: &'static str,
    signer: &'static str,
    dates: [&'static str; 2],
    /// With none, it is of version 1.
    extensions: Vec<Vec<u8>>,
}

impl Draft {
    fn new(subject: &'static str, issuer: &'static str, extensions: Vec<Vec<u8>>) -> Self {
        Self { subject, issuer, signer: issuer, dates: VALID, extensions }
    }

    fn sign(&self) -> Vec<u8> {
        const ED25519: &[u8] = b"\x30\x05\x06\x03\x2b\x65\x70";
        let bits = |bytes: &[u8]| der(3, &[&[0], bytes]);
        let name = |name: &str| {
            let common_name = sequence(&[b"\x06\x03\x55\x04\x03", &der(12, &[name.as_bytes()])]);
            sequence(&[&der(0x31, &[&common_name])])
        };
        let [from, until] = self.dates.map(|date| der(23, &[date.as_bytes()]));
        let (version, extensions) = match &self.extensions[..] {
            [] => (Vec::new(), Vec::new()),
            all => (der(0xa0, &[&[2, 1, 2]]), der(0xa3, &[&sequence(&[&all.concat()])])),
        };
        let serial_number = [2, 1, 1];
        let body = sequence(&[
            &version,
            &serial_number,
            ED25519,
            &name(self.issuer),
            &sequence(&[&from, &until]),
            &name(self.subject),
            &sequence(&[ED25519, &bits(key(self.subject).public_key().as_ref())]),
            &extensions,
        ]);
        sequence(&[&body, ED25519, &bits(key(self.signer).sign(&body).as_ref())])
    }
}

static ROOTS: LazyLock<Roots> = LazyLock::new(|| {
    let root = BASE64_STANDARD.encode(Draft::new("root", "root", vec![may_issue()]).sign());
    let pem = format!("-----BEGIN CERTIFICATE-----\n{root}\n-----END CERTIFICATE-----\n");
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, pem).unwrap();
    Roots::read(file.path(), None, true).unwrap()
});

fn is_accepted(chain: &[Vec<u8>]) -> bool {
    let chain: Vec<_> = chain.iter().map(|der| CertificateDer::from(&der[..])).collect();
    let Some((leaf, issuers)) = chain.split_first() else { return false };
    ROOTS.verify_server_cert(leaf, issuers, &HOST.try_into().unwrap(), &[], NOW).is_ok()
}

const KINDS: u8 = 4;

/// The leaf, then its issuers up to the root. Only the last kind needs none of our code.
fn sound_chain(kind: u8) -> [Draft; 3] {
    let extensions = match kind % KINDS {
        0 => vec![],
        1 => vec![may_issue()],
        2 => vec![extension(19, b"\x30\x00")],
        _ => vec![alternative_name(HOST)],
    };
    [
        Draft::new(HOST, "lower", extensions),
        Draft::new("lower", "upper", vec![may_issue()]),
        Draft::new("upper", "root", vec![may_issue()]),
    ]
}

static SOUND_CHAINS: LazyLock<Vec<[Vec<u8>; 3]>> =
    LazyLock::new(|| (0..KINDS).map(|kind| sound_chain(kind).map(|draft| draft.sign())).collect());

/// The input is certificates, each after two bytes of length. The fuzzer cannot sign, so whatever
/// is accepted must begin with a leaf of ours, and hold both its issuers.
fn changed_bytes(mut input: &[u8]) -> bool {
    let mut chain = Vec::new();
    while let Some((length, rest)) = input.split_first_chunk() {
        let certificate;
        (certificate, input) = rest.split_at(rest.len().min(u16::from_be_bytes(*length).into()));
        chain.push(certificate.to_vec());
    }
    if !is_accepted(&chain) {
        return false;
    }
    let parse = |der: &Vec<u8>| Certificate::from_der(der).ok();
    let shown: Vec<_> = chain.iter().map(parse).collect();
    let is_shown = |sound: &[Vec<u8>; 3]| {
        shown[0] == parse(&sound[0]) && sound.iter().all(|der| shown.contains(&parse(der)))
    };
    assert!(SOUND_CHAINS.iter().any(is_shown), "a changed chain was accepted");
    true
}

fn with_lengths(chain: &[Vec<u8>; 3]) -> Vec<u8> {
    chain.iter().flat_map(|der| [&(der.len() as u16).to_be_bytes()[..], der].concat()).collect()
}

/// Each breaks one rule, and none mends another's.
const FLAWS: &[fn(&mut [Draft; 3], usize)] = &[
    |chain, at| chain[at].dates = EXPIRED,
    |chain, at| chain[at].dates = EARLY,
    |chain, at| chain[at].signer = "stranger",
    |chain, at| chain[at].issuer = "stranger",
    // An extension that nobody knows.
    |chain, at| chain[at].extensions.push(extension(99, b"\x05\x00")),
    // For clients only.
    |chain, at| {
        let purposes = b"\x30\x0a\x06\x08\x2b\x06\x01\x05\x05\x07\x03\x02";
        chain[at].extensions.push(extension(37, purposes))
    },
    // An issuer that is not marked as one.
    |chain, at| chain[at.max(1)].extensions.retain(|extension| *extension != may_issue()),
    // An issuer that allows none below it.
    |chain, _| chain[2].extensions = vec![extension(19, b"\x30\x06\x01\x01\xff\x02\x01\x00")],
    // An issuer that is limited to another domain.
    |chain, at| {
        let permitted = der(0xa0, &[&sequence(&[&der(0x82, &[b"example.net"])])]);
        chain[at.max(1)].extensions.push(extension(30, &sequence(&[&permitted])))
    },
    // The common name counts for nothing beside this.
    |chain, _| {
        chain[0].extensions.retain(|extension| *extension != alternative_name(HOST));
        chain[0].extensions.push(alternative_name("other.example.org"))
    },
    |chain, at| {
        chain[0].extensions.retain(|extension| *extension != alternative_name(HOST));
        chain[0].subject = ["other.example.org", "*.org", "*.db.example.org"][at]
    },
];

/// The first byte picks a kind of leaf, and each further one a flaw and where it goes. Then the
/// chain is signed, so that the checks behind the signatures are reached.
fn signed_with_flaws(input: &[u8]) -> bool {
    let Some((&kind, flaws)) = input.split_first() else { return false };
    let mut chain = sound_chain(kind);
    for flaw in flaws.iter().take(4).map(|&flaw| usize::from(flaw)) {
        FLAWS[flaw / 3 % FLAWS.len()](&mut chain, flaw % 3);
    }
    let accepted = is_accepted(&chain.map(|draft| draft.sign()));
    assert_eq!(accepted, flaws.is_empty(), "kind {kind}, flaws {flaws:?}");
    accepted
}

fuzz! {
    Decoder { seeds: || SOUND_CHAINS.iter().map(with_lengths).collect(), run: changed_bytes },
    Decoder { seeds: || (0..KINDS).map(|kind| vec![kind]).collect(), run: signed_with_flaws },
}
