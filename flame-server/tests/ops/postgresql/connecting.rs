//! Connection strings and variables, each tried with `flame` and with `psql`.

use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tokio::process::Command;

use crate::harness::openssl::Certificates;
use crate::harness::postgres::{self, Postgres};
use crate::harness::{binary, command, run};

#[derive(Clone, Copy)]
enum Expect {
    Both,
    /// With these words from `flame`.
    Neither(&'static str),
    /// Where FLAME is stricter, or lacks the means.
    OnlyPsql(&'static str),
}
use Expect::{Both, Neither, OnlyPsql};

struct Trial<'a> {
    server: &'a Postgres,
    /// Also the working folder.
    home: &'a Path,
}

impl Trial<'_> {
    fn fill_in(&self, text: &str) -> String {
        let text = text.replace("$PORT", &self.server.port.to_string());
        text.replace("$SOCKET", self.server.dir.to_str().unwrap())
    }

    /// A case is variables and a connection string, parted by `; `.
    async fn expect(&self, case: &str, expect: Expect) {
        let case = self.fill_in(case);
        let (variables, database) = case.rsplit_once("; ").unwrap_or(("", &case));
        let try_with = async |command: &mut Command| {
            command.envs(variables.split("; ").filter_map(|variable| variable.split_once('=')));
            run(command.env("HOME", self.home).current_dir(self.home)).await
        };
        let folder = tempfile::tempdir().unwrap();
        let mut flame = command(binary());
        flame.args(["init", "party0", "--database", database, "--data-dir"]).arg(folder.path());
        let mut psql = postgres::tool("psql");
        psql.args(["--no-password", "--command=", database]);
        let (flame, psql) = tokio::join!(try_with(&mut flame), try_with(&mut psql));

        assert_eq!(psql.succeeded, !matches!(expect, Neither(_)), "psql {case}: {psql:?}");
        assert_eq!(flame.succeeded, matches!(expect, Both), "{case}: {flame:?}");
        if let Neither(words) | OnlyPsql(words) = expect {
            assert!(flame.stderr.contains(words), "{case}: {flame:?}");
            assert!(!flame.stderr.contains("s3cret"), "{flame:?}");
        }
        assert!(!folder.path().join(database).exists(), "{case} was taken for a file's name");
    }

    fn write(&self, file: &str, text: &str) {
        let path = self.home.join(file);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, self.fill_in(text)).unwrap();
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o600)).unwrap();
    }

    fn set(&self, setting: &str, value: &str) {
        self.server.ask(&format!("ALTER SYSTEM SET {setting} = '{value}'"));
        self.server.ask("SELECT pg_reload_conf()");
        self.server.wait_for(&format!("SELECT 1 WHERE current_setting('{setting}') = '{value}'"));
    }
}

const ACCESS: &str = "
    local all flame trust
    host all flame 127.0.0.1/32 trust
    host all careful 127.0.0.1/32 scram-sha-256";

