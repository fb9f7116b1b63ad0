//! The certificate of a public listener, which follows its files as they are renewed.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use anyhow::ensure;
use parking_lot::RwLock;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls::{ServerConfig, SignatureScheme};
use tokio_rustls::TlsAcceptor;
use x509_cert::Version;
use x509_cert::time::Validity;

use crate::base::crypto::provider;
use crate::base::pem;

/// Files are read rather than watched, since a renewal may swap a link in any folder above them.
const READ_EVERY: Duration = Duration::from_secs(2);

#[derive(Debug)]
struct Renewable {
    chain_file: PathBuf,
    key_file: PathBuf,
    current: RwLock<Arc<CertifiedKey>>,
}

impl ResolvesServerCert for Renewable {
    fn resolve(&self, _: ClientHello) -> Option<Arc<CertifiedKey>> {
        Some(self.current.read().clone())
    }
}

/// Follows the files for as long as the acceptor lives.
pub fn acceptor(chain_file: &Path, key_file: &Path) -> anyhow::Result<TlsAcceptor> {
    let (key, validity) = load(chain_file, key_file)?;
    // There is no better one to serve, and the role's links need none.
    if let Err(error) = check_dates(&validity) {
        tracing::warn!(%error, "browsers will refuse the certificate");
    }
    warn_of_p521(&key);
    let renewable = Arc::new(Renewable {
        chain_file: chain_file.to_owned(),
        key_file: key_file.to_owned(),
        current: RwLock::new(Arc::new(key)),
    });
    let followed = Arc::downgrade(&renewable);
    std::thread::Builder::new().name("certificate".into()).spawn(move || follow(&followed))?;
    let config = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_cert_resolver(renewable);
    Ok(Arc::new(config).into())
}

fn load(chain_file: &Path, key_file: &Path) -> anyhow::Result<(CertifiedKey, Validity)> {
    let (key, leaf) = pem::certified_key(chain_file, key_file, None)?;
    ensure!(
        leaf.tbs_certificate().version() == Version::V3,
        "{} is an X.509 version 1 certificate, which has no subjectAltName, so browsers refuse \
         it. Have it issued again with one",
        chain_file.display()
    );
    Ok((key, *leaf.tbs_certificate().validity()))
}

fn check_dates(validity: &Validity) -> anyhow::Result<()> {
    let Validity { not_before, not_after, .. } = validity;
    let now = SystemTime::now();
    ensure!(now >= not_before.to_system_time(), "it is not valid until {not_before}");
    ensure!(now <= not_after.to_system_time(), "it expired at {not_after}");
    Ok(())
}

fn warn_of_p521(key: &CertifiedKey) {
    if key.key.choose_scheme(&[SignatureScheme::ECDSA_NISTP521_SHA512]).is_some() {
        tracing::warn!("the certificate has a P-521 key, which Chrome refuses; prefer P-256");
    }
}

fn follow(renewable: &Weak<Renewable>) {
    let mut reported = None;
    loop {
        std::thread::sleep(READ_EVERY);
        let Some(renewable) = renewable.upgrade() else { return };
        let failure = renewable.renew().err().map(|error| format!("{error:#}"));
        if let Some(error) = failure.as_ref().filter(|_| failure != reported) {
            tracing::warn!(
                error,
                "the certificate's files are unfit, so the last one stays in use"
            );
        }
        reported = failure;
    }
}

impl Renewable {
    fn renew(&self) -> anyhow::Result<()> {
        // Loading an RSA key is slow, and it cannot have changed unless its certificate has.
        if pem::certificates(&self.chain_file).is_ok_and(|chain| chain == self.current.read().cert)
        {
            return Ok(());
        }
        let (key, validity) = load(&self.chain_file, &self.key_file)?;
        check_dates(&validity)?;
        warn_of_p521(&key);
        *self.current.write() = Arc::new(key);
        tracing::info!(expires = %validity.not_after, "the renewed certificate is in use");
        Ok(())
    }
}
