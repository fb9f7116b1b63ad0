//! The public listeners: behind nginx, and with certificates of their own.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Stdio};

use flame_server::api::{Kind, NewSession, Outcome};
use flame_server::base::role::Role;
use flame_server::tools::client::Client;
use reqwest::{Method, StatusCode};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::openssl::Certificates;
use crate::harness::{Server, Site, Storage, binary, command, eventually, need, reserve_port, run};
use crate::support::{People, photo};

const GUIDE: &str = include_str!("../../../docs/operate/deploy.md");

/// `issue NAME KEY…` makes `NAME.crt` and `NAME.key` for 127.0.0.1, under `NAME.root`.
const ISSUE: &str = "
    echo 'subjectAltName = IP:127.0.0.1' > names
    p256='ec -pkeyopt ec_paramgen_curve:P-256'
    issue() {
        name=$1; shift
        openssl req -x509 -nodes -newkey $p256 -subj /CN=$name-root -keyout root.key -out $name.root
        openssl req -nodes -newkey \"$@\" -subj /CN=$name -keyout $name.key -out $name.csr
        openssl x509 -req -in $name.csr -days 1 -CAcreateserial -CA $name.root -CAkey root.key -extfile names -out $name.crt
    }";

fn trusting(root: &str, url: &str, api_key: &str) -> Client {
    let mut client = Client::new(url, api_key).unwrap();
    let root = reqwest::Certificate::from_pem(root.as_bytes()).unwrap();
    client.http = reqwest::Client::builder().no_proxy().tls_certs_only([root]).build().unwrap();
    client
}

/// The guide's configuration, for one role.
fn nginx_site(server: &Server, port: u16, made: &Certificates) -> String {
    let site = GUIDE.split("```nginx\n").nth(1).unwrap().split("```").next().unwrap();
    let moved = [
        ("127.0.0.1:8470", server.listen().to_owned()),
        ("listen 443", format!("listen 127.0.0.1:{port}")),
        ("/etc/flame/fullchain.pem", made.path("site.crt").display().to_string()),
        ("/etc/flame/privkey.pem", made.path("site.key").display().to_string()),
    ];
    moved.iter().fold(site.to_owned(), |site, (from, to)| {
        assert!(site.contains(from), "the guide no longer says {from}");
        site.replace(from, to)
    })
}

/// Serves until its standard input closes, so that it goes however the test ends.
struct Nginx(Child);

