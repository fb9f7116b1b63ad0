//! A link key that is encrypted, kept outside the folder, or lost.

use flame_server::api::Kind;
use flame_server::base::role::Role;

use crate::harness::{Server, Site, Storage, all_log_in, command, eventually, need, run};

const PASSPHRASE: &str = "FLAME_LINK_KEY_PASSPHRASE";
const WORDS: &str = " twelve grey herons ";

#[tokio::test(flavor = "multi_thread")]
async fn an_encrypted_key_serves_only_with_its_passphrase() {
    let mut site = Site::prepare(Storage::Sqlite, 1).await;
    let gateway = &site[Role::Gateway];
    let key = gateway.dir.join("identity.pem");
    gateway.flame(&["link-key", "encrypt"]).await.fails_with(PASSPHRASE);
    run(gateway.command(&["link-key", "encrypt"]).env(PASSPHRASE, WORDS)).await.ok();
    let text = std::fs::read_to_string(&key).unwrap();
    assert!(text.contains("BEGIN ENCRYPTED PRIVATE KEY") && !text.contains("BEGIN PRIVATE KEY"));

    // Commands that open no link need no passphrase.
    assert_eq!(gateway.flame(&["fingerprint"]).await.ok(), gateway.fingerprint);
    gateway.flame(&["keys", "list"]).await.ok();
    gateway.flame(&["gateway"]).await.fails_with("it is encrypted; set FLAME_LINK_KEY_PASSPHRASE");
    let wrong = run(gateway.command(&["gateway"]).env(PASSPHRASE, "hunter2")).await;
    assert!(!wrong.fails_with("the passphrase is wrong").contains("hunter2"));
    gateway.flame(&["link-key", "replace"]).await.fails_with("--plain");

    // OpenSSL reads it, and what OpenSSL writes is read here.
    let mut openssl = command(need("openssl").join("openssl"));
    openssl.args(["pkey", "-aes256", "-passin", "env:OLD", "-passout", "env:NEW", "-in"]).arg(&key);
    let again = run(openssl.env("OLD", WORDS).env("NEW", "other words")).await.ok();
    let certificate = text.split("-----BEGIN ENCRYPTED").next().unwrap();
    std::fs::write(&key, format!("{certificate}{again}\n").replace('\n', "\r\n")).unwrap();

    let file = site.dir.path().join("passphrase");
    std::fs::write(&file, "other words\n").unwrap();
    let mut serve = gateway.command(&["gateway"]);
    serve.env("FLAME_LINK_KEY_PASSPHRASE_FILE", &file);
    site[Role::Gateway].start_with(serve);
    site[Role::Party0].start();
    site[Role::Party1].start();
    site.ready().await;
}

#[tokio::test]
async fn a_key_is_made_encrypted_and_outside_the_folder() {
    let dir = tempfile::tempdir().unwrap();
    let party = Server::planned(Role::Party0, dir.path().join("party"));
    let [first, second] = ["first.pem", "second.pem"].map(|name| dir.path().join(name));
    let mut init = party.command(&["init", "party0", "--link-key", first.to_str().unwrap()]);
    let fingerprint = run(init.env(PASSPHRASE, WORDS)).await.ok();
    assert!(std::fs::read_to_string(&first).unwrap().contains("BEGIN ENCRYPTED PRIVATE KEY"));
    assert_eq!(party.flame(&["fingerprint"]).await.ok(), fingerprint);

    let replace = ["link-key", "replace", "--plain", "--to"];
    let database = party.database();
    party.flame(&[&replace[..], &[database.to_str().unwrap()]].concat()).await.fails_with("exists");
    let new = party.flame(&[&replace[..], &[second.to_str().unwrap()]].concat()).await.ok();
    assert_ne!(new, fingerprint);
    assert_eq!(party.flame(&["fingerprint"]).await.ok(), new);
    assert!(!first.exists() && !party.dir.join("identity.pem").exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_holds_no_key_and_a_role_comes_back_from_it_with_a_new_one() {
    let mut site = Site::start(Storage::Sqlite).await;
    let people = site.people("staff", 16).await;
    people.enrol(1).await;
    let backup = site.dir.path().join("backup").display().to_string();
    site[Role::Gateway].flame(&["backup", &backup]).await.ok();
    site[Role::Gateway].kill().await;

    let gateway = &site[Role::Gateway];
    let key = gateway.dir.join("identity.pem");
    let saved = std::fs::read(&backup).unwrap();
    let der = super::handshakes::key(gateway);
    let pem = std::fs::read_to_string(&key).unwrap();
    let encoded = pem.split("PRIVATE KEY-----\n").nth(1).unwrap();
    for secret in [&der.secret_der()[16..48], &encoded.as_bytes()[24..60]] {
        assert!(!saved.windows(secret.len()).any(|window| window == secret));
    }

    std::fs::remove_file(key).unwrap();
    std::fs::remove_file(gateway.database()).unwrap();
    gateway.flame(&["restore", &backup]).await.fails_with("`flame link-key replace`");
    let fingerprint = gateway.flame(&["link-key", "replace"]).await.ok();
    gateway.flame(&["restore", &backup]).await.ok();
    for party in [Role::Party0, Role::Party1] {
        site[party].flame(&["trust", "gateway", &fingerprint]).await.ok();
    }
    site.resume(Role::Gateway).await;
    all_log_in(&people, Kind::Verify, [1]).await;
}

/// Linux gives the files in /proc of a process that cannot be dumped to root.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_server_cannot_be_dumped_and_its_memory_figures_can_still_be_read() {
    use std::os::unix::fs::{MetadataExt, chown};

    const NOBODY: u32 = 65534;
    let dir = tempfile::tempdir().unwrap();
    let mut server = Server::planned(Role::Gateway, dir.path().join("dev"));
    let mut dev = server.command(&["dev", "--port", "0", "--log-format", "json"]);
    dev.stdout(std::process::Stdio::null());
    if rustix::process::geteuid().is_root() {
        // Root's own files would look the same either way. Another group tells them apart.
        chown(dir.path(), None, Some(NOBODY)).unwrap();
        dev.gid(NOBODY);
    }
    server.start_with(dev);
    eventually("it has started", async || server.dir.join("gateway/flame.db").exists()).await;
    let status = format!("/proc/{}/status", server.pid().as_raw_nonzero());
    let owner = std::fs::metadata(&status).unwrap();
    assert_eq!((owner.uid(), owner.gid()), (0, 0));
    assert!(std::fs::read_to_string(&status).unwrap().contains("VmHWM"));
}