#[tokio::test]
async fn urls_variables_and_files_mean_what_they_mean_to_psql() {
    let server = Postgres::start(&[("pg_hba.conf", ACCESS)]);
    server.ask("CREATE USER careful SUPERUSER PASSWORD 's3cret:+ x'");
    server.ask("CREATE DATABASE db");
    let home = tempfile::tempdir().unwrap();
    let trial = Trial { server: &server, home: home.path() };
    trial
        .write("passwords", "# A comment\nelsewhere:*:*:*:no\n127.0.0.1:$PORT:db:*:s3cret\\:+ x\n");
    trial.write(
        "services",
        "[other]\nport=1\n\n[main]\n# Ours\nhost=127.0.0.1\nport=$PORT\ndbname=db\n",
    );
    let closed = crate::harness::reserve_port();
    for (case, expect) in [
        ("postgres://flame@127.0.0.1/db?port=$PORT", Both),
        (&format!("postgres://flame@127.0.0.1:{closed}/db?port=$PORT"), Both),
        (&format!("postgres://flame@127.0.0.1:{closed},localhost:$PORT/db"), Both),
        ("postgres://flame@127.0.0.1,localhost/db?port=$PORT", Both),
        ("postgresql:///db?host=127.0.0.1&port=$PORT&user=flame", Both),
        ("postgresql://flame@:$PORT/absent?hostaddr=127.0.0.1&dbname=db", Both),
        ("postgresql://flame@:$PORT/db?host=$SOCKET&sslmode=require", Both),
        ("host=127.0.0.1 port=$PORT dbname=db user=careful password='s3cret:+ x'", Both),
        ("PGHOST=127.0.0.1; PGPORT=$PORT; PGUSER=flame; PGDATABASE=db; postgres://", Both),
        (&format!("PGPORT={closed}; PGUSER=nobody; postgres://flame@127.0.0.1:$PORT/db"), Both),
        ("PGSERVICEFILE=services; postgres://flame@?service=main", Both),
        ("PGSERVICEFILE=services; PGSERVICE=main; PGDATABASE=absent; postgres://flame@", Both),
        (
            "PGSERVICEFILE=services; postgres://127.0.0.1:$PORT?service=x",
            Neither("no service file"),
        ),
        ("postgres://careful:s3cret%3A+%20x@127.0.0.1:$PORT/db", Both),
        ("postgres://careful@127.0.0.1:$PORT/db?password=s3cret:+%20x", Both),
        ("PGPASSWORD=s3cret:+ x; postgres://careful@127.0.0.1:$PORT/db", Both),
        ("PGPASSFILE=passwords; postgres://careful@127.0.0.1:$PORT/db", Both),
        (
            "PGPASSWORD=s3cret; postgres://careful@127.0.0.1:$PORT/db",
            Neither("authentication failed"),
        ),
        ("postgres://careful@127.0.0.1:$PORT/db", Neither("password missing")),
        (
            "PGPASSFILE=absent; postgres://careful@127.0.0.1:$PORT/db",
            Neither("password file absent"),
        ),
        ("PGPASSFILE=absent; PGSSLROOTCERT=absent; postgres://flame@127.0.0.1:$PORT/db", Both),
        ("PGSSLMODE=require; postgres://flame@127.0.0.1:$PORT/db", Neither("does not support TLS")),
        ("PGOPTIONS=-c x=1; postgres://flame@127.0.0.1:$PORT/db", Neither("parameter \"x\"")),
    ] {
        trial.expect(case, expect).await;
    }
    for (query, expect) in [
        ("gssencmode=disable&target_session_attrs=primary", Both),
        ("gssencmode=prefer&target_session_attrs=read-write&sslrootcert=", Both),
        ("client_encoding=utf8&sslcompression=0&krbsrvname=x&fallback_application_name=x", Both),
        ("connect_timeout=0&keepalives=1&keepalives_count=2&tcp_user_timeout=9000", Both),
        ("gssencmode=require", Neither("gssencmode=require is not supported")),
        ("target_session_attrs=standby", Neither("a role must write")),
        ("sslmode=maybe", Neither("sslmode cannot be")),
        ("connect_timeout=soon", Neither("connect_timeout must be")),
        ("sslmod=require", Neither("no connection parameter \"sslmod\"")),
        ("requirepeer=postgres", OnlyPsql("requirepeer is not supported")),
    ] {
        trial.expect(&format!("postgres://flame@127.0.0.1:$PORT/db?{query}"), expect).await;
    }
    trial.write(".pgpass", "*:*:*:careful:s3cret\\:+ x");
    trial.expect("postgres://careful@127.0.0.1:$PORT/db", Both).await;
}

const TLS_ACCESS: &str = "
    host postgres flame 127.0.0.1/32 trust
    hostssl db flame 127.0.0.1/32 trust
    hostssl db careful 127.0.0.1/32 scram-sha-256
    hostssl db certified 127.0.0.1/32 cert";