impl Nginx {
    fn start(site: &str, dir: &Path) -> Self {
        need("nginx");
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {};", dir.display()))
            .join("\n");
        let main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}";
        std::fs::write(dir.join("nginx.conf"), format!("{main}\nhttp {{\n{folders}\n{site}}}"))
            .unwrap();
        let keeper = r#"
            PATH=$PATH:/usr/sbin
            nginx -e stderr -p "$PWD" -c nginx.conf &
            read -r _; kill -KILL $!; wait"#;
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", keeper]).current_dir(dir).process_group(0).stdin(Stdio::piped());
        Self(shell.spawn().unwrap())
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_three_roles_work_behind_the_guides_nginx() {
    let made = Certificates::made_by(&format!("{ISSUE}\nissue site $p256")).await;
    let site = Site::prepare(Storage::Sqlite, 1).await;
    let gateway = &site[Role::Gateway];
    let mut proxies = Vec::new();
    let mut urls = Vec::new();
    for server in &site.replicas[0] {
        let port = reserve_port();
        let url = format!("https://127.0.0.1:{port}");
        server.configure(|config| config.http.public_url = url.clone());
        if server.role != Role::Gateway {
            gateway
                .flame(&["trust", server.role.name(), &server.fingerprint, "--url", &url])
                .await
                .ok();
        }
        let dir = made.path(server.role.name());
        std::fs::create_dir(&dir).unwrap();
        proxies.push(Nginx::start(&nginx_site(server, port, &made), &dir));
        urls.push(url);
    }
    let site = site.started().await;
    let client = trusting(&made.text("site.root"), &urls[0], &site.api_key);
    for url in &urls {
        let ask = async |route| client.http.get(format!("{url}/{route}")).send().await;
        let is_ready =
            async || ask("readyz").await.is_ok_and(|answer| answer.status().is_success());
        eventually("nginx, which `npm test` installs, serves the role", is_ready).await;
        assert_eq!(ask("metrics").await.unwrap().status(), StatusCode::NOT_FOUND);
    }

    // The longest upload, and a subject that a proxy could take for a path.
    let people = People::create(&client, "staff", json!({"dim": 4096})).await;
    let subject = "a/../b%2F ü";
    let enrolled = people.run(&NewSession::of(Kind::Enroll, subject), &people.template(1, 0)).await;
    assert_eq!(enrolled.outcome, Outcome::Enrolled);
    let by_path = client.request(Method::GET, &["v1", "collections", "staff", "subjects", subject]);
    assert_eq!(by_path.send().await.unwrap().status(), StatusCode::OK);
    let preflight = client.http.request(Method::OPTIONS, format!("{}/v1/upload", urls[1]));
    let preflight = preflight.header("origin", "https://app.example.com");
    let allowed = preflight.header("access-control-request-method", "POST").send().await.unwrap();
    assert_eq!(allowed.headers()["access-control-allow-origin"], "*");

    // On the gateway's machine, its own listener is plain loopback while the parties are HTTPS.
    let faces = made.path("faces.csv");
    std::fs::write(&faces, format!("subject,embedding\nperson 2,\"{:?}\"\n", photo(4096, 2, 0)))
        .unwrap();
    let import = async |roots: &str| {
        let mut import = command(binary());
        import.arg("import").arg(&faces).args(["--collection", "staff", "--retry-for", "0s"]);
        import.env("FLAME_URL", &site[Role::Gateway].url).env("FLAME_API_KEY", &site.api_key);
        run(import.env("SSL_CERT_FILE", made.path(roots))).await
    };
    import("site.root").await.ok();
    assert_eq!(people.log_in(Kind::Authenticate, 2, 2).await, Outcome::Accepted);
    assert_eq!(people.log_in(Kind::Verify, 2, 1).await, Outcome::Rejected);
    for server in &site.replicas[0] {
        run(server.command(&["doctor"]).env("SSL_CERT_FILE", made.path("site.root"))).await.ok();
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_renewed_certificate_is_taken_up_and_an_unfit_one_is_not() {
    let script = "issue old $p256
        issue expired $p256; expired expired.csr expired.root root.key expired.crt -extfile names
        issue new ec -pkeyopt ec_paramgen_curve:P-521";
    let made = Certificates::made_by(&format!("{ISSUE}\n{script}")).await;
    let mut site = Site::prepare(Storage::Sqlite, 1).await;
    let party = &mut site[Role::Party0];
    let install = |certificate: &str, key: &str| {
        std::fs::write(made.path("fullchain.pem"), certificate).unwrap();
        std::fs::write(made.path("privkey.pem"), made.text(key)).unwrap();
    };
    install(&made.text("old.crt"), "old.key");
    party.configure(|config| {
        config.http.certificate = Some(made.path("fullchain.pem"));
        config.http.certificate_key = Some(made.path("privkey.pem"));
    });
    party.start();
    let url = format!("https://{}/healthz", party.listen());
    let serves =
        async |root| trusting(&made.text(root), &url, "").http.get(&url).send().await.is_ok();
    eventually("it serves", async || serves("old.root").await).await;

    let new = made.text("new.crt");
    for (certificate, key, cause) in [
        (&new[..], "old.key", "does not fit its key"),
        (&new[..200], "new.key", "cut short"),
        (&made.text("expired.crt"), "expired.key", "it expired at"),
    ] {
        install(certificate, key);
        let names_it = |line: &serde_json::Value| line.to_string().contains(cause);
        eventually(cause, async || party.log().iter().any(names_it)).await;
        assert!(serves("old.root").await);
    }
    install(&new, "new.key");
    eventually("the new one is served", async || serves("new.root").await).await;
    assert!(!serves("old.root").await);
}

#[tokio::test]
async fn an_unfit_certificate_is_refused_by_its_true_cause() {
    let script = "issue good $p256; version_1 good.csr good.root root.key first.crt
        issue small rsa:1024
        issue koblitz ec -pkeyopt ec_paramgen_curve:secp256k1
        openssl pkey -in good.key -aes256 -passout pass:sesame -out sealed.key";
    let made = Certificates::made_by(&format!("{ISSUE}\n{script}")).await;
    for (certificate, key, cause) in [
        (made.path("small.crt"), "small.key", "of a kind that is not supported"),
        (made.path("koblitz.crt"), "koblitz.key", "of a kind that is not supported"),
        (made.path("good.crt"), "sealed.key", "it is encrypted"),
        (made.path("good.crt"), "root.key", "does not fit its key"),
        (made.path("good.crt"), "good.crt", "holds no whole private key"),
        (made.path("good.key"), "good.key", "holds no certificate"),
        (made.path("first.crt"), "good.key", "version 1"),
    ] {
        let mut init = command(binary());
        init.args(["init", "party0", "--data-dir"]).arg(made.path("party0"));
        init.arg("--certificate").arg(certificate).arg("--certificate-key").arg(made.path(key));
        run(&mut init).await.fails_with(cause);
    }
}

#[tokio::test]
async fn an_idle_connection_lasts_as_long_as_the_setting_says() {
    let mut site = Site::prepare(Storage::Sqlite, 1).await;
    let party = &mut site[Role::Party0];
    party.configure(|config| config.http.idle_seconds = Some(1));
    party.start();
    eventually("it serves", async || party.get("healthz", "").await.is_ok()).await;
    let mut socket = TcpStream::connect(party.listen()).await.unwrap();
    // A slow request has its own limit.
    socket.write_all(b"GET /healthz HTTP/1.1\r\n").await.unwrap();
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    socket.write_all(b"Host: a\r\n\r\n").await.unwrap();
    let mut answer = String::new();
    let until_closed = socket.read_to_string(&mut answer);
    tokio::time::timeout(std::time::Duration::from_secs(90), until_closed).await.unwrap().unwrap();
    assert!(answer.starts_with("HTTP/1.1 200"), "{answer}");
}
