//! A PostgreSQL URL as libpq and hosting providers spell it, with safer defaults: beyond loopback
//! TLS is on unless it is turned off, and the server's certificate is always checked.

use std::net::IpAddr;

use postgres::Config;
use postgres::config::{Host, SslMode};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::{Result, StoreError};

pub fn parse(url: &str) -> Result<(Config, Option<MakeRustlsConnect>)> {
    let (address, query) = url.rsplit_once('?').unwrap_or((url, ""));
    let mut mode = None;
    let mut roots = None;
    let mut rest = Vec::new();
    for parameter in query.split('&') {
        match url::form_urlencoded::parse(parameter.as_bytes()).next() {
            Some((name, value)) if name == "sslmode" => mode = Some(value),
            Some((name, value)) if name == "sslrootcert" => roots = Some(value),
            Some(_) => rest.push(parameter),
            None => {}
        }
    }
    let mut config: Config = format!("{address}?{}", rest.join("&")).parse()?;
    let encrypted = match mode.as_deref() {
        Some("disable") => false,
        Some("require" | "verify-ca" | "verify-full") => true,
        None | Some("allow" | "prefer") => roots.is_some() || !is_local(&config),
        Some(other) => return Err(StoreError(format!("sslmode cannot be {other:?}"))),
    };
    config.ssl_mode(if encrypted { SslMode::Require } else { SslMode::Disable });
    let roots = roots.as_deref().filter(|&file| file != "system");
    let tls = encrypted.then(|| verifying_tls(roots)).transpose();
    Ok((config, tls.map_err(|error| StoreError(format!("{error:#}")))?))
}

fn is_local(config: &Config) -> bool {
    let local = |host: &Host| match host {
        Host::Tcp(name) => {
            name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => true,
    };
    config.get_hosts().iter().all(local) && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}

/// Trusts the certificates in the file `roots`, or else the system's.
fn verifying_tls(roots: Option<&str>) -> anyhow::Result<MakeRustlsConnect> {
    let builder = ClientConfig::builder_with_provider(crate::base::crypto::provider());
    let builder = builder.with_safe_default_protocol_versions()?;
    let builder = match roots {
        None => builder.with_platform_verifier()?,
        Some(file) => {
            let certificates: Vec<_> = CertificateDer::pem_file_iter(file)
                .and_then(Iterator::collect)
                .map_err(|error| anyhow::anyhow!("cannot read sslrootcert {file}: {error}"))?;
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(certificates);
            builder.with_root_certificates(store)
        }
    };
    Ok(MakeRustlsConnect::new(builder.with_no_client_auth()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_local_server_counts_as_local() {
        let local = |url: &str| is_local(&url.parse().unwrap());
        assert!(local("postgres://flame@localhost/flame"));
        assert!(local("postgres://flame@[::1]:5433/flame"));
        assert!(local("postgres:///flame?host=/run/postgresql"));
        assert!(!local("postgres://flame@db.example.com/flame"));
        assert!(!local("postgres://flame@127.0.0.1,192.0.2.1/flame"));
        assert!(!local("postgres://flame@localhost/flame?hostaddr=192.0.2.1"));
    }
}
