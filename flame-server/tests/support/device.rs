//! Devices in software, which sign a claim as a browser or an authenticator would.

use aws_lc_rs::digest::{SHA256, digest};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair};
use flame_core::template::Template;
use flame_server::api::{Grant, NewSession, SessionResult};
use flame_server::base::base64::to_base64;
use flame_server::tools::client::{self, Client};
use serde_json::{Value, json};

pub const CLAIM_ID: &str = "a-claim-id-for-the-tests";
pub const RP_ID: &str = "app.example";
const USER_PRESENT: u8 = 0x01;

fn statement(token: &str, claim_id: &str) -> String {
    format!("FLAME 1 device\n{token}\n{claim_id}")
}

pub trait Device {
    fn proof(&self, token: &str, claim_id: &str) -> Value;
}

pub struct NoDevice;

impl Device for NoDevice {
    fn proof(&self, _: &str, _: &str) -> Value {
        Value::Null
    }
}

pub struct BrowserKey(EcdsaKeyPair);

impl BrowserKey {
    pub fn generate() -> Self {
        Self(EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_FIXED_SIGNING).unwrap())
    }

    pub fn public_key(&self) -> String {
        to_base64(self.0.public_key().as_der().unwrap().as_ref())
    }
}

impl Device for BrowserKey {
    fn proof(&self, token: &str, claim_id: &str) -> Value {
        let signature = self.0.sign(&SystemRandom::new(), statement(token, claim_id).as_bytes());
        json!({"type": "key", "public_key": self.public_key(), "signature": to_base64(signature.unwrap())})
    }
}

pub enum Passkey {
    Es256(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
    Rs256(RsaKeyPair),
}

impl Passkey {
    pub fn es256() -> Self {
        Self::Es256(EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_ASN1_SIGNING).unwrap())
    }

    pub fn of_each_algorithm() -> [Self; 3] {
        let rsa = RsaKeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap();
        [Self::es256(), Self::Ed25519(Ed25519KeyPair::generate().unwrap()), Self::Rs256(rsa)]
    }

    fn public_key(&self) -> Vec<u8> {
        match self {
            Self::Es256(pair) => pair.public_key().as_der().unwrap().as_ref().to_vec(),
            Self::Ed25519(pair) => pair.public_key().as_der().unwrap().as_ref().to_vec(),
            Self::Rs256(pair) => pair.public_key().as_der().unwrap().as_ref().to_vec(),
        }
    }

    fn id(&self) -> Vec<u8> {
        digest(&SHA256, &self.public_key()).as_ref().to_vec()
    }

    fn sign(&self, message: &[u8]) -> Vec<u8> {
        let random = SystemRandom::new();
        match self {
            Self::Es256(pair) => pair.sign(&random, message).unwrap().as_ref().to_vec(),
            Self::Ed25519(pair) => pair.sign(message).as_ref().to_vec(),
            Self::Rs256(pair) => {
                let mut signed = vec![0; pair.public_modulus_len()];
                pair.sign(&signature::RSA_PKCS1_SHA256, &random, message, &mut signed).unwrap();
                signed
            }
        }
    }

    pub fn asserting(&self) -> Ceremony<'_> {
        Ceremony {
            passkey: self,
            creates: false,
            client_data: json!({"type": "webauthn.get", "origin": "https://login.app.example:8443"}),
            rp_id: RP_ID,
            flags: USER_PRESENT,
        }
    }

    pub fn creating(&self) -> Ceremony<'_> {
        Ceremony { creates: true, flags: USER_PRESENT | 0x40, ..self.asserting() }
            .with("type", "webauthn.create")
    }
}

/// One use of a passkey, of which a test may spoil any part.
pub struct Ceremony<'a> {
    pub passkey: &'a Passkey,
    pub creates: bool,
    pub client_data: Value,
    pub rp_id: &'a str,
    pub flags: u8,
}

impl Ceremony<'_> {
    pub fn with(mut self, field: &str, value: impl Into<Value>) -> Self {
        self.client_data[field] = value.into();
        self
    }
}

impl Device for Ceremony<'_> {
    fn proof(&self, token: &str, claim_id: &str) -> Value {
        let mut client_data = self.client_data.clone();
        client_data["challenge"] =
            to_base64(digest(&SHA256, statement(token, claim_id).as_bytes())).into();
        let client_data = client_data.to_string();
        let id = self.passkey.id();
        let mut data =
            [digest(&SHA256, self.rp_id.as_bytes()).as_ref(), &[self.flags], &[0; 4]].concat();

        let mut proof =
            json!({"credential_id": to_base64(&id), "client_data": to_base64(&client_data)});
        if self.creates {
            data.extend([&[0; 16][..], &(id.len() as u16).to_be_bytes(), &id].concat());
            proof["type"] = "passkey_creation".into();
            proof["public_key"] = to_base64(self.passkey.public_key()).into();
        } else {
            let signed = [&data, digest(&SHA256, client_data.as_bytes()).as_ref()].concat();
            proof["type"] = "passkey_assertion".into();
            proof["signature"] = to_base64(self.passkey.sign(&signed)).into();
        }
        proof["authenticator_data"] = to_base64(data).into();
        proof
    }
}

pub fn claiming(client: &Client, token: &str, proof: Value) -> reqwest::RequestBuilder {
    client.claiming(token).json(&json!({"claim_id": CLAIM_ID, "device": proof}))
}

pub async fn claim_on(client: &Client, token: &str, device: &dyn Device) -> client::Result<Grant> {
    client::json(claiming(client, token, device.proof(token, CLAIM_ID))).await
}

pub async fn upload(client: &Client, grant: &Grant, template: &Template) -> client::Result<()> {
    client.upload(grant, template.share(&client::mask_seed(grant)?)).await
}

/// A whole session on a device.
pub async fn run_on(
    client: &Client,
    collection: &str,
    session: &NewSession,
    device: &dyn Device,
    template: &Template,
) -> client::Result<SessionResult> {
    let opened = client.open(collection, session).await?;
    let grant = claim_on(client, &opened.client_token, device).await?;
    upload(client, &grant, template).await?;
    client.redeem(&opened.id).await
}
