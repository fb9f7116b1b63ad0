//! Certificates and keys from an operator's files. Each way in which they can be unfit is named.

use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use pkcs8::{EncryptedPrivateKeyInfoRef, SecretDocument};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, PrivatePkcs8KeyDer};
use rustls::sign::CertifiedKey;
use x509_cert::Certificate;
use x509_cert::der::{Decode, Encode};
use zeroize::Zeroizing;

use super::crypto::provider;

/// One certificate at least.
pub fn certificates(file: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_slice_iter(&std::fs::read(file)?)
        .collect::<Result<_, _>>()
        .map_err(|_| anyhow!("its PEM is damaged or cut short"))?;
    ensure!(!found.is_empty(), "it holds no certificate in PEM");
    Ok(found)
}

/// A chain and the key that fits its first certificate, which is also given parsed.
pub fn certified_key(
    chain_file: &Path,
    key_file: &Path,
    password: Option<&str>,
) -> anyhow::Result<(CertifiedKey, Certificate)> {
    let about_chain = || format!("cannot read the certificate {}", chain_file.display());
    let chain = certificates(chain_file).with_context(about_chain)?;
    let leaf = Certificate::from_der(&chain[0]).with_context(about_chain)?;
    let key = private_key(key_file, password)
        .with_context(|| format!("cannot read the certificate's key {}", key_file.display()))?;
    let Ok(key) = provider().key_provider.load_private_key(key) else {
        bail!(
            "the key {} is of a kind that is not supported. Use RSA of 2048 to 8192 bits, P-256, \
             P-384, P-521 or Ed25519",
            key_file.display()
        );
    };
    // rustls has this check too, but cannot make it on a certificate of version 1.
    let certified = leaf.tbs_certificate().subject_public_key_info().to_der()?;
    ensure!(
        key.public_key().is_none_or(|public| *public == *certified),
        "{} does not fit its key {}",
        chain_file.display(),
        key_file.display()
    );
    Ok((CertifiedKey::new(chain, key), leaf))
}

fn private_key(file: &Path, password: Option<&str>) -> anyhow::Result<PrivateKeyDer<'static>> {
    let bytes = Zeroizing::new(std::fs::read(file)?);
    let Ok(text) = str::from_utf8(&bytes) else {
        let key = PrivateKeyDer::try_from(&bytes[..]);
        return Ok(key.map_err(|_| anyhow!("it is neither PEM nor DER"))?.clone_key());
    };
    ensure!(
        !text.contains("Proc-Type: 4,ENCRYPTED"),
        "it is encrypted in OpenSSL's old way; `openssl pkey` converts it"
    );
    match text.find("-----BEGIN ENCRYPTED PRIVATE KEY") {
        Some(start) => decrypt(&text[start..], password),
        None => PrivateKeyDer::from_pem_slice(&bytes)
            .map_err(|_| anyhow!("it holds no whole private key in PEM")),
    }
}

fn decrypt(pem: &str, password: Option<&str>) -> anyhow::Result<PrivateKeyDer<'static>> {
    const END: &str = "-----END ENCRYPTED PRIVATE KEY-----";
    let password = password.context("it is encrypted; `openssl pkey` decrypts it")?;
    let (_, sealed) = SecretDocument::from_pem(pem.split_inclusive(END).next().unwrap_or(pem))?;
    let opened = EncryptedPrivateKeyInfoRef::try_from(sealed.as_bytes())
        .map_err(|_| anyhow!("its cipher is not supported; `openssl pkey -aes256` converts it"))?
        .decrypt(password)
        .map_err(|_| anyhow!("its password is wrong"))?;
    Ok(PrivatePkcs8KeyDer::from(opened.as_bytes().to_vec()).into())
}
