//! Logging in to one server.

use std::error::Error as _;
use std::path::PathBuf;

use anyhow::{anyhow, ensure};
use futures_util::FutureExt;
use tokio::task::JoinHandle;
use tokio_postgres::config::{ChannelBinding, SslMode, SslNegotiation};
use tokio_postgres::tls::{MakeTlsConnect, TlsConnect};
use tokio_postgres::{Client, Config, NoTls};

use super::hosts::{Endpoint, Host, Stream, Timeouts};
use super::parameters::Parameters;
use super::password_file;
use super::tls::{self, Tls};

/// A client, and the task that carries its messages.
pub type Session = (Client, JoinHandle<()>);

pub struct Login {
    config: Config,
    password_file: Option<PathBuf>,
    tls: Option<Tls>,
    pub timeouts: Timeouts,
}

impl Login {
    pub fn new(parameters: &Parameters, hosts: &[Host]) -> anyhow::Result<Self> {
        ensure!(
            parameters.choice("gssencmode", &["prefer", "disable", "require"])? != "require",
            "gssencmode=require is not supported; FLAME encrypts with TLS"
        );
        let user = match parameters.get("user") {
            Some(user) => user.to_owned(),
            None => whoami::username().map_err(|_| anyhow!("the URL names no user"))?,
        };
        let name =
            parameters.get("application_name").or(parameters.get("fallback_application_name"));
        let mut config = Config::new();
        config.dbname(parameters.get("dbname").unwrap_or(&user)).user(&user);
        config.application_name(name.unwrap_or("flame"));
        if let Some(password) = parameters.get("password") {
            config.password(password);
        }
        if let Some(options) = parameters.get("options") {
            config.options(options);
        }
        config.channel_binding(
            match parameters.choice("channel_binding", &["prefer", "disable", "require"])? {
                "disable" => ChannelBinding::Disable,
                "require" => ChannelBinding::Require,
                _ => ChannelBinding::Prefer,
            },
        );
        if parameters.choice("sslnegotiation", &["postgres", "direct"])? == "direct" {
            config.ssl_negotiation(SslNegotiation::Direct);
        }
        let password_file = parameters.file("passfile", ".pgpass");
        Ok(Self {
            password_file: password_file.filter(|_| config.get_password().is_none()),
            tls: Tls::new(parameters, hosts.iter().all(Host::is_local))?,
            timeouts: Timeouts::new(parameters)?,
            config,
        })
    }

    pub async fn at(&self, host: &Host, endpoint: &Endpoint) -> anyhow::Result<Session> {
        let mut config = self.config.clone();
        // A file that cannot be read matters only if the server asks for a password.
        let unread = self.fill_in_password(&mut config, host).err();
        self.connect(config, host, endpoint).await.map_err(|error| match unread {
            Some(unread) if error.to_string().contains("password missing") => unread,
            _ => error,
        })
    }

    fn fill_in_password(&self, config: &mut Config, host: &Host) -> anyhow::Result<()> {
        let Some(file) = &self.password_file else { return Ok(()) };
        let [dbname, user] =
            [config.get_dbname(), config.get_user()].map(Option::unwrap_or_default);
        let wanted = [host.name_in_password_file(), &host.port.to_string(), dbname, user];
        if let Some(password) = password_file::look_up(file, wanted)? {
            config.password(&*password);
        }
        Ok(())
    }

    async fn connect(
        &self,
        mut config: Config,
        host: &Host,
        endpoint: &Endpoint,
    ) -> anyhow::Result<Session> {
        let plain = async |config: &mut Config| {
            start(config.ssl_mode(SslMode::Disable), endpoint.open(&self.timeouts).await?, NoTls)
                .await
        };
        // PostgreSQL has no TLS on a Unix socket, and libpq asks for none.
        let Some(tls) = self.tls.as_ref().filter(|_| !host.is_socket()) else {
            return plain(&mut config).await;
        };
        let stream = endpoint.open(&self.timeouts).await?;
        let encrypted = async {
            let Ok(connect) = MakeTlsConnect::<Box<dyn Stream>>::make_tls_connect(
                &mut tls.connector()?,
                &host.name,
            );
            start(config.ssl_mode(SslMode::Require), stream, connect).await
        };
        match encrypted.await {
            Err(first) if tls.optional => {
                plain(&mut config).await.map_err(|error| anyhow!("{error:#} (with TLS: {first:#})"))
            }
            result => result,
        }
    }
}

async fn start<T>(config: &Config, stream: Box<dyn Stream>, tls: T) -> anyhow::Result<Session>
where
    T: TlsConnect<Box<dyn Stream>, Stream: Send + 'static>,
{
    match config.connect_raw(stream, tls).await {
        Ok((client, connection)) => Ok((client, tokio::spawn(connection.map(drop)))),
        Err(error) => Err(match tls::advice(&error) {
            Some(advice) => anyhow!("{}; {advice}", describe(&error)),
            None => anyhow!(describe(&error)),
        }),
    }
}

/// The server's "detail" is left out, since it can quote a row.
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_encrypted(url: &str, sslmode: Option<&str>) -> bool {
        let variable = |name: &str| sslmode.filter(|_| name == "PGSSLMODE").map(str::to_owned);
        let parameters = Parameters::gather(url, &variable).unwrap();
        let login = Login::new(&parameters, &Host::all(&parameters).unwrap()).unwrap();
        login.tls.is_some_and(|tls| !tls.optional)
    }

    #[test]
    fn only_a_local_server_or_a_plain_request_goes_without_tls() {
        for (url, sslmode, encrypted) in [
            ("postgres://u@localhost/d", None, false),
            ("postgres://u@[::1]:5433/d", None, false),
            ("postgres://u@/d?host=/run/postgresql", None, false),
            ("postgres://u@db.example.com/d?sslmode=disable", None, false),
            ("postgres://u@db.example.com/d", Some("disable"), false),
            ("postgres://u@db.example.com/d", None, true),
            ("postgres://u@db.example.com/d?sslmode=allow", None, true),
            ("postgres://u@db.example.com/d", Some("prefer"), true),
            ("postgres://u@db.example.com/d?sslmode=require", Some("disable"), true),
            ("postgres://u@db.example.com/d?sslrootcert=ca.pem", Some("disable"), true),
            ("postgres://u@127.0.0.1,192.0.2.1/d", None, true),
            ("postgres://u@localhost/d?hostaddr=192.0.2.1", None, true),
            ("postgres://u@localhost/d?host=db.example.com", None, true),
            ("postgres://u@localhost/d?ssl=true", None, true),
            ("postgres://u@localhost/d?sslrootcert=ca.pem", None, true),
            ("postgres://u@db.example.com/d?sslcert=a.crt&sslkey=a.key", None, true),
            ("postgres://u@localhost/d", Some("require"), true),
        ] {
            assert_eq!(is_encrypted(url, sslmode), encrypted, "{url} with {sslmode:?}");
        }
    }
}
