//! Checks a server's certificate against the file `sslrootcert`, and takes those that libpq takes.
//!
//! It is our own because rustls ignores the common name, and has no mode like `verify-ca`.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};
use x509_cert::der::Decode;
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{NameConstraints, SubjectAltName};
use x509_cert::{Certificate, Version};

use super::homemade;
use crate::base::crypto::provider;
use crate::base::pem;

#[derive(Debug)]
pub struct Roots {
    certificates: Vec<CertificateDer<'static>>,
    standard: Arc<WebPkiServerVerifier>,
    check_revocation: bool,
    check_name: bool,
}

impl Roots {
    pub fn read(file: &Path, revoked: Option<&Path>, check_name: bool) -> anyhow::Result<Self> {
        let certificates = pem::certificates(file)
            .with_context(|| format!("cannot read sslrootcert {}", file.display()))?;
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(certificates.iter().cloned());
        let mut standard = WebPkiServerVerifier::builder_with_provider(store.into(), provider());
        if let Some(file) = revoked {
            let about = || format!("cannot read sslcrl {}", file.display());
            let lists =
                CertificateRevocationListDer::pem_file_iter(file).and_then(Iterator::collect);
            let lists: Vec<_> = lists.with_context(about)?;
            anyhow::ensure!(!lists.is_empty(), "{}: it holds no list in PEM", about());
            standard = standard.with_crls(lists).enforce_revocation_expiration();
        }
        let standard = standard.build().context("sslrootcert or sslcrl cannot be used")?;
        Ok(Self { certificates, standard, check_revocation: revoked.is_some(), check_name })
    }

    /// An issuer's limits on names are checked against `subjectAltName` alone.
    fn may_limit_names(&self, intermediates: &[CertificateDer]) -> bool {
        let is_free = |issuer: Certificate| {
            matches!(issuer.tbs_certificate().get_extension::<NameConstraints>(), Ok(None))
        };
        !self.certificates.iter().chain(intermediates).all(|der| parse(der).is_some_and(is_free))
    }
}

fn parse(der: &CertificateDer) -> Option<Certificate> {
    Certificate::from_der(der).ok()
}

fn parse_all(ders: &[CertificateDer]) -> Vec<Certificate> {
    ders.iter().filter_map(parse).collect()
}

fn version_1(der: &CertificateDer) -> Option<Certificate> {
    parse(der).filter(|certificate| certificate.tbs_certificate().version() == Version::V1)
}

/// As in libpq, the common name counts unless there is a `subjectAltName` of the host's kind.
fn common_name_fits(leaf: &Certificate, host: &str) -> bool {
    let leaf = leaf.tbs_certificate();
    let is_address = host.parse::<IpAddr>().is_ok();
    let of_its_kind = |name: &GeneralName| match name {
        GeneralName::IpAddress(_) => is_address,
        GeneralName::DnsName(_) => !is_address,
        _ => false,
    };
    let Ok(others) = leaf.get_extension::<SubjectAltName>() else { return false };
    if others.is_some_and(|(_, names)| names.0.iter().any(of_its_kind)) {
        return false;
    }
    let Ok(Some(name)) = leaf.subject().common_name() else { return false };
    let name = name.value();
    match (name.strip_prefix("*."), host.split_once('.')) {
        (Some(domain), Some((_, parent))) => !is_address && domain.eq_ignore_ascii_case(parent),
        _ => name.eq_ignore_ascii_case(host),
    }
}

impl ServerCertVerifier for Roots {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let parsed = parse(leaf);
        let named = match parsed.as_ref().filter(|leaf| homemade::is_homemade(leaf)) {
            Some(_) if self.check_revocation => {
                let cause =
                    "sslcrl cannot be checked for a certificate of version 1, or an issuer's";
                return Err(Error::General(cause.into()));
            }
            Some(parsed) => {
                let roots = parse_all(&self.certificates);
                homemade::check_chain(parsed, &parse_all(intermediates), &roots, now)?;
                match ParsedCertificate::try_from(leaf) {
                    Ok(leaf) => verify_server_name(&leaf, host),
                    Err(_) => Err(CertificateError::NotValidForName.into()),
                }
            }
            // It checks the name last, so an error about the name means that the chain is sound.
            None => {
                self.standard.verify_server_cert(leaf, intermediates, host, ocsp, now).map(drop)
            }
        };
        let by_common_name = || {
            parsed.as_ref().is_some_and(|leaf| common_name_fits(leaf, &host.to_str()))
                && !self.may_limit_names(intermediates)
        };
        match named {
            Ok(()) => Ok(ServerCertVerified::assertion()),
            Err(Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) if !self.check_name || by_common_name() => Ok(ServerCertVerified::assertion()),
            Err(error) => Err(error),
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match version_1(leaf) {
            Some(leaf) => homemade::check_tls12_signature(message, &leaf, signature),
            None => self.standard.verify_tls12_signature(message, leaf, signature),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match version_1(leaf) {
            Some(leaf) => homemade::check_tls13_signature(message, &leaf, signature),
            None => self.standard.verify_tls13_signature(message, leaf, signature),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.standard.supported_verify_schemes()
    }
}
