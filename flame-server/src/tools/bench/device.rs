//! A browser's key, which signs each claim.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use flame_core::template::Template;
use serde_json::json;

use crate::api::Grant;
use crate::base::base64::to_base64;
use crate::base::random;
use crate::tools::client::{self, Client, mask_seed};

pub struct Device {
    key: EcdsaKeyPair,
    public_key: String,
}

impl Device {
    pub fn new() -> anyhow::Result<Self> {
        let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?;
        Ok(Self { public_key: to_base64(key.public_key().as_der()?.as_ref()), key })
    }

    /// All that a browser does in a collection with devices.
    pub async fn submit(
        &self,
        client: &Client,
        token: &str,
        face: &Template,
    ) -> anyhow::Result<()> {
        client.describe(token).await?;
        let claim_id = to_base64(random::bytes::<16>());
        let message = format!("FLAME 1 device\n{token}\n{claim_id}");
        let signature = to_base64(self.key.sign(&SystemRandom::new(), message.as_bytes())?);
        let proof = json!({"type": "key", "public_key": self.public_key, "signature": signature});
        let claim = client.http.post(client.route(&["v1", "client", "claim"])).bearer_auth(token);
        let claim = claim.json(&json!({"claim_id": claim_id, "device": proof}));
        let grant: Grant = client::json(claim).await?;
        Ok(client.upload(&grant, face.share(&mask_seed(&grant)?)).await?)
    }
}
