//! What a device sends with a claim: its JSON, public keys, client data and authenticator data.

#![no_main]

use flame_fuzz::{Decoder, fuzz};
use flame_server::api::DeviceProof;
use flame_server::gateway::proof::key::PublicKey;
use flame_server::gateway::proof::passkey::{Response, Site};
use flame_server::gateway::proof::statement::{Statement, decode_field};

const SITE: Site = Site { rp_id: "localhost", allowed_origins: None };
/// The SHA-256 of "localhost".
const RP_ID_HASH: &str = "SZYN5YgOjGh0NBcPZHZgW4_krrmihjLHmVzzuoMdl2M";
/// The generators of P-256 and Ed25519.
const KEYS: [&str; 2] = [
    "MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEaxfR8uEsQkf4vOblY6RA8ncDfYEt6zOg9KE5RdiYwpZP40Li_hp_m47n60p8D54WK84zV2sxXs7LtkBoN79R9Q",
    "MCowBQYDK2VwAyEAWGZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmZmY",
];

fn statement() -> Statement {
    Statement::new("token", "claim")
}

fn creation() -> Response {
    let client_data = serde_json::json!({
        "type": "webauthn.create", "challenge": statement().challenge(), "origin": "http://localhost:3000",
    });
    let rp_id_hash = decode_field("hash", RP_ID_HASH).unwrap();
    Response {
        credential_id: b"id".into(),
        client_data: client_data.to_string().into(),
        authenticator_data: [&rp_id_hash[..], &[0x41], &[0; 20], b"\0\x02id"].concat(),
    }
}

fn is_taken(response: &Response) -> bool {
    let created = response.check_creation(&SITE, &statement()).is_ok();
    let asserted = response.check_assertion(&SITE, &statement()).is_ok();
    assert!(!(created && asserted), "one response served both ceremonies");
    created
}

/// The first byte says how much of the rest is the signature.
fn key_and_signature(input: &[u8]) -> bool {
    let Some((signature, key)) =
        input.split_first().and_then(|(&len, rest)| rest.split_at_checked(len.into()))
    else {
        return false;
    };
    let keys: Vec<_> =
        [PublicKey::of_browser(key), PublicKey::of_passkey(key)].into_iter().flatten().collect();
    for key in &keys {
        let _ = key.verify(statement().as_bytes(), signature);
    }
    !keys.is_empty()
}

fuzz! {
    Decoder {
        seeds: || vec![
            br#"{"type":"key","public_key":"AA","signature":"AA"}"#.into(),
            br#"{"type":"passkey_assertion","credential_id":"AA","client_data":"AA","authenticator_data":"AA","signature":"AA"}"#.into(),
        ],
        run: |text| serde_json::from_slice::<DeviceProof>(text).is_ok(),
    },
    Decoder {
        seeds: || KEYS.map(|key| [&[64][..], &[1; 64], &decode_field("key", key).unwrap()].concat()).into(),
        run: key_and_signature,
    },
    Decoder {
        seeds: || vec![creation().client_data],
        run: |bytes| is_taken(&Response { client_data: bytes.into(), ..creation() }),
    },
    Decoder {
        seeds: || vec![creation().authenticator_data],
        run: |bytes| {
            let taken = is_taken(&Response { authenticator_data: bytes.into(), ..creation() });
            assert!(!taken || (bytes[..32] == creation().authenticator_data[..32] && bytes[32] & 1 == 1));
            taken
        },
    },
}
