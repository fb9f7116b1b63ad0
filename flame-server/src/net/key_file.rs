//! The PEM file of a role's link key: a self-signed certificate, then the key as PKCS#8, plain or
//! encrypted.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Context, anyhow};
use pkcs8::der::pem;
use pkcs8::pkcs5::{pbes2, scrypt};
use pkcs8::{Document, EncryptedPrivateKeyInfoRef, LineEnding, PrivateKeyInfoRef};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer};
use zeroize::Zeroizing;

use crate::base::{files, random};

pub const PASSPHRASE_VARIABLE: &str = "FLAME_LINK_KEY_PASSPHRASE";
const ENCRYPTED_LABEL: &str = "ENCRYPTED PRIVATE KEY";

pub type Passphrase = Zeroizing<String>;

pub struct KeyFile {
    pub certificate: CertificateDer<'static>,
    /// An encrypted key is opened only when a link needs it, so most commands need no passphrase.
    key: OnceLock<Zeroizing<PrivateKeyDer<'static>>>,
    encrypted: Option<Document>,
    passphrase: Option<Passphrase>,
    path: PathBuf,
}

impl KeyFile {
    /// Writes a new key in place of any that is there, encrypted if there is a passphrase.
    pub fn create(path: &Path, passphrase: Option<&Passphrase>) -> anyhow::Result<()> {
        let key = Zeroizing::new(rcgen::KeyPair::generate_for(&rcgen::PKCS_ED25519)?);
        let certificate =
            rcgen::CertificateParams::new(["flame".to_owned()])?.self_signed(&*key)?;
        write(path, certificate.der(), key.serialized_der(), passphrase)
    }

    pub fn read(path: &Path, passphrase: Option<Passphrase>) -> anyhow::Result<Self> {
        let read = || {
            let text = Zeroizing::new(std::fs::read(path)?);
            let encrypted = encrypted_key(&text)?;
            let key = match encrypted {
                Some(_) => OnceLock::new(),
                None => Zeroizing::new(PrivateKeyDer::from_pem_slice(&text)?).into(),
            };
            let certificate = CertificateDer::from_pem_slice(&text)?;
            anyhow::Ok(Self { certificate, key, encrypted, passphrase, path: path.into() })
        };
        read().with_context(|| format!("cannot read the role's key from {}", path.display()))
    }

    pub fn is_encrypted(&self) -> bool {
        self.encrypted.is_some()
    }

    pub fn key(&self) -> anyhow::Result<&PrivateKeyDer<'static>> {
        if let Some(key) = self.key.get() {
            return Ok(key);
        }
        let key =
            self.decrypt().with_context(|| format!("cannot unlock {}", self.path.display()))?;
        Ok(self.key.get_or_init(|| key))
    }

    fn decrypt(&self) -> anyhow::Result<Zeroizing<PrivateKeyDer<'static>>> {
        let encrypted = self.encrypted.as_ref().context("it holds no key")?;
        let encrypted = EncryptedPrivateKeyInfoRef::try_from(encrypted.as_bytes())
            .map_err(|error| anyhow!("its encryption is not PBES2 with AES: {error}"))?;
        let passphrase = self.passphrase.as_ref().with_context(|| {
            format!("it is encrypted; set {PASSPHRASE_VARIABLE} or {PASSPHRASE_VARIABLE}_FILE")
        })?;
        let plain = encrypted
            .decrypt(passphrase.as_bytes())
            .map_err(|_| anyhow!("the passphrase is wrong, or the file is damaged"))?;
        Ok(Zeroizing::new(PrivatePkcs8KeyDer::from(plain.as_bytes().to_vec()).into()))
    }

    /// Writes the same key again, under this passphrase.
    pub fn encrypt(&self, passphrase: &Passphrase) -> anyhow::Result<()> {
        write(&self.path, &self.certificate, self.key()?.secret_der(), Some(passphrase))
    }
}

fn encrypted_key(text: &[u8]) -> anyhow::Result<Option<Document>> {
    let text = std::str::from_utf8(text).unwrap_or_default();
    let Some(start) = text.find(&format!("-----BEGIN {ENCRYPTED_LABEL}-----")) else {
        return Ok(None);
    };
    let last_line = format!("-----END {ENCRYPTED_LABEL}-----");
    let len = text[start..].find(&last_line).context("the key is cut short")? + last_line.len();
    Ok(Some(Document::from_pem(&text[start..start + len])?.1))
}

fn write(
    path: &Path,
    certificate: &[u8],
    key: &[u8],
    passphrase: Option<&Passphrase>,
) -> anyhow::Result<()> {
    let encode = |label, der| pem::encode_string(label, LineEnding::LF, der).map(Zeroizing::new);
    let encrypted = passphrase.map(|passphrase| encrypt(key, passphrase)).transpose()?;
    let key = match &encrypted {
        Some(encrypted) => encode(ENCRYPTED_LABEL, encrypted.as_bytes())?,
        None => encode("PRIVATE KEY", key)?,
    };
    let certificate = encode("CERTIFICATE", certificate)?;
    files::write_private(path, &Zeroizing::new([certificate.as_bytes(), key.as_bytes()].concat()))
}

fn encrypt(key: &[u8], passphrase: &Passphrase) -> anyhow::Result<pkcs8::SecretDocument> {
    // 16 MiB, five times over. OpenSSL refuses a key that asks for 32 MiB.
    let cost = scrypt::Params::new(14, 8, 5).expect("valid parameters");
    let salt: [u8; 16] = random::bytes();
    let scheme = pbes2::Parameters::generate_scrypt_aes256cbc(cost, &salt, random::bytes())
        .map_err(|error| anyhow!("cannot encrypt the key: {error}"))?;
    // Version 2 of PKCS#8 adds the public key, which OpenSSL 3.0 cannot read.
    let key = PrivateKeyInfoRef { public_key: None, ..PrivateKeyInfoRef::try_from(key)? };
    Ok(key.encrypt_with_params(scheme, passphrase.as_bytes())?)
}
