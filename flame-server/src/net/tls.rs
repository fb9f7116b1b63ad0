//! Mutual TLS 1.3 between roles, pinned to the SHA-256 of each role's self-signed certificate.

use std::fmt;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use anyhow::Context;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::version::TLS13;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, OtherError,
    ServerConfig, SignatureScheme,
};
use serde::{Deserialize, Serialize};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::key_file::KeyFile;
use crate::base::crypto::provider;

pub const IDENTITY_FILE: &str = "identity.pem";
/// Each release's ALPN name. Release 0.1 offers none, and ignores any.
pub(super) const ALPN_0_3: &[u8] = b"flame/0.3";
pub(super) const ALPN_0_2: &[u8] = b"flame/0.2";
/// Newest first. A later release keeps the older names, since TLS refuses ends that share none.
const ALPN_NAMES: [&[u8]; 2] = [ALPN_0_3, ALPN_0_2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub fn of(certificate: &CertificateDer) -> Self {
        let mut bytes = [0; 32];
        bytes.copy_from_slice(
            aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, certificate).as_ref(),
        );
        Self(bytes)
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for Fingerprint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let digits = text.trim().replace(':', "");
        hex::FromHex::from_hex(digits)
            .map(Self)
            .map_err(|_| "a fingerprint is 64 hexadecimal digits")
    }
}

impl TryFrom<String> for Fingerprint {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl From<Fingerprint> for String {
    fn from(fingerprint: Fingerprint) -> String {
        fingerprint.to_string()
    }
}

/// A role's key and certificate.
#[derive(Clone)]
pub struct Identity(Arc<KeyFile>);

impl From<KeyFile> for Identity {
    fn from(file: KeyFile) -> Self {
        Self(Arc::new(file))
    }
}

impl Identity {
    /// Makes a plain key in `dir`, unless one is there.
    pub fn load_or_create(dir: &Path) -> anyhow::Result<Self> {
        let path = dir.join(IDENTITY_FILE);
        if !path.exists() {
            KeyFile::create(&path, None)?;
        }
        Self::load(dir)
    }

    /// The key in `dir`, with no passphrase.
    pub fn load(dir: &Path) -> anyhow::Result<Self> {
        KeyFile::read(&dir.join(IDENTITY_FILE), None).map(Self::from)
    }

    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(&self.0.certificate)
    }

    pub fn is_encrypted(&self) -> bool {
        self.0.is_encrypted()
    }

    /// Decrypts the key if need be, and says why it cannot serve a link, if so.
    pub fn unlock(&self) -> anyhow::Result<()> {
        self.0.key()?;
        self.acceptor(Vec::new()).map(drop).context("the link key does not fit its certificate")
    }

    fn chain(&self) -> Vec<CertificateDer<'static>> {
        vec![self.0.certificate.clone()]
    }

    fn key(&self) -> Result<PrivateKeyDer<'static>, Error> {
        let key = self.0.key().map_err(|error| Error::General(format!("{error:#}")))?;
        Ok(key.clone_key())
    }

    pub fn connector(&self, expected: Fingerprint) -> Result<TlsConnector, Error> {
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .dangerous()
            .with_custom_certificate_verifier(Pins::new(vec![expected]))
            .with_client_auth_cert(self.chain(), self.key()?)?;
        config.resumption = rustls::client::Resumption::disabled();
        config.alpn_protocols = ALPN_NAMES.map(Vec::from).into();
        Ok(Arc::new(config).into())
    }

    pub fn acceptor(&self, allowed: Vec<Fingerprint>) -> Result<TlsAcceptor, Error> {
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])?
            .with_client_cert_verifier(Pins::new(allowed))
            .with_single_cert(self.chain(), self.key()?)?;
        config.send_tls13_tickets = 0;
        config.alpn_protocols = ALPN_NAMES.map(Vec::from).into();
        Ok(Arc::new(config).into())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0} is not a trusted fingerprint")]
struct Unpinned(Fingerprint);

/// The fingerprint that a handshake failed on, if that was the cause.
pub fn unpinned(error: &Error) -> Option<Fingerprint> {
    let Error::InvalidCertificate(CertificateError::Other(OtherError(cause))) = error else {
        return None;
    };
    cause.downcast_ref::<Unpinned>().map(|unpinned| unpinned.0)
}

#[derive(Debug)]
struct Pins {
    allowed: Vec<Fingerprint>,
    algorithms: rustls::crypto::WebPkiSupportedAlgorithms,
}

impl Pins {
    fn new(allowed: Vec<Fingerprint>) -> Arc<Self> {
        Arc::new(Self { allowed, algorithms: provider().signature_verification_algorithms })
    }

    fn check(&self, certificate: &CertificateDer) -> Result<(), Error> {
        let found = Fingerprint::of(certificate);
        if self.allowed.contains(&found) {
            return Ok(());
        }
        Err(CertificateError::Other(OtherError(Arc::new(Unpinned(found)))).into())
    }
}

/// Both verifier traits ask for the same three methods: they prove that the other end holds the key.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(rustls::PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            certificate: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            rustls::crypto::verify_tls13_signature(
                message,
                certificate,
                signature,
                &self.algorithms,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            self.algorithms.supported_schemes()
        }
    };
}

impl ServerCertVerifier for Pins {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check(certificate).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Pins {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check(certificate).map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}
