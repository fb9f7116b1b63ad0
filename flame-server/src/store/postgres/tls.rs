//! TLS to PostgreSQL, with safer defaults than libpq's: beyond loopback it is on unless it is turned
//! off, and the server's certificate is always checked.

use std::error::Error as _;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, ensure};
use rustls::client::danger::ServerCertVerifier;
use rustls::sign::SingleCertAndKey;
use rustls::version::{TLS12, TLS13};
use rustls::{CertificateError, ClientConfig, SupportedProtocolVersion};
use tokio_postgres_rustls::MakeRustlsConnect;
use zeroize::Zeroizing;

use super::parameters::Parameters;
use super::roots::Roots;
use crate::base::crypto::provider;
use crate::base::pem;

const MODES: &[&str] = &["prefer", "disable", "allow", "require", "verify-ca", "verify-full"];

pub struct Tls {
    /// Whether a plain connection will do if TLS fails, which is so only on loopback.
    pub optional: bool,
    /// Without a file, the system's.
    roots: Option<PathBuf>,
    revoked: Option<PathBuf>,
    check_name: bool,
    client: Option<ClientFiles>,
    versions: Vec<&'static SupportedProtocolVersion>,
    send_name: bool,
}

struct ClientFiles {
    certificate: PathBuf,
    key: PathBuf,
    password: Option<Zeroizing<String>>,
}

impl Tls {
    /// `None` for plain connections.
    pub fn new(parameters: &Parameters, all_local: bool) -> anyhow::Result<Option<Self>> {
        let mode = parameters.choice("sslmode", MODES)?;
        let optional = matches!(mode, "prefer" | "allow")
            && all_local
            && !parameters.insists_on_roots
            && parameters.get("channel_binding") != Some("require");
        let has_files =
            ["sslrootcert", "sslcert"].iter().any(|name| parameters.get(name).is_some());
        if mode == "disable" && !all_local {
            tracing::warn!("sslmode is disable, so the network can read what goes to the database");
        }
        if mode == "disable" || optional && !has_files {
            return Ok(None);
        }
        let roots = parameters.file("sslrootcert", ".postgresql/root.crt");
        let roots = roots.filter(|file| file != "system");
        ensure!(
            roots.is_some() || parameters.get("sslcrl").is_none(),
            "sslcrl needs a file as sslrootcert"
        );
        Ok(Some(Self {
            optional,
            roots,
            revoked: parameters.file("sslcrl", ".postgresql/root.crl"),
            check_name: mode != "verify-ca",
            client: ClientFiles::new(parameters)?,
            versions: versions(parameters)?,
            send_name: parameters.choice("sslsni", &["1", "0"])? == "1",
        }))
    }

    /// Reads the files afresh, so that renewed ones need no restart.
    pub fn connector(&self) -> anyhow::Result<MakeRustlsConnect> {
        let verifier: Arc<dyn ServerCertVerifier> = match &self.roots {
            Some(file) => Arc::new(Roots::read(file, self.revoked.as_deref(), self.check_name)?),
            // Anyone can get a certificate from these, so the name is checked in every mode.
            None => Arc::new(rustls_platform_verifier::Verifier::new(provider())?),
        };
        let builder = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&self.versions)?
            .dangerous()
            .with_custom_certificate_verifier(verifier);
        let mut config = match &self.client {
            None => builder.with_no_client_auth(),
            Some(ClientFiles { certificate, key, password }) => {
                let password = password.as_ref().map(|password| password.as_str());
                let (key, _) = pem::certified_key(certificate, key, password)
                    .context("sslcert, sslkey or sslpassword is unfit")?;
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key)))
            }
        };
        config.enable_sni = self.send_name;
        // `sslnegotiation=direct` needs it.
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(MakeRustlsConnect::new(config))
    }
}

impl ClientFiles {
    fn new(parameters: &Parameters) -> anyhow::Result<Option<Self>> {
        if parameters.choice("sslcertmode", &["allow", "disable"])? == "disable" {
            return Ok(None);
        }
        let Some(certificate) = parameters.file("sslcert", ".postgresql/postgresql.crt") else {
            return Ok(None);
        };
        let key = parameters.file("sslkey", ".postgresql/postgresql.key");
        Ok(Some(Self {
            certificate,
            key: key.context("sslcert needs sslkey")?,
            password: parameters.get("sslpassword").map(|password| password.to_owned().into()),
        }))
    }
}

fn versions(parameters: &Parameters) -> anyhow::Result<Vec<&'static SupportedProtocolVersion>> {
    let oldest = ["TLSv1.2", "TLSv1.3", "TLSv1.1", "TLSv1"];
    let oldest = parameters.choice("ssl_min_protocol_version", &oldest)?;
    let newest = parameters.choice("ssl_max_protocol_version", &["TLSv1.3", "TLSv1.2"])?;
    ensure!(oldest <= newest, "ssl_min_protocol_version is above ssl_max_protocol_version");
    let all = [("TLSv1.3", &TLS13), ("TLSv1.2", &TLS12)].into_iter();
    Ok(all
        .filter(|(name, _)| (oldest..=newest).contains(name))
        .map(|(_, version)| version)
        .collect())
}

/// What to do about a handshake that `psql` may well have let pass.
pub fn advice(error: &tokio_postgres::Error) -> Option<&'static str> {
    let cause = error.source()?;
    if cause.to_string() == "server does not support TLS" {
        return Some("turn it on there, or say sslmode=disable if the network is private");
    }
    let cause = cause.downcast_ref::<std::io::Error>()?.get_ref()?.downcast_ref()?;
    let rustls::Error::InvalidCertificate(fault) = cause else { return None };
    match fault {
        CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
            Some("use a name that it holds, or sslmode=verify-ca with its issuer as sslrootcert")
        }
        CertificateError::UnknownIssuer | CertificateError::Other(_) => {
            Some("give its issuer as sslrootcert, or the certificate itself if it is self-signed")
        }
        _ => None,
    }
}