#[tokio::test]
async fn certificates_pass_as_with_psql_and_are_always_checked() {
    const UNKNOWN: &str = "give its issuer as sslrootcert";
    const MISNAMED: &str = "sslmode=verify-ca";
    let cases = [
        ("self", "sslmode=verify-full&sslrootcert=self.crt", Both),
        ("self", "sslmode=verify-ca&sslrootcert=self.crt&host=127.0.0.1", Both),
        ("self", "sslmode=verify-full&sslrootcert=self.crt&host=127.0.0.1", Neither(MISNAMED)),
        ("self", "sslmode=require&sslrootcert=self.crt&host=127.0.0.1", OnlyPsql(MISNAMED)),
        ("self", "sslmode=verify-ca&sslrootcert=root.crt", Neither(UNKNOWN)),
        ("self", "sslmode=verify-ca&sslrootcert=absent.crt", Neither("cannot read sslrootcert")),
        ("self", "sslmode=verify-ca&sslrootcert=root.key", Neither("holds no certificate")),
        ("self", "sslmode=verify-ca", Neither(UNKNOWN)),
        ("self", "sslmode=require", OnlyPsql(UNKNOWN)),
        ("issued", "sslmode=verify-full&sslrootcert=root.crt", Both),
        ("issued", "sslrootcert=root.crt&ssl_max_protocol_version=TLSv1.2&sslsni=0", Both),
        ("issued", "sslmode=verify-ca&sslrootcert=twin/root.crt", Neither(UNKNOWN)),
        (
            "issued",
            "sslrootcert=root.crt&user=careful&password=s3cret&channel_binding=require",
            Both,
        ),
        ("issued", "sslrootcert=root.crt&user=certified", Neither("valid client certificate")),
        (
            "issued",
            "sslrootcert=root.crt&user=certified&sslcert=certified.crt&sslkey=certified.key",
            Both,
        ),
        (
            "issued",
            "sslrootcert=root.crt&user=certified&sslcert=certified.crt&sslkey=certified.der",
            Both,
        ),
        (
            "issued",
            "sslrootcert=root.crt&user=certified&sslcert=certified.crt&sslkey=sealed.key&sslpassword=sesame",
            Both,
        ),
        (
            "issued",
            "sslrootcert=root.crt&sslcert=certified.crt&sslkey=sealed.key&sslpassword=s3cret",
            Neither("password is wrong"),
        ),
        (
            "issued",
            "sslrootcert=root.crt&sslcert=certified.crt&sslkey=root.key",
            Neither("does not fit"),
        ),
        ("issued", "sslrootcert=root.crt&sslcrl=none.crl", OnlyPsql("sslcrl cannot be checked")),
        ("chained", "sslmode=verify-full&sslrootcert=root.crt", Both),
        ("named", "sslmode=verify-full&sslrootcert=root.crt&host=other.example.com", Both),
        ("named", "sslmode=verify-ca&sslrootcert=root.crt", Both),
        ("named", "sslmode=verify-full&sslrootcert=root.crt", Neither(MISNAMED)),
        ("named", "sslmode=verify-ca&sslrootcert=twin/root.crt", Neither("BadSignature")),
        ("named", "sslmode=verify-ca&sslrootcert=self.crt", Neither(UNKNOWN)),
        ("named", "sslmode=verify-ca&sslrootcert=root.crt&sslcrl=none.crl", Both),
        ("named", "sslmode=verify-ca&sslrootcert=root.crt&sslcrl=named.crl", Neither("Revoked")),
        ("expired", "sslmode=verify-ca&sslrootcert=root.crt", Neither("certificate expired")),
        ("usurped", "sslmode=verify-ca&sslrootcert=root.crt", Neither(UNKNOWN)),
        ("deep", "sslmode=verify-ca&sslrootcert=root.crt", Neither(UNKNOWN)),
        ("beyond", "sslmode=verify-full&sslrootcert=limited.crt", Neither("CriticalExtension")),
        ("beyond3", "sslmode=verify-full&sslrootcert=limited.crt", Neither(MISNAMED)),
    ];
    let made = Certificates::made_by(include_str!("certificates.sh")).await;
    let server = Postgres::start(&[
        ("postgresql.auto.conf", "ssl = on\nssl_ca_file = 'root.crt'"),
        ("pg_hba.conf", TLS_ACCESS),
        ("server.crt", &made.text("self.crt")),
        ("server.key", &made.text("server.key")),
        ("root.crt", &made.text("root.crt")),
    ]);
    server.ask("CREATE USER careful SUPERUSER PASSWORD 's3cret'; CREATE USER certified SUPERUSER");
    server.ask("CREATE DATABASE db");
    let trial = Trial { server: &server, home: made.0.path() };
    let present = |certificate: &str| {
        let file = format!("{certificate}.crt");
        std::fs::copy(made.path(&file), server.dir.join("data").join(&file)).unwrap();
        trial.set("ssl_cert_file", &file);
    };
    let url = "postgres://flame@db.example.com:$PORT/db?hostaddr=127.0.0.1";
    for cases in cases.chunk_by(|a, b| a.0 == b.0) {
        println!("the server presents {}.crt", cases[0].0);
        present(cases[0].0);
        for (_, query, expect) in cases {
            trial.expect(&format!("{url}&{query}"), *expect).await;
        }
    }

    present("issued");
    let variables = "PGSSLROOTCERT=root.crt; PGSSLCERT=certified.crt; PGSSLKEY=certified.key";
    trial.expect(&format!("{variables}; {url}&user=certified"), Both).await;
    let misnamed = format!("PGSSLMODE=verify-ca; {url}&sslrootcert=root.crt&host=127.0.0.1");
    trial.expect(&misnamed, OnlyPsql(MISNAMED)).await;
    // On loopback the variables make TLS the first choice, which a server may insist on.
    let local = "PGSSLMODE=prefer; postgres://certified@localhost:$PORT/db";
    present("local");
    trial.expect(&format!("{variables}; {local}"), Both).await;
    present("issued");
    trial.write(".postgresql/root.crt", &made.text("root.crt"));
    trial.write(".postgresql/postgresql.crt", &made.text("certified.crt"));
    trial.write(".postgresql/postgresql.key", &made.text("certified.key"));
    trial.expect(&format!("{url}&user=certified&sslmode=verify-full"), Both).await;
}
