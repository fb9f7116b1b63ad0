//! Server certificates as the PostgreSQL manual's `openssl` commands make them: of version 1, or
//! marked as an issuer's. rustls refuses both outright, so their chains are walked here, and any
//! extension that would call for more than this file checks is refused.

use rustls::client::danger::HandshakeSignatureValid;
use rustls::pki_types::{SignatureVerificationAlgorithm, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct, Error};
use x509_cert::der::Encode;
use x509_cert::der::oid::db::rfc5280;
use x509_cert::ext::pkix::{BasicConstraints, ExtendedKeyUsage, KeyUsage};
use x509_cert::{AlgorithmIdentifier, Certificate, Version};

use crate::base::crypto::provider;

const LONGEST_CHAIN: u8 = 8;

pub fn is_homemade(leaf: &Certificate) -> bool {
    let leaf = leaf.tbs_certificate();
    leaf.version() == Version::V1
        || matches!(leaf.get_extension(), Ok(Some((_, BasicConstraints { ca: true, .. }))))
}

/// The leaf must be one of the roots, or lead to one.
pub fn check_chain(
    leaf: &Certificate,
    intermediates: &[Certificate],
    roots: &[Certificate],
    now: UnixTime,
) -> Result<(), CertificateError> {
    let mut current = leaf;
    for issuers_below in 0..LONGEST_CHAIN {
        check_dates(current, now)?;
        check_extensions(current)?;
        if roots.contains(current) {
            return Ok(());
        }
        let issued = |issuer: &&Certificate| {
            may_issue(issuer, roots.contains(issuer), issuers_below) && has_signed(issuer, current)
        };
        let issuer = roots.iter().chain(intermediates).find(issued);
        current = issuer.ok_or(CertificateError::UnknownIssuer)?;
    }
    Err(CertificateError::UnknownIssuer)
}

fn check_dates(certificate: &Certificate, now: UnixTime) -> Result<(), CertificateError> {
    let validity = certificate.tbs_certificate().validity();
    if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
        return Err(CertificateError::NotValidYet);
    }
    let not_after = UnixTime::since_unix_epoch(validity.not_after.to_unix_duration());
    if now > not_after {
        return Err(CertificateError::ExpiredContext { time: now, not_after });
    }
    Ok(())
}

fn check_extensions(certificate: &Certificate) -> Result<(), CertificateError> {
    let certificate = certificate.tbs_certificate();
    let understood = [
        rfc5280::ID_CE_BASIC_CONSTRAINTS,
        rfc5280::ID_CE_EXT_KEY_USAGE,
        rfc5280::ID_CE_KEY_USAGE,
        rfc5280::ID_CE_SUBJECT_ALT_NAME,
    ];
    for extension in certificate.extensions().into_iter().flatten() {
        let binding = extension.critical || extension.extn_id == rfc5280::ID_CE_NAME_CONSTRAINTS;
        if binding && !understood.contains(&extension.extn_id) {
            return Err(CertificateError::UnhandledCriticalExtension);
        }
    }
    match certificate.get_extension::<ExtendedKeyUsage>() {
        Ok(None) => Ok(()),
        Ok(Some((_, purposes))) if purposes.0.contains(&rfc5280::ID_KP_SERVER_AUTH) => Ok(()),
        _ => Err(CertificateError::InvalidPurpose),
    }
}

fn may_issue(issuer: &Certificate, is_root: bool, issuers_below: u8) -> bool {
    let issuer = issuer.tbs_certificate();
    let by_constraints = match issuer.get_extension() {
        Ok(Some((_, BasicConstraints { ca, path_len_constraint }))) => {
            ca && path_len_constraint.is_none_or(|most| issuers_below <= most)
        }
        Ok(None) => is_root,
        Err(_) => false,
    };
    let usage = issuer.get_extension::<KeyUsage>();
    by_constraints && usage.is_ok_and(|usage| usage.is_none_or(|(_, usage)| usage.key_cert_sign()))
}

fn has_signed(issuer: &Certificate, certificate: &Certificate) -> bool {
    let body = certificate.tbs_certificate();
    let (Ok(message), Some(signature)) = (body.to_der(), certificate.signature().as_bytes()) else {
        return false;
    };
    let named = |algorithm: &&dyn SignatureVerificationAlgorithm| {
        is_algorithm(body.signature(), &algorithm.signature_alg_id())
    };
    let mut algorithms =
        provider().signature_verification_algorithms.all.iter().copied().filter(named);
    certificate.signature_algorithm() == body.signature()
        && body.issuer() == issuer.tbs_certificate().subject()
        && algorithms.any(|algorithm| verifies(algorithm, issuer, &message, signature))
}

fn verifies(
    algorithm: &dyn SignatureVerificationAlgorithm,
    signer: &Certificate,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = signer.tbs_certificate().subject_public_key_info();
    is_algorithm(&key.algorithm, &algorithm.public_key_alg_id())
        && algorithm
            .verify_signature(key.subject_public_key.raw_bytes(), message, signature)
            .is_ok()
}

/// rustls spells an algorithm as the content of its DER sequence.
fn is_algorithm(identifier: &AlgorithmIdentifier, content: &[u8]) -> bool {
    let parts = [identifier.oid.to_der(), identifier.parameters.to_der()];
    matches!(parts, [Ok(oid), Ok(parameters)] if [&oid[..], &parameters[..]].concat() == content)
}

pub fn check_tls12_signature(
    message: &[u8],
    leaf: &Certificate,
    signed: &DigitallySignedStruct,
) -> Result<HandshakeSignatureValid, Error> {
    let schemes = provider().signature_verification_algorithms.mapping.iter();
    let mut algorithms = schemes
        .filter(|(scheme, _)| *scheme == signed.scheme)
        .flat_map(|(_, algorithms)| *algorithms);
    match algorithms.any(|&algorithm| verifies(algorithm, leaf, message, signed.signature())) {
        true => Ok(HandshakeSignatureValid::assertion()),
        false => Err(CertificateError::BadSignature.into()),
    }
}

pub fn check_tls13_signature(
    message: &[u8],
    leaf: &Certificate,
    signed: &DigitallySignedStruct,
) -> Result<HandshakeSignatureValid, Error> {
    let key = leaf.tbs_certificate().subject_public_key_info().to_der();
    let key = key.map_err(|_| CertificateError::BadEncoding)?;
    let algorithms = provider().signature_verification_algorithms;
    rustls::crypto::verify_tls13_signature_with_raw_key(message, &key.into(), signed, &algorithms)
}
